"""The method `experience`: the model's relativities, corrected by what policies at each level really claimed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from xlbms.claims.terms import ranks
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.ratemaking.base_rates import BaseRates
from xlbms.ratemaking.outlook import Outlook
from xlbms.ratemaking.rule_choice import renewals_only
from xlbms.ratemaking.standing import Standing
from xlbms.rating.constraints import Programme, constrain
from xlbms.rating.levels import LevelMoments
from xlbms.rating.methods import JOINT, optimum, rises
from xlbms.rating.options import Options

# A level with this many expected claims gets half its correction.
HALF_CREDIBLE = 50
_FEWEST_NEWCOMERS, _ROUNDS = 100, 3
# Before any claims are seen, the model's log relativities are taken to be this share too steep or too flat, and to
# wander as far again from that straight line over one unit.
_ERROR_SD, _NEWTON_STEPS = 0.2, 30


@dataclass(frozen=True, eq=False)
class Replay:
    """The fitted years' priced claims, with each policy at the level to which its earlier years led.

    A year is expected from its class and its policy's earlier claim counts. So if the model is right, claims equal
    expected claims at every level, however long the histories are.
    """

    outlook: Outlook
    standing: Standing
    levels: int

    @cached_property
    def newcomers(self) -> Bools:
        """The rows of new business. Policies in the data's first year may have been there long before."""
        book = self.outlook.fit.book
        at_entry = self.standing.held == self.standing.entry
        return np.asarray(book.is_first & at_entry & (book.year > book.year.min()) & self.outlook.is_fitted)

    @cached_property
    def placed(self) -> Bools:
        """The rows whose level says something of the policy."""
        has_level = self.standing.is_given | ~self.outlook.fit.book.is_first
        return np.asarray(has_level & self.outlook.is_fitted & ~self.newcomers)

    @cached_property
    def level(self) -> Ints:
        """Of the placed rows, from 0."""
        return np.asarray(self.standing.held[self.placed] - 1)

    @cached_property
    def claims(self) -> Floats:
        return np.bincount(self.level, self.outlook.fit.book.priced_claims[self.placed], self.levels).astype(float)

    @cached_property
    def expected_by_row(self) -> Floats:
        """Of the placed rows."""
        return self.scaled_to(self.outlook.fit.book.priced_claims, self._due, self.placed)

    def scaled_to(self, claims: Floats, due: Floats, rows: Bools) -> Floats:
        """What is `due` in these rows, scaled to each year's claims, since a bad year says nothing of a level."""
        year = ranks(self.outlook.fit.book.year[rows])
        return np.asarray(due[rows] * (np.bincount(year, claims[rows]) / np.bincount(year, due[rows]))[year])

    @cached_property
    def _due(self) -> Floats:
        return self.outlook.given_past[0] * self.outlook.priced_share

    @cached_property
    def expected(self) -> Floats:
        return np.bincount(self.level, self.expected_by_row, self.levels).astype(float)

    def correction(self, model: Floats) -> Floats:
        """By level: actual over expected claims, with credibility.

        A level with few claims takes the correction of the levels whose `model` relativities are nearest to its own.
        """
        if not self.expected.any():
            return np.ones(self.levels)
        height = np.log(model) - np.average(np.log(model), weights=self.expected)
        curve = _curve_through(self.claims, self.expected, height)
        return np.asarray((self.claims + HALF_CREDIBLE * curve) / (self.expected + HALF_CREDIBLE))

    @property
    def new_business_claims(self) -> float:
        return float(self.outlook.fit.book.priced_claims[self.newcomers].sum())

    def new_business_correction(self, prior: float) -> float:
        """Against all the rows of the same years. With no claims to go by, it is the `prior`."""
        claims = self.outlook.fit.book.priced_claims
        expected = self.scaled_to(claims, self._due, np.ones(len(claims), dtype=bool))
        return float(
            (self.new_business_claims + prior * HALF_CREDIBLE) / (expected[self.newcomers].sum() + HALF_CREDIBLE)
        )

    def corrected(self, model: Floats) -> Floats:
        """Each renewal's expected claims, corrected by its level's experience. The total stays."""
        level = self.standing.next_level[self.outlook.cover.policy]
        expected = self.outlook.expected * self.correction(model)[level - 1]
        return np.asarray(expected * self.outlook.total / expected.sum())

    def typical_new_business(self) -> np.ndarray:
        """The rows of the data whose classes stand for next year's new business."""
        book = self.outlook.fit.book
        return (
            np.flatnonzero(self.newcomers) if self.newcomers.sum() >= _FEWEST_NEWCOMERS else book.latest[book.in_force]
        )


def _curve_through(claims: Floats, expected: Floats, height: Floats) -> Floats:
    """The likeliest ratio of actual to expected claims, if its log is a straight line in `height` plus a random walk.

    A line alone would carry the slope of the crowded levels far beyond them, and overprice the top of the scale.
    """
    walk = (np.abs(height)[:, None] + np.abs(height) - np.abs(height[:, None] - height)) / 2
    covariance = 1 + _ERROR_SD**2 * (np.outer(height, height) + walk)
    logs = np.zeros(len(height))
    for _ in range(_NEWTON_STEPS):
        mean = expected * np.exp(logs)
        weights = np.linalg.solve(np.eye(len(logs)) + mean[:, None] * covariance, mean * logs + claims - mean)
        logs += np.clip(covariance @ weights - logs, -0.5, 0.5)
    return np.exp(logs)


def model_relativities(levels: LevelMoments) -> Floats:
    """`joint` for policies that renew. A level that they never reach takes its neighbours' relativity."""
    renewing = replace(levels, options=renewals_only(levels.options))
    relativities = optimum(renewing, JOINT, renewing.options.unconstrained)
    return np.asarray(pd.Series(relativities).interpolate(limit_direction="both").to_numpy())


def by_experience(
    rates: BaseRates, relativities: Floats, base: Floats, levels: LevelMoments, options: Options
) -> Floats:
    """The relativities at which each level's renewals pay their expected claims, as nearly as the constraints allow.

    It starts from the unconstrained relativities, and from the renewals' base premiums that go with them.
    """
    scale, every = levels.scale, np.ones(levels.scale.levels, dtype=bool)
    policies = np.bincount(rates.level, minlength=scale.levels) + levels.probability + 1e-6
    # Where nobody renews, a trace of weight lets the constraints move the level and nothing else.
    trace = 1e-4 * (levels.probability + 1e-3)

    def shares(base: Floats) -> Floats:
        return np.asarray(np.bincount(rates.level, base / base.sum(), scale.levels) + trace)

    claims = shares(base) * relativities
    for turn in range(_ROUNDS):
        weight = shares(base) / (1 + trace.sum())
        target = claims / claims.sum() / weight
        problem = Programme(
            level=np.arange(1.0, scale.levels + 1),
            target=target,
            weight=weight,
            probability=policies / policies.sum(),
            income=weight,
            unit=None if options.unit is None else scale.number_of(options.unit, "options: unit"),
            rises=None if options.max_rise is None else rises(scale, every),
            scalable=True,
        )
        relativities = constrain(problem, options)
        if (
            turn == _ROUNDS - 1
            or relativities.min() <= 0
            or np.allclose(relativities / (weight @ relativities), target)
        ):
            break
        # The constraints have moved premium between classes, so the class rates move too.
        base = rates.base_premiums(relativities)
    return relativities
