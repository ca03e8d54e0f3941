"""The doubts that need no fit, and so can be raised before one."""

from collections.abc import Iterator

from xlbms.checks import counts, sizes, years
from xlbms.claims.design import Design
from xlbms.claims.history import History
from xlbms.common.errors import quote


def data_doubts(history: History, design: Design, is_negbin: bool) -> list[str]:
    found = [
        *_far_offsets(history),
        *years.doubts(history, design),
        *counts.doubts(history, design, is_negbin),
        sizes.few_large_claims(history),
        sizes.few_repeat_payers(history),
    ]
    return [doubt for doubt in found if doubt]


def _far_offsets(history: History) -> Iterator[str]:
    """The intercept would take up the gap, but an offset on the wrong scale also ranks the policies wrongly."""
    for part in history.offsets:
        claims = history.claims.sum()
        ratio = (
            claims / history.volume.sum() if part == "frequency" else history.relative_amount.sum() / history.paid.sum()
        )
        if not 1 / 4 < ratio < 4 and claims >= 20:
            yield (
                f"The claims' {part} is {ratio:.3g} times what {quote(history.columns[f'{part}_offset'])} gives. "
                f"--{part}-offset takes your model's {'claims a year' if part == 'frequency' else 'mean claim size'}: "
                "check that it is not a log, and its unit."
            )
