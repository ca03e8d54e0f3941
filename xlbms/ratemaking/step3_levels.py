"""Step 3. The rule, and the level of every policy-year and renewal.

    next level = the rule's move from this year's level, after this year's counted claims

A policy starts at the entry level, unless the data give its level. A rule or an entry level that was left open is
chosen here, by rule_choice.py.
"""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.common.arrays import Bools, Ints
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.fitting.progress import Progress, silent
from xlbms.ratemaking import rule_choice
from xlbms.ratemaking.level_map import new_levels
from xlbms.ratemaking.method_relativities import MethodRelativities
from xlbms.ratemaking.scale_spec import TABLE, ScaleSpec, by_number
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.rating.levels import LevelMoments
from xlbms.scales.scale import Scale
from xlbms.tariff.levels import walk
from xlbms.tariff.rates import Policies


@dataclass(frozen=True, eq=False)
class PolicyLevels:
    """Levels count from 1, the best."""

    # The scale with nothing left to choose, and the model's relativities on it.
    spec: ScaleSpec
    methods: MethodRelativities
    entry: int
    # By row of all the years: the level, and whether the data gave it.
    held: Ints
    is_given: Bools
    # By policy.
    next_state: Ints
    next_level: Ints
    # The same policies on the scale in use, if that is another. `conversion` leads from the data's levels to these.
    former: "PolicyLevels | None"
    conversion: Ints

    @property
    def scale(self) -> Scale:
        return self.spec.scale

    def of_renewals(self, renewing: InsuredPolicies) -> Policies:
        return Policies(renewing.risks, self.next_level[renewing.policy], np.zeros(len(renewing), dtype=bool))

    def of_later_year(self, insured: InsuredPolicies) -> Policies:
        """A level that the year's own rows give comes first."""
        is_known = insured.policy >= 0
        level = np.where(is_known, self.next_level[insured.policy], self.entry)
        given = self.conversion[self.spec.numbering.levels_in(insured.risks, self.scale, "Hold-out")]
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
    methods = MethodRelativities.of(expected.model, spec)
    entry = methods.levels.entry
    if entry is None:  # a new policy then starts where it pays about its expected claims
        entry = int(np.nanargmin(np.abs(methods.charge.relativities - methods.charge.neutral))) + 1
    conversion = np.arange(scale.levels + 1)
    if former and spec.level_map:
        conversion = np.r_[0, new_levels(spec.level_map, former.scale, scale)]
    elif former and former.scale != scale:
        conversion = np.r_[0, same_percentile(former.methods.levels, methods.levels)]
    given = conversion[spec.numbering.levels_in(history, scale)]
    held, state = walk(scale, history, given, entry, spec.min_term)
    return PolicyLevels(spec, methods, entry, held, given > 0, state, scale.level_of[state] + 1, former, conversion)


def same_percentile(old: LevelMoments, new: LevelMoments) -> Ints:
    """For each old level, the new one at which its middle policy has as large a share of the policies below it."""
    middle, reached = np.cumsum(old.probability) - old.probability / 2, np.flatnonzero(new.reached)
    return np.asarray(reached[np.searchsorted(np.cumsum(new.probability[reached])[:-1], middle)] + 1)
