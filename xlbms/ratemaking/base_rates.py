"""A base rate and a multiplier for each level of each factor, as a filed tariff has them."""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.claims.adjustments import banded
from xlbms.claims.design import Part, Term, patterns
from xlbms.claims.history import History
from xlbms.common.arrays import Floats
from xlbms.fitting.forecast import Cover
from xlbms.fitting.glm import marginal_totals
from xlbms.fitting.result import Fit

_OFFSETS, _FLEETS = "frequency offset band", "exposure band"
_MOST_BANDS, _POLICIES_A_BAND = 10, 50
_FLEET_SIZES = (1.5, 3.0, 6.0, 12.0, 25.0, 50.0, 100.0)


@dataclass(frozen=True, eq=False)
class BaseRates:
    """A base premium is exposure × the user's offsets, if any, × exp(x·`coefficients`), in the renewal `year`.

    A numeric term counts its units from its `mean`. A policy with a high frequency offset, or a fleet, stands high
    on the scale for that reason alone. So the bands of these are factors too, with the ends `cuts`.
    """

    part: Part
    coefficients: Floats
    cuts: dict[str, tuple[float, ...]]
    year: int
    yearly_trend: float

    @classmethod
    def solve(cls, fit: Fit, cover: Cover, relativity: Floats, expected: Floats) -> "BaseRates":
        """The rates with which, at these relativities, each factor level pays its `expected` claims."""
        risks, slopes = _risks(cover), fit.summary["median"]
        terms = [term if term.levels else _per_unit(term, risks) for term in fit.problem.design.terms]
        cuts = {name: ends for name, values in _sizes(risks).items() if (ends := _cuts(name, values))}
        risks, own = _with_bands(risks, cuts), len(Part("premium", tuple(terms)).columns)
        terms += [
            Term(name, risks.factors[name].levels, int(np.bincount(risks.factors[name].codes).argmax()))
            for name in cuts
        ]
        part = Part("premium", tuple(terms))

        def modelled(column: str) -> float:
            return float(slopes.get(f"frequency:{column}", 0) + slopes.get(f"severity:{column}", 0))

        # A level with no policy in force keeps the model's own multiplier.
        start = np.array([0, *map(modelled, part.columns[1:])])
        spreads = [[1.0] * len(term.columns) if term.levels else [term.values(risks).std() or 1.0] for term in terms]
        spread, (cell, example) = np.concatenate([[1.0], *spreads]), patterns(risks, terms)
        totals, volume = np.bincount(cell, expected), np.bincount(cell, _units(cover) * relativity)
        # Where a band holds just the policies of a factor level, the faintest pull to 1 leaves the work to the factor.
        ridge = 1e-9 * expected.sum() * (np.arange(len(start)) >= own)
        matrix = part.matrix(risks, example).multiply(1 / spread).tocsr()
        solved = marginal_totals(matrix, totals, volume, start * spread, ridge)
        trend = modelled(fit.problem.design.trend.name) if fit.problem.design.trend else 0.0
        return cls(part, solved / spread, cuts, int(fit.book.year.max()) + 1, trend)

    @property
    def base_rate(self) -> float:
        return float(np.exp(self.coefficients[0]))

    def multipliers(self, term: Term) -> Floats:
        """One for each level of a factor, or the one for each unit of a number."""
        logs = self.coefficients[[self.part.columns.index(column) for column in term.columns]]
        multipliers = np.ones(len(term.levels) or 1)
        multipliers[term.estimated if term.levels else 0] = np.exp(logs if term.levels else logs[0])
        return multipliers

    def risks(self, cover: Cover) -> History:
        """The cover's rows, with every factor of this tariff."""
        return _with_bands(_risks(cover), self.cuts)

    def premiums(self, cover: Cover) -> Floats:
        risks = self.risks(cover)
        logs = self.part.matrix(risks, np.arange(len(risks))) @ self.coefficients
        return np.asarray(_units(cover) * np.exp(logs + self.yearly_trend * (risks.year - self.year)))


def _units(cover: Cover) -> Floats:
    history, rows = cover.history, cover.rows
    return cover.exposure * history.offset("frequency", rows) * history.offset("severity", rows)


def _per_unit(term: Term, risks: History) -> Term:
    """Counted from a value that some policy has, so that the base rate is a real premium."""
    return replace(term, mean=float(np.quantile(term.values(risks), 0.5, method="lower")), sd=1.0)


def _risks(cover: Cover) -> History:
    return replace(cover.history.take(cover.rows), exposure=cover.exposure)


def _sizes(risks: History) -> dict[str, Floats]:
    """What multiplies a policy's claims without being a rating factor."""
    return {_FLEETS: risks.exposure} | ({_OFFSETS: risks.offsets["frequency"]} if "frequency" in risks.offsets else {})


def _cuts(name: str, values: Floats) -> tuple[float, ...]:
    """The upper ends of all bands but the last. An offset's bands hold about the same number of expected claims."""
    cuts = np.array(_FLEET_SIZES) if name == _FLEETS else np.unique(values)
    if len(cuts) > _MOST_BANDS:
        bands = int(np.clip(len(values) // _POLICIES_A_BAND, 2, _MOST_BANDS))
        ends = np.quantile(values, np.arange(1, bands) / bands, weights=values, method="inverted_cdf")
        cuts = np.unique([float(f"{end:.3g}") for end in ends])
    # Every band must hold a policy, since it has no other way to a multiplier.
    filled = np.unique(np.searchsorted(cuts, values))
    return tuple(cuts[filled[:-1]].tolist())


def _with_bands(risks: History, cuts: dict[str, tuple[float, ...]]) -> History:
    return replace(
        risks, factors=risks.factors | {name: banded(name, _sizes(risks)[name], cuts[name]) for name in cuts}
    )
