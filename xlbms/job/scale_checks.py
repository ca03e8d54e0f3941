"""The scale's settings, checked against the data before any time goes into sampling."""

from dataclasses import replace

from xlbms.claims.history import History
from xlbms.common.errors import InputError, choices, quote
from xlbms.common.finding import Finding
from xlbms.common.naming import setting
from xlbms.common.values import money_text
from xlbms.fitting.problem import Problem
from xlbms.model.effects import as_effects
from xlbms.model.portfolio import as_portfolio
from xlbms.ratemaking.level_map import new_levels
from xlbms.ratemaking.rating_factors import BaseLevels, rating_factors, size_bands
from xlbms.ratemaking.scale_spec import EXPERIENCE, SIMPLE, TABLE, ScaleSpec, scale_or_stand_in
from xlbms.rating.levels import OWN, LevelMoments
from xlbms.rating.methods import JOINT, optimum
from xlbms.rating.outcomes import sees_sizes
from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import AnyScale, Scale, any_scale
from xlbms.settings import DataSettings, Settings, TariffSettings
from xlbms.settings.groups import OF_THE_CHANGE
from xlbms.tables.headers import squeeze
from xlbms.tariff.levels import require_single_claims
from xlbms.tariff.numbering import Numbering
from xlbms.tariff.parts import labels_of
from xlbms.tariff.selection import selection_in


def checked_spec(settings: Settings, problem: Problem, *later: History) -> tuple[ScaleSpec, list[Finding]]:
    """`later` is any hold-out."""
    rating, reading, history = settings.rating, settings.reading, problem.book
    numbering = numbering_of(rating, reading, history, *later)
    spec = ScaleSpec.of(rating, numbering, settings.conventions.rule_from_histories)
    found = _check_scale(spec, reading, history)
    if numbering.former:
        found += _check_scale(spec.with_middle_entry().in_use(numbering.former), reading, history)
    elif spec.to_find and history.level.any():
        raise InputError(
            "The level column cannot refer to a scale that has yet to be found. Name its scale with {scale} to "
            "keep it, or with {from_scale} to replace it; or give {level:none}."
        )
    for name, each in zip(("Data", "Hold-out"), (history, *later), strict=False):
        numbering.levels_in(each, spec.scale, name)
    if reading.level_as and not any("level" in each.columns for each in (history, *later)):
        text = "The data have no column of levels, so only the tariff's own levels are numbered as was asked."
        found.append(Finding("level_numbering", text, "If there is such a column, name it with {level}."))
    if rating.max_change and history.premium is None and not (rating.from_scale or rating.current):
        raise InputError("{max_change} needs what each policy pays now. Give {premium}, {current} or {from_scale}.")
    if rating.large_load is not None and reading.cap is None:
        raise InputError("{large_load} is the load for the excess over a cap. Give {cap} too, or remove it.")
    for name in (name for name in OF_THE_CHANGE if getattr(rating, name) is not None):
        if not rating.current:
            raise InputError(
                f"{setting(name)} is a change from the tariff in force. Use xlbms review, or give {{current}}."
            )
    if rating.level_map and not (numbering.former and history.level.any()):
        raise InputError(
            "{level_map} maps the data's levels to a new scale. Give {level}, {scale}, and {from_scale} or {current}."
        )
    if rating.level_map and not spec.scale.carries_level:
        raise InputError(
            "A credibility scale places each policy by its claims, and by no old level. Remove {level_map}."
        )
    if rating.level_map and numbering.former:
        new_levels(rating.level_map, numbering.former, numbering.named(spec.scale))
    if rating.select or rating.order:
        # The rows of the rate table are known before the fit, so a misspelt name need not wait for it.
        factors, labels = rate_rows(spec, problem, reading)
        if rating.select:
            selection_in(rating.select, labels)
        _check_order(spec, [factor.column for factor in factors])
    return spec, [*found, *numbering.findings]


def rate_rows(
    spec: ScaleSpec, problem: Problem, reading: DataSettings
) -> tuple[BaseLevels, dict[str, tuple[str, ...]]]:
    """The factors that the tariff will have, and the rows of its rate table."""
    renewals = problem.book.renewals()
    factors = rating_factors(problem.history, renewals, reading) | size_bands(renewals, spec.scale)
    return factors, labels_of(factors, spec.numbering.named(spec.scale), spec.method == EXPERIENCE)


def _check_order(spec: ScaleSpec, factors: list[str]) -> None:
    for name in (name for name in spec.order if squeeze(name) not in map(squeeze, factors)):
        raise InputError(f"{{order}}: the tariff has no factor {quote(name)}. {choices(name, factors)}")
    if spec.order and not (spec.options.rebase or spec.model_method == JOINT):
        raise InputError(
            "{order} needs base rates that are set for the scale. Give {method:joint}, or the option rebase."
        )


def numbering_of(rating: TariffSettings, reading: DataSettings, *histories: History) -> Numbering:
    """For the data and any hold-out."""
    try:
        former = any_scale(rating.from_scale) if rating.from_scale else None
        if isinstance(former, CredibilityScale) and not former.is_settled:
            raise InputError("give its k and its bands too, as the tariff in force names them.")
    except InputError as error:
        raise InputError(f"{{from_scale}}: {error.text.removeprefix('scale: ')}") from None
    return Numbering.settled(scale_or_stand_in(rating.scale), former, reading.level_as, *histories)


def _check_scale(spec: ScaleSpec, reading: DataSettings, history: History) -> list[Finding]:
    """Refuse a scale or options that no fit could satisfy."""
    if spec.scale.counted:
        raise InputError(
            "A fit takes the share of counted claims from the data. Remove counted from the rule, and name the "
            "claims that move the level with {counted}."
        )
    options, found = spec.with_middle_entry().options, _check_sizes(spec.scale, reading, history)
    # Whether a balance or a mean can be reached depends on the fit; the rest does not.
    mean = None if options.unit is None else options.mean
    sure = replace(
        options, balanced=False, rescale=False, mean=mean, rebase=options.rebase or spec.model_method == JOINT
    )
    scale = spec.scale
    if isinstance(scale, Scale) and scale.large:
        scale = replace(scale, large=scale.large._replace(share=0.2))
    levels = LevelMoments(scale, as_portfolio(0.5), as_effects({"sigma1_sq": 1}), sure)
    optimum(levels, OWN if spec.method == OWN else "dep", replace(sure, max_rise=None) if spec.to_find else sure)
    if spec.to_find not in (TABLE, SIMPLE) and (
        idle := [name for name in ("claims", "forgive", "max_move") if options.has(name)]
    ):
        advice = f"Only a search, as with {{scale:search:10}}, uses the option(s) {', '.join(idle)}."
        found.append(Finding("unused_setting", "", advice))
    return found


def _check_sizes(scale: AnyScale, reading: DataSettings, history: History) -> list[Finding]:
    if scale.large is None:
        return []
    if not history.measure.has_sizes:
        raise InputError(f"The rule {scale.name} looks at claim sizes, and only counts are fitted. Remove large.")
    if reading.cap is not None and reading.cap <= scale.large.threshold:
        threshold = money_text(scale.large.threshold)
        raise InputError(f"{{cap}} leaves no claim over {threshold} for the rule to see. Raise it, or lower large.")
    require_single_claims(scale, history)
    if not sees_sizes(scale) or history.paid_share >= 0.95:
        return []
    text = (
        f"The relativities take every claim to be paid, and {1 - history.paid_share:.0%} were not, so they "
        "misjudge how many are large."
    )
    return [
        Finding("nil_claims_in_rule", text, "Give {nil_claims:drop}, or add the share of large claims to the rule.")
    ]
