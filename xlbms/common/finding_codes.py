"""Every finding: its severity, when it is raised, and what to do. The manual's table is written from this one."""

from typing import NamedTuple

# An error means that the tariff must not be charged. A note needs no action.
ERROR, WARNING, NOTE = SEVERITIES = ("error", "warning", "note")


class Kind(NamedTuple):
    """`severity` is the usual one. `when` says where a finding has another."""

    when: str
    remedy: str = ""
    severity: str = WARNING


_ERRORS = {
    "not_converged": Kind(
        "The sampler failed its own checks", "Use fewer factors, firmer priors or more iterations", ERROR
    ),
    "absurd_premium": Kind(
        "A numeric factor takes a premium ten times beyond those of its usual values",
        "Replace the code for unknown, or use `--smooth`",
        ERROR,
    ),
    "no_scale": Kind(
        "The constraints cannot all hold, or the method gives no relativities",
        "Relax the constraint that the error names",
        ERROR,
    ),
    "relativity_not_positive": Kind("A relativity is zero or negative", "Add an option such as `min=0.3`", ERROR),
    "unpriced_policies": Kind(
        "Policies renew at a level that has no relativity",
        "Raise the option `years`, or check `entry` and the level column",
        ERROR,
    ),
    "limit_not_possible": Kind(
        "No premiums within the limit on each change can keep the total", "Raise `--max-change`", ERROR
    ),
}
_READING = {
    "encoding_guessed": Kind(
        "A text file is not Unicode, so its encoding was guessed", "Check the names, or give `--encoding`"
    ),
    "several_columns": Kind("Several columns could have one role", "Name the right one"),
    "column_not_used": Kind(
        "A column of amounts, claim counts or end dates was passed over", "Name it, if it is the one to use"
    ),
    "exposure_not_used": Kind("A column that may be the time insured was passed over", "Give `--exposure`"),
    "level_not_used": Kind(
        "A column that may hold the levels was passed over, or past claims gave another level",
        "Name it with `--level`, or give `--level none`",
    ),
    "level_numbering": Kind(
        "The levels could be counted in two ways. It is a note where the data settle that", "Give `--level-as`"
    ),
    "average_used": Kind(
        "`--amount none` was given, and a column of averages still gives the sizes", "Add `--average none`"
    ),
    "no_year": Kind("There is no year column, so all rows count as one year", "Name it with `--year`"),
    "total_beside_years": Kind("A total was read in place of the columns for each year", "Remove the total's column"),
    "total_row": Kind("A row that may be a total was read as a policy", "Remove the row"),
    "similar_ids": Kind("Policy ids differ only in letter case or a final `.0`", "Spell each policy one way"),
    "open_ended_count": Kind("A table of counts has a row such as `5+`, which was read as 5", "Give the exact counts"),
    "rows_fixed": Kind("`--mend` changed or dropped rows", "Check the rows that it names"),
    "repeated_row": Kind("`--combine` counted a row with claims twice", "Remove it, if it is a copy"),
    "factor_changes_in_year": Kind(
        "`--combine` met two levels of a factor in one policy-year",
        "Nothing, if the one with the most exposure will do",
    ),
    "fleets": Kind("Exposures are over 1.5 years, so those rows are priced as fleets", "Check the exposure's unit"),
    "nil_claims": Kind(
        "Claims cost nothing, and count only in the frequency", "Give `--nil-claims drop` to leave them out"
    ),
    "nil_claims_dropped": Kind("`--nil-claims drop` left claims out", "Check their number"),
    "recoveries": Kind("Negative amounts were taken for recoveries", "Check that they are"),
    "cap": Kind("`--cap` cut claims", severity=NOTE),
    "claim_types_pooled": Kind(
        "Claims of several types count alike", "Choose among them with `--counted` or `--priced`", NOTE
    ),
    "claim_types_unused": Kind(
        "A history has a type of claim that the tariff neither counts nor prices", "Check its spelling"
    ),
    "far_value": Kind(
        "A numeric factor has a value far from its others", "Replace a code for unknown, or use `--bands`"
    ),
    "thin_factor_level": Kind("A factor level has few claims", "Merge it with a similar one", NOTE),
    "unused_setting": Kind("A setting has no effect on this fit", "Remove it"),
    "as_at_guessed": Kind(
        "An extract's exposure was cut at a date that only its few late claims suggest", "Give `--as-at`"
    ),
    "as_at_after_cover": Kind(
        "The as-at date is over a year after the last cover ended", "Check `--as-at`, or add the later terms"
    ),
    "exposure_disagrees": Kind(
        "An extract has an exposure that its dates do not give", "Give `--exposure none` to go by the dates"
    ),
    "long_terms": Kind(
        "Terms run for well over a year, and their claims have no dates", "Give a row for each year, or a claims list"
    ),
    "calendar_year": Kind(
        "Claims were placed by calendar year, since the policies have no dates", "Give the policies' start dates"
    ),
    "payments_as_claims": Kind("A claims list seems to hold payments, and has no claim id", "Give `--claim-id`"),
}
_MODEL = {
    "frequency_year": Kind(
        "A year's frequency is over 10% from the others, at a chance of 0.5% for all years together",
        "Give `--development` or `--until`, or correct that year",
    ),
    "size_year": Kind("A year's claim size is off in the same way", "Do the same"),
    "frequency_trend": Kind(
        "A trend in frequency that is left out would put next year over 5% wrong, at a chance of 0.5%", "Give `--trend`"
    ),
    "size_trend": Kind("A trend in claim size would do the same", "Give `--trend` or `--inflation`"),
    "leavers_claim_less": Kind(
        "There is no exposure column, and frequency rises only while the leavers' last years are included",
        "Give `--exposure`, since those may be parts of years. Do not fit a trend to it",
    ),
    "later_year_worse": Kind(
        "A year after `--until` already has over 20% more claims than expected", "Give a later `--until`"
    ),
    "total_off": Kind(
        "The actual cost or count is outside the model's 95% range, and over 5% from its mean",
        "The tariff collects the actual cost regardless. Add the factor that marks the largest risks",
    ),
    "large_claims": Kind(
        "The five largest claims make up 15% of the cost, and far more than exponential sizes would", "Give `--cap`"
    ),
    "far_offset": Kind("The claims are under a quarter or over four times an offset", "Give rates, and not their logs"),
    "offset_has_exposure": Kind(
        "The frequency offset rises in step with the exposure", "Give yearly rates, and not expected counts"
    ),
    "gamma_overstates": Kind(
        "Claims in different years show clearly less of a lasting effect on claim size than the gamma fit does. "
        "In `tariff` it is a note",
        "Give `--severity-law lognormal`",
    ),
    "extra_noise": Kind(
        "Two claims of a policy fall in one year clearly more often than Poisson counts would", "Give `--counts negbin`"
    ),
    "claims_fade": Kind("Older claims predict much less than last year's claims do", "Use a rule that forgets sooner"),
    "one_year": Kind(
        "No policy has a second year, so lasting differences rest on the counts' spread alone", "Add earlier years"
    ),
    "few_repeat_payers": Kind(
        "Under 20 policies have paid claims in two years, so σ2² and ρ are held at 0", "Add more years", NOTE
    ),
    "sizes_do_not_last": Kind(
        "The few policies with paid claims in two years do not bear out the fitted σ2²",
        "Give `BMS_PREMIUM` no amount",
        NOTE,
    ),
    "not_identified": Kind("The data say little about a variance, the size of the counts or ρ", "Add more years", NOTE),
}
_TARIFF = {
    "factor_level_off": Kind(
        "A factor level's premium is over 10% from its own claims, at a chance of 0.5% for all levels together",
        "Check your selection, or look for a missing factor",
    ),
    "scale_level_off": Kind("A level of the scale is off in the same way", "Check your selection and constraints"),
    "class_off": Kind(
        "A class with 5% of the premium is over 15% off in the same way", "Add the interaction that the warning names"
    ),
    "total_missed": Kind(
        "The renewals pay over 5% more or less than their expected claims",
        "Use `experience` or `joint`, and leave the base rate unselected",
    ),
    "thin_level_off": Kind(
        "A level of at most five policies is over 25% off its expected claims, and that is over 1% of the total",
        "Select its relativity, or add a factor or exposure that gives the policies' size",
    ),
    "excess_not_loaded": Kind("The premiums leave out the excess over the cap", "Give `--large-load`"),
    "credibility_better": Kind(
        "A credibility scale does clearly better on the past years. "
        "It is a note in `fit`, and for a scale that is in use",
        "Give `--scale credibility:10`",
    ),
    "steep_scale": Kind(
        "The top relativity is over 15 times the lowest, and `max` is not set",
        "Add the option `max`. The warning says what that would cost",
    ),
    "relativities_fall": Kind(
        "A relativity falls as the level rises, so a claim could earn a discount",
        "Add the option `monotone`, or check your selection",
    ),
    "empty_level": Kind(
        "The modelled portfolio has nobody at a level", "Raise the option `years`, or use fewer levels"
    ),
    "thin_level": Kind("Fewer than ten policies renew at a level", severity=NOTE),
    "nil_claims_in_rule": Kind(
        "A rule for large claims takes every claim to be paid, and some were not", "Give `--nil-claims drop`"
    ),
    "scale_predicts_worse": Kind(
        "A new scale predicts under 80% as much of past claims as the one in use", "Give `--level-map`, or more levels"
    ),
    "no_old_premium": Kind(
        "Policies have no old premium to compare with. It is a note unless changes are limited",
        "Fill in their premiums or levels",
    ),
    "totals_differ": Kind(
        "The new premiums total over 10% more or less than the current ones", "Give `--gross-premium` and the loadings"
    ),
    "earned_premium": Kind("The current premiums seem to be for parts of years", "Give the premium for a whole year"),
    "limit_not_saved": Kind(
        "A limit on each policy's change is in the renewal list, and not in the saved tariff", severity=NOTE
    ),
    "backtest_total": Kind(
        "The last year's claims are over 15% and three standard errors from the premiums of the earlier years",
        "Find the cause, which is often a trend or development",
    ),
    "backtest_not_converged": Kind("The backtest's own fit has not converged", "Do not rely on the backtest"),
    "backtest_no_scale": Kind("The backtest's own fit gives no scale", "Do not rely on the backtest"),
    "no_backtest": Kind("The data allow no backtest", severity=NOTE),
    "ids_matched": Kind("Ids in the hold-out year were matched despite another spelling", severity=NOTE),
    "ids_unmatched": Kind("Most ids in the hold-out year are not in the fitted data", "Check their spelling"),
}
_QUOTING = {
    "outside_range": Kind("A numeric factor is outside the range that the tariff was fitted on", "Check the value"),
    "years_as_term": Kind(
        "A column headed years insured holds several years, and was read as the term of cover",
        "Rename it, if it holds past years",
    ),
    "no_exposure": Kind("The tariff has fleets, and the file has no exposure", "Give `--exposure`"),
    "short_histories": Kind(
        "The histories are shorter than those that the tariff was set on", "Add the earlier years, or the levels"
    ),
    "another_year": Kind(
        "The histories do not end in the year before the tariff's", "Add the missing years, or use that year's tariff"
    ),
    "former_levels": Kind(
        "The level column held the former scale's levels when the tariff was set",
        "Name it with `--level`, if it now holds the new ones",
    ),
    "past_not_used": Kind(
        "The file has past claims and years, and the scale is a rule of steps",
        "Give levels, or a history with `--renew`",
    ),
    "past_years_of_fleet": Kind("A fleet has few past years for its size", "Count each unit's years"),
    "past_of_another_class": Kind(
        "The expected past claims in a row are not those of its present class",
        "Leave them blank, unless the class has changed",
    ),
    "past_class_unknown": Kind(
        "A past year has a factor level with no rate, and took the base level's claims", "Correct the level"
    ),
}
_REVIEW = {
    "total_drift": Kind("The claims are over 3% from those expected, and beyond chance", "Follow the verdict"),
    "group_drift": Kind("A group is over 10% from the total's result, and beyond chance", "Review the tariff"),
    "no_rate": Kind("Rows have a factor level that the tariff cannot price", "A review gives it a rate"),
    "charged_differs": Kind(
        "The premiums that were charged are over 1% from the tariff's", "See the monitor's table for where"
    ),
    "load_not_recorded": Kind(
        "A capped tariff from 0.3 does not record its load. It is a note if earlier years give the load",
        "Add the years that it was fitted on",
    ),
    "not_carried_over": Kind("The tariff in force had a setting that belongs to its year", "Give this year's"),
    "nothing_to_monitor": Kind("The data lack the year of the tariff in force", "Add that year"),
    "better_rule": Kind("Another rule would do clearly better than the one in force", "Give it with `--scale`", NOTE),
}
BY_TOPIC = {
    "Errors": _ERRORS,
    "Reading the data": _READING,
    "The model": _MODEL,
    "The tariff": _TARIFF,
    "Quoting": _QUOTING,
    "Monitoring and review": _REVIEW,
}
KINDS = {code: kind for kinds in BY_TOPIC.values() for code, kind in kinds.items()}
