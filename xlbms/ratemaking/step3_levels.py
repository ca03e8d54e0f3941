"""Step 3. The rule, and the level of every policy-year and renewal.

    a scale of steps:    next level = the rule's move from this year's level, after this year's counted claims
    a credibility scale: next level = the band of (k + past claims) / (k + expected past claims)

A policy starts at the entry level, unless the data give its level on a scale of steps. What the user left open is
chosen here, by rule_choice.py or band_choice.py. No later step asks which kind of scale gave the levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Ints
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.fitting.progress import Progress, silent
from xlbms.ratemaking import band_choice, rule_choice
from xlbms.ratemaking.level_map import new_levels
from xlbms.ratemaking.method_relativities import MethodRelativities
from xlbms.ratemaking.rating_factors import BaseLevels, size_bands
from xlbms.ratemaking.scale_spec import TABLE, ScaleSpec, by_number
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.rating.banded import Sizes
from xlbms.rating.levels import LevelMoments
from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import AnyScale
from xlbms.tariff.levels import Walk, walk
from xlbms.tariff.parts import Figures
from xlbms.tariff.rates import Policies, frequency_of, renewed


@dataclass(frozen=True, eq=False)
class PolicyLevels:
    """Levels count from 1, the best."""

    # The scale with nothing left to choose, and the model's relativities on it.
    spec: ScaleSpec
    methods: MethodRelativities
    entry: int
    walk: Walk
    # By row of all the years: whether the data gave the level.
    is_given: Bools
    # The same policies on the scale in use, if that is another. `conversion` leads from the data's levels to these.
    former: "PolicyLevels | None"
    conversion: Ints
    # The factors that the levels charge for too: a class that claims often stands high on a scale of steps. A
    # credibility scale has none, since it judges each policy against the `frequencies` of its own class.
    overlap: BaseLevels
    frequencies: Figures

    @property
    def scale(self) -> AnyScale:
        return self.spec.scale

    @property
    def held(self) -> Ints:
        return self.walk.held

    @property
    def next_level(self) -> Ints:
        return self.walk.next_level

    def of_renewals(self, renewing: InsuredPolicies) -> Policies:
        return renewed(renewing.risks, self.walk)

    def of_later_year(self, insured: InsuredPolicies) -> Policies:
        """A level that the year's own rows give comes first."""
        is_known = insured.policy >= 0
        level = np.where(is_known, self.next_level[insured.policy], self.entry)
        given = _given(self.spec, self.conversion, insured.risks, "Hold-out")
        level = np.where(given > 0, given, level)
        return Policies(insured.risks, level, ~is_known & (level == self.entry))


def policy_levels(expected: ExpectedClaims, spec: ScaleSpec, progress: Progress = silent) -> PolicyLevels:
    spec = _settled(expected, spec, progress)
    former = None
    if spec.numbering.former:
        former = _placed(expected, spec.in_use(spec.numbering.former), None)
    return _placed(expected, spec, former)


def _settled(expected: ExpectedClaims, spec: ScaleSpec, progress: Progress) -> ScaleSpec:
    """With the rule and the entry level chosen, where they were left open."""
    if isinstance(spec.scale, CredibilityScale):
        return replace(spec, scale=band_choice.settled_scale(expected, spec.scale, spec.options), to_find=None)
    if spec.to_find:
        progress(0, "Searching for a rule")
    if not spec.on_replay:
        return spec.for_model(expected.model.portfolio, expected.model.effects)
    if spec.to_find:
        rule, candidates = rule_choice.choose_rule(
            expected, spec.scale.levels, spec.options, spec.min_term, spec.to_find == TABLE, progress
        )
        return spec.with_rule(rule, replace(spec.options, entry=rule.entry), candidates)
    if spec.lacks_entry and spec.can_replay:
        options = by_number(spec.options, spec.scale)
        return spec.with_entry(rule_choice.choose_entry(expected, spec.scale, options, spec.min_term))
    return spec.with_middle_entry()


def _placed(expected: ExpectedClaims, spec: ScaleSpec, former: PolicyLevels | None) -> PolicyLevels:
    history, scale = expected.data.all_years, spec.scale
    methods = MethodRelativities.of(expected.model, spec, _sizes(expected.renewing.risks))
    entry = methods.levels.entry
    if entry is None:  # a new policy then starts where it pays about its expected claims
        entry = int(np.nanargmin(np.abs(methods.charge.relativities - methods.charge.neutral))) + 1
    conversion = np.arange(scale.levels + 1)
    if former and spec.level_map:
        conversion = np.r_[0, new_levels(spec.level_map, former.scale, scale)]
    elif former and former.scale != scale:
        conversion = np.r_[0, same_percentile(former.methods.levels, methods.levels)]
    given = _given(spec, conversion, history, "Data")
    overlap, frequencies = _against_classes(expected, scale)
    frequency = frequency_of(expected.classes.rates.factors, frequencies, history) if frequencies else None
    walked = walk(scale, history, given, entry, spec.min_term, frequency)
    return PolicyLevels(spec, methods, entry, walked, given > 0, former, conversion, overlap, frequencies)


def _against_classes(expected: ExpectedClaims, scale: AnyScale) -> tuple[BaseLevels, Figures]:
    """The `overlap` and the `frequencies` of `PolicyLevels`."""
    if isinstance(scale, CredibilityScale):
        return {}, band_choice.class_frequencies(expected)
    return expected.classes.rates.factors | size_bands(expected.renewing.risks, scale), {}


def _given(spec: ScaleSpec, conversion: Ints, history: History, name: str) -> Ints:
    """A credibility scale goes by the claims alone, since a level does not say what they were."""
    return np.asarray(conversion[spec.numbering.levels_in(history, spec.scale, name)] * spec.scale.carries_level)


def _sizes(renewals: History) -> Sizes:
    """In bands that each span a factor of the square root of 2."""
    units, band = np.unique(np.round(2 * np.log2(renewals.exposure)), return_inverse=True)
    share = np.bincount(band, renewals.exposure) / renewals.exposure.sum()
    return Sizes(tuple((2 ** (units / 2)).tolist()), tuple(share.tolist()))


def same_percentile(old: LevelMoments, new: LevelMoments) -> Ints:
    """For each old level, the new one at which its middle policy has as large a share of the policies below it."""
    middle, reached = np.cumsum(old.probability) - old.probability / 2, np.flatnonzero(new.reached)
    return np.asarray(reached[np.searchsorted(np.cumsum(new.probability[reached])[:-1], middle)] + 1)
