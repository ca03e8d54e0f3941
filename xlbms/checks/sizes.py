"""Whether the sizes of claims can carry what the model puts on them."""

import numpy as np
from scipy import special

from xlbms.claims.history import History
from xlbms.common.arrays import Floats
from xlbms.model.effects import Effects
from xlbms.tables.findings import counted, rows_text

FEWEST_REPEAT_PAYERS = 20
_LARGEST, _SHARE_MATTERS, _TIMES_USUAL = 5, 0.15, 3
_NOT_USED = "No premium depends on the size of a policy's own claims."


def can_tell_lasting_sizes(history: History) -> bool:
    """Within one year, a lasting effect and the noise of single claims differ only in shape, which proves nothing."""
    return history.repeat_payers >= FEWEST_REPEAT_PAYERS


def few_repeat_payers(history: History) -> str | None:
    if history.counts_only or can_tell_lasting_sizes(history):
        return None
    return (
        f"Too few policies have paid claims in two or more years ({history.repeat_payers}, of {FEWEST_REPEAT_PAYERS} "
        f"needed) to tell a lasting severity effect from noise. {_NOT_USED} Unless --priors sets them, sigma2_sq and "
        "rho are held at 0. Add more years of data."
    )


def sizes_do_not_last(history: History, severity: Floats, effects: Effects) -> str | None:
    """Whether a policy's claims in different years are less alike in size than the fitted effect says.

    Where most payers have claims in one year only, they decide the fit, which can then take heavy tails for a
    lasting effect. The covariance of log sizes between years cannot.
    """
    rows = np.flatnonzero(history.paid)
    payers = len(np.unique(history.policy[rows]))
    if history.repeat_payers > payers / 3:
        return None
    shape = history.paid[rows] / effects.dispersion
    logs = np.log(history.amount[rows] / history.paid[rows] / severity[rows]) - special.digamma(shape) + np.log(shape)
    # Part of the effect goes with the counts, and who claims twice is not a fair sample of that part.
    lasting = (effects.sigma2_sq or 0) * (1 - (effects.rho or 0) ** 2)
    noise = np.maximum(special.polygamma(1, shape), 1e-6)
    weight, policy = 1 / (noise + lasting), history.policy[rows]
    terms = weight * (logs - np.average(logs, weights=weight))
    products = np.bincount(policy, terms) ** 2 - np.bincount(policy, terms**2)
    weights = np.bincount(policy, weight) ** 2 - np.bincount(policy, weight**2)
    seen = products.sum() / weights.sum()
    # The spread that the model itself implies is a floor, since a few products can agree by chance.
    error = np.sqrt(max(np.sum((products - seen * weights) ** 2), 2 * weights.sum())) / weights.sum()
    if seen > min(lasting / 2, lasting - 2.6 * error):
        return None
    return (
        f"Too few policies have paid claims in two or more years ({history.repeat_payers:,} of the {payers:,} with "
        f"any) to tell a lasting severity effect from noise: they put sigma2_sq near {max(seen, 0):.2f}, and the "
        f"fit's {effects.sigma2_sq:.2f} comes from heavy tails. {_NOT_USED} Add more years or use --cap, and do not "
        "give BMS_PREMIUM an amount."
    )


def few_large_claims(history: History) -> str | None:
    """A row's average claim is the least that its largest can have cost."""
    rows = np.flatnonzero(history.paid)
    claims, size = history.paid.sum(), history.amount[rows] / history.paid[rows]
    if len(rows) < 2:
        return None
    largest = np.argsort(-size, kind="stable")[: int(np.clip(claims // 10, 1, min(_LARGEST, len(rows) - 1)))]
    share = size[largest].sum() / history.amount.sum()
    usual = len(largest) * (1 + np.log(claims / len(largest))) / claims  # for exponential sizes
    if share < max(_SHARE_MATTERS, min(_TIMES_USUAL * usual, 0.6)):
        return None
    return (
        f"A few large claims decide the result: the largest {len(largest)} of {counted(claims, 'claim')} (Data "
        f"{rows_text(np.sort(history.row[rows[largest]]))}) make up {share:.0%} of the cost. Fit with a cap, such as "
        f"--cap {float(f'{np.quantile(size, 0.99 if len(rows) > 500 else 0.9):.1g}'):.15g}, and load for the excess "
        "separately."
    )
