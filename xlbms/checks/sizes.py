"""Whether the sizes of claims can carry what the model puts on them."""

from collections.abc import Iterator

import numpy as np

from xlbms.claims.history import History
from xlbms.common.finding import Finding
from xlbms.fitting.evidence import FEWEST_REPEAT_PAYERS, can_tell_lasting_sizes
from xlbms.fitting.fitted import FittedModel
from xlbms.tables.findings import counted, rows_text

_LARGEST, _SHARE_MATTERS, _TIMES_USUAL = 5, 0.15, 3
OVERSTATED = "gamma_overstates"
_FOR_HEAVY_TAILS = {"gamma": "{severity_law:lognormal} or {cap}", "lognormal": "{cap}"}
_NOT_USED = "No premium depends on the size of a policy's own claims."


def few_repeat_payers(history: History) -> Iterator[Finding]:
    if history.measure.has_sizes and not can_tell_lasting_sizes(history):
        yield Finding(
            "few_repeat_payers",
            f"Too few policies have paid claims in two or more years ({history.repeat_payers}, of "
            f"{FEWEST_REPEAT_PAYERS} needed) to tell a lasting severity effect from noise. {_NOT_USED}",
            "Unless {priors} sets them, sigma2_sq and rho are held at 0. Add more years of data.",
        )


def sizes_do_not_last(fit: FittedModel) -> Iterator[Finding]:
    if (seen := fit.evidence.smaller_size_effect) is None:
        return
    history = fit.history
    payers = len(np.unique(history.policy[history.paid > 0]))
    yield Finding(
        "sizes_do_not_last",
        f"Too few policies have paid claims in two or more years ({history.repeat_payers:,} of the {payers:,} with "
        f"any) to tell a lasting severity effect from noise: they put sigma2_sq near {seen:.2f}, and the "
        f"fit's {fit.effects.sigma2_sq:.2f} comes from heavy tails. {_NOT_USED}",
        f"Add more years or use {_FOR_HEAVY_TAILS[fit.fitting.severity_law]}, and do not give BMS_PREMIUM an amount.",
        figures={"sigma2_sq": seen},
    )


def gamma_overstates(fit: FittedModel) -> Iterator[Finding]:
    if fit.fitting.severity_law != "gamma" or not fit.evidence.uses_sizes:
        return
    if (lasting := fit.evidence.lasting_sizes) and lasting.is_below(0.7):
        yield Finding(
            OVERSTATED,
            f"The gamma distribution overstates how far claim sizes persist: sigma2_sq is {fit.effects.sigma2_sq:.2f}, "
            f"but claims in different years put it below {max(lasting.seen, 0) + 1.96 * lasting.error:.2f}. The "
            "Bayesian premium then follows "
            "past claim sizes too closely, though a scale on claim counts hardly changes.",
            "Heavy tails do this, so try {severity_law:lognormal}.",
            figures={"seen": lasting.seen, "sigma2_sq": fit.effects.sigma2_sq},
        )


def few_large_claims(history: History) -> Iterator[Finding]:
    row, size = history.single_claims()
    claims = history.paid.sum()
    if len(row) < 2:
        return
    count = int(np.clip(claims // 10, 1, min(_LARGEST, len(row) - 1)))
    largest = np.argsort(-size, kind="stable")[:count]
    share = size[largest].sum() / history.amount.sum()
    usual = count * (1 + np.log(claims / count)) / claims  # for exponential sizes
    if share < max(_SHARE_MATTERS, min(_TIMES_USUAL * usual, 0.6)):
        return
    cap = float(f"{np.quantile(size, 0.99 if len(row) > 500 else 0.9):.1g}")
    yield Finding(
        "large_claims",
        f"A few large claims decide the result: the largest {count} of {counted(claims, 'claim')} (Data "
        f"{rows_text(np.unique(history.row[row[largest]]))}) make up {share:.0%} of the cost.",
        f"Fit with a cap, such as {{cap:{cap:.15g}}}, and choose the load for the excess with {{large_load}}.",
        figures={"share": share, "cap": cap},
    )
