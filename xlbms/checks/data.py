"""The checks that need no fit, and so can be made before one."""

from collections.abc import Iterator

import numpy as np

from xlbms.checks import counts, sizes, years
from xlbms.claims.history import History
from xlbms.common.errors import quote
from xlbms.common.finding import Finding
from xlbms.fitting.problem import Problem


def data_findings(problem: Problem) -> list[Finding]:
    history = problem.history
    return [
        *_far_offsets(history),
        *_offset_has_exposure(history),
        *years.findings(history, problem.design),
        *counts.findings(problem),
        *sizes.few_large_claims(history),
        *sizes.few_repeat_payers(history),
    ]


def _far_offsets(history: History) -> Iterator[Finding]:
    """The intercept would take up the gap, but an offset on the wrong scale also ranks the policies wrongly."""
    for part, offset in history.offsets.items():
        if part == "frequency":
            ratio, what = float(history.claims.sum() / (history.exposure @ offset)), "claims a year"
        else:
            ratio, what = float(np.sum(history.amount / offset) / history.paid.sum()), "mean claim size"
        if not 1 / 4 < ratio < 4 and history.claims.sum() >= 20:
            yield Finding(
                "far_offset",
                f"The claims' {part} is {ratio:.3g} times what {quote(history.columns[f'{part}_offset'])} gives.",
                f"{{{part}_offset}} takes your model's {what}: check that it is not a log, and its unit.",
                figures={"ratio": ratio},
            )


def _offset_has_exposure(history: History) -> Iterator[Finding]:
    """A model's expected count rises in step with exposure, and its yearly rate does not."""
    part_years = history.exposure < 1.05
    if "frequency" not in history.offsets or part_years.sum() < 20:
        return
    exposure, offset = np.log(history.exposure[part_years]), np.log(history.offsets["frequency"][part_years])
    if exposure.std() < 0.05:
        return
    slope, intercept = np.polyfit(exposure, offset, 1)
    error = np.std(offset - slope * exposure - intercept) / exposure.std() / np.sqrt(len(offset))
    if slope > max(0.6, 3 * error):
        yield Finding(
            "offset_has_exposure",
            f"{quote(history.columns['frequency_offset'])} rises in step with the exposure, so it seems to be an "
            "expected number of claims. Policies with a short last term would then pay far too little for a year.",
            "{frequency_offset} takes claims per year insured: divide that column by the exposure.",
            figures={"slope": slope},
        )
