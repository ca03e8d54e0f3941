"""The laws of a claim's size that can be fitted. Each supplies the part of the likelihood that the amounts make.

Given its log severity effect e, a policy's amounts have the log density `outside` − k·e − B(e). Both laws give the
density of the yearly totals, so their likelihoods can be compared.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import sparse, special

from xlbms.claims.design import Design
from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.count_laws import tally
from xlbms.fitting.integrals import CountsAndAmounts, CountsAndLogAmounts, Integral
from xlbms.fitting.sums import Sums, weighted_square


class SizesAt(ABC):
    """Some policies' amounts under given parameters. `k` and `b` are `[draw, policy]`, and `outside` is by draw.

    The methods take the `slopes` of the log integral, each already multiplied by its policy's copies.
    """

    k: Floats
    b: Floats
    outside: Floats

    @abstractmethod
    def gradient(self, slopes: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """In the severity coefficients, in 1/ψ and in σ2 apart from c and d. It includes that of `outside`."""

    @abstractmethod
    def curvature(self, slopes: dict[str, Floats]) -> tuple[Any, Floats]:
        """At one draw: by policy, what multiplies the integral's B in the gradient; and the mean second derivative."""


class Sizes(ABC):
    """The `rows` with paid claims of some policies. Each row has its `owner`, and each policy its `copies`.

    `name` is that of the law, and `pools_rows` says whether a policy's years with one rate can be summed.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    pools_rows: ClassVar[bool]
    integral: ClassVar[type[Integral]]

    @abstractmethod
    def __init__(self, history: History, design: Design, rows: Ints, owner: Ints, copies: Floats) -> None: ...

    @abstractmethod
    def at(self, severity: Floats, inv_psi: Floats, sigma2: Floats) -> SizesAt: ...

    @staticmethod
    @abstractmethod
    def log_moments(paid: Floats, dispersion: float) -> tuple[Floats, Floats]:
        """The mean and the variance of the log average of this many claims, whose mean size is 1."""


class GammaSizes(Sizes):
    """k is the number of paid claims over ψ, and B(e) = exp(b − e)."""

    name, title, pools_rows, integral = "gamma", "", True, CountsAndAmounts

    def __init__(self, history: History, design: Design, rows: Ints, owner: Ints, copies: Floats) -> None:
        paid, amount, weight = history.paid[rows], history.relative_amount[rows], copies[owner]
        self.paid = np.bincount(owner, paid, len(copies)).astype(float)
        self.amounts = Sums.of(history, design, design.severity, rows, owner, amount, len(copies))
        self.paid_by_column = (weight * paid) @ design.severity.matrix(history, rows)
        self.counts, self.rows_by_count = tally(paid, weight)
        self.log_amount = float(weight @ (paid * np.log(amount)))
        self.constant = -float(weight @ np.log(history.amount[rows]))

    def at(self, severity: Floats, inv_psi: Floats, sigma2: Floats) -> SizesAt:
        return _GammaAt(self, severity, inv_psi, sigma2)

    @staticmethod
    def log_moments(paid: Floats, dispersion: float) -> tuple[Floats, Floats]:
        shape = paid / dispersion
        return special.digamma(shape) - np.log(shape), special.polygamma(1, shape)


class _GammaAt(SizesAt):
    def __init__(self, sizes: GammaSizes, severity: Floats, inv_psi: Floats, sigma2: Floats) -> None:
        self._sizes, self._inv_psi, self._sigma2 = sizes, inv_psi, sigma2
        self._amounts = sizes.amounts.at(-severity)
        self.k = sizes.paid * inv_psi
        self.b = np.log(self._amounts.totals * inv_psi) + sigma2**2 / 2
        self._paid = sizes.counts @ sizes.rows_by_count
        log_means = severity @ sizes.paid_by_column[:, None]
        self._per_shape = sizes.log_amount - log_means + self._paid * (sigma2**2 / 2 + np.log(inv_psi))
        log_gammas = special.gammaln(inv_psi * sizes.counts) @ sizes.rows_by_count
        self.outside = sizes.constant + (inv_psi * self._per_shape)[:, 0] - log_gammas

    def gradient(self, slopes: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
        sizes, inv_psi = self._sizes, self._inv_psi
        by_b = slopes["b"].sum(axis=1, keepdims=True)
        digammas = special.digamma(inv_psi * sizes.counts) @ (sizes.rows_by_count * sizes.counts)[:, None]
        return (
            -self._amounts.gradient(slopes["b"]) - inv_psi * sizes.paid_by_column,
            by_b / inv_psi + slopes["k"] @ sizes.paid[:, None] + self._per_shape + self._paid - digammas,
            self._sigma2 * (by_b + self._paid * inv_psi),
        )

    def curvature(self, slopes: dict[str, Floats]) -> tuple[Any, Floats]:
        return self._amounts.curvature(slopes["b"])


class LognormalSizes(Sizes):
    """A year's log average is normal, with the variance of `model.sizes.Lognormal`.

    b is the sum of a policy's precisions, −k its sum of residuals times precisions, and B(e) = b·e²/2.
    """

    name, title, pools_rows, integral = "lognormal", " with lognormal claim sizes", False, CountsAndLogAmounts

    def __init__(self, history: History, design: Design, rows: Ints, owner: Ints, copies: Floats) -> None:
        self.owner, self.weight = owner, copies[owner]
        self.by_owner = sparse.csr_array((np.ones(len(rows)), (owner, np.arange(len(rows)))), (len(copies), len(rows)))
        self.design = design.severity.matrix(history, rows)
        self.log_average = np.log(history.relative_amount[rows] / history.paid[rows])[:, None]
        self.counts, self.count_of = np.unique(history.paid[rows], return_inverse=True)
        self.rows_by_count = np.bincount(self.count_of, self.weight)
        self.constant = -float(self.weight @ np.log(history.amount[rows] * np.sqrt(2 * np.pi)))

    def at(self, severity: Floats, inv_psi: Floats, sigma2: Floats) -> SizesAt:
        return _LognormalAt(self, severity, inv_psi, sigma2)

    @staticmethod
    def log_moments(paid: Floats, dispersion: float) -> tuple[Floats, Floats]:
        variance = np.log1p(dispersion / paid)
        return -variance / 2, variance


class _LognormalAt(SizesAt):
    """Its own arrays are `[row, draw]`."""

    def __init__(self, sizes: LognormalSizes, severity: Floats, inv_psi: Floats, sigma2: Floats) -> None:
        self._sizes, self._inv_psi, self._sigma2 = sizes, inv_psi.T, sigma2
        by_count = np.log1p(1 / (sizes.counts[:, None] * inv_psi.T))
        self._precision = (1 / by_count)[sizes.count_of]
        shift = (by_count + sigma2.T**2) / 2
        self._residual = sizes.log_average - sizes.design @ severity.T + shift[sizes.count_of]
        pull = self._residual * self._precision
        self.k = -np.ascontiguousarray((sizes.by_owner @ pull).T)
        self.b = np.ascontiguousarray((sizes.by_owner @ self._precision).T)
        self.outside = (
            sizes.constant - (sizes.weight @ (self._residual * pull) + sizes.rows_by_count @ np.log(by_count)) / 2
        )

    def gradient(self, slopes: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
        sizes, residual, precision = self._sizes, self._residual, self._precision
        weight = sizes.weight[:, None]
        mean, half_square = -slopes["k"].T[sizes.owner], -slopes["b"].T[sizes.owner]  # of e, times the copies
        by_residual = (mean - weight * residual) * precision
        squared_error = weight * residual**2 - 2 * residual * mean + 2 * half_square
        by_variance = ((squared_error * precision - weight) * precision + by_residual) / 2
        variance_by_inv_psi = -1 / (self._inv_psi * (self._inv_psi * sizes.counts[:, None] + 1))
        return (
            -by_residual.T @ sizes.design,
            (by_variance * variance_by_inv_psi[sizes.count_of]).sum(axis=0)[:, None],
            self._sigma2 * by_residual.sum(axis=0)[:, None],
        )

    def curvature(self, slopes: dict[str, Floats]) -> tuple[Any, Floats]:
        sizes, precision = self._sizes, self._precision[:, 0]
        summed = sizes.by_owner @ (sparse.diags_array(precision) @ sizes.design)
        return summed, -weighted_square(sizes.design, sizes.weight * precision)


SIZE_LAWS: dict[str, type[Sizes]] = {law.name: law for law in (GammaSizes, LognormalSizes)}
