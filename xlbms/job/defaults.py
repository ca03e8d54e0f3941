"""What `xlbms tariff` takes from the data, for each setting that the user has left open."""

from dataclasses import replace

import numpy as np

from xlbms.claims import lapses
from xlbms.claims.history import History
from xlbms.common.arrays import Ints
from xlbms.common.values import key
from xlbms.exhibits.defaults import LAPSE, Default
from xlbms.job.current import CurrentTariff
from xlbms.job.scale_checks import numbering_of
from xlbms.ratemaking.scale_spec import EXPERIENCE, by_name, scale_or_stand_in
from xlbms.ratemaking.step2_expected_claims import excess_seen
from xlbms.rating.levels import OWN
from xlbms.rating.methods import JOINT
from xlbms.rating.options import Options, split_options
from xlbms.scales.credibility import is_credibility
from xlbms.scales.scale import AnyScale, Scale, any_scale, levels_to_search
from xlbms.settings import Settings
from xlbms.tables.dates import day_text
from xlbms.tariff.selection import with_levels_named

SCALE = "simple:10"
MIN_TERM = 0.25
_USUAL_LAPSE, _LONG_YEARS = 0.1, 30


def from_current(settings: Settings, current: CurrentTariff | None, book: History) -> Settings:
    """The rule and entry level stay, unless others are given. The data's levels are those of the tariff in force."""
    if not current or settings.rating.from_scale:
        return settings
    rating, reading, old = settings.rating, settings.reading, current.tariff.scale
    is_converted = current.tariff.former and settings.conventions.defaults_from_data
    if book.level.any() or current.tariff.scale.is_labelled:
        way = current.level_as if is_converted or not (reading.level_as or current.tariff.former) else reading.level_as
        reading = replace(
            reading, level_as=way if book.level.any() or "level_as" in current.tariff.reading else reading.level_as
        )
    if settings.conventions.defaults_from_data:
        if "scale" not in settings.given:
            rating, settings = replace(rating, scale=current.rule), replace(settings, given=settings.given | {"scale"})
        if rating.min_term is None and isinstance(old, Scale):
            rating = replace(rating, min_term=current.tariff.min_term)
        scale, options = scale_or_stand_in(rating.scale), Options.parse(rating.options)
        if scale == old and levels_to_search(rating.scale) is None:
            if options.entry is None and isinstance(scale, Scale):
                entry = numbering_of(rating, reading, book).named(scale).spoken.tolist()[old.entry_or(None) - 1]
                rating = replace(rating, options=str(replace(options, entry=entry)))
            if not rating.level_map:
                return replace(settings, reading=reading, rating=rating)
    return replace(
        settings, reading=reading, rating=replace(rating, from_scale=current.scale_text) if book.level.any() else rating
    )


def with_levels_by_name(settings: Settings, book: History) -> Settings:
    """BMS.xlsm counts the levels from 1 in some settings, however its data number them."""
    rating, scale = settings.rating, scale_or_stand_in(settings.rating.scale)
    if scale.is_labelled or not (counted := settings.conventions.count_from_1):
        return settings
    named = numbering_of(rating, settings.reading, book).named(scale)
    if not named.is_labelled:
        return settings
    if "options" in counted:
        rating = replace(rating, options=str(by_name(Options.parse(rating.options), named)))
    if "select" in counted and rating.select:
        rating = replace(rating, select=with_levels_named(rating.select, named.labels))
    return replace(settings, rating=rating)


def from_data(settings: Settings, book: History, fitted_years: History) -> tuple[Settings, list[Default]]:
    rating, chosen = settings.rating, []
    if book.years and not settings.reading.as_at:
        chosen.append(Default("as-at date", day_text(book.years.as_at), "The dates in the data show it.", "--as-at"))
    if "scale" not in settings.given:
        rating = replace(rating, scale=SCALE)
    if settings.reading.cap is not None and rating.large_load is None:
        load = excess_seen(fitted_years)
        rating = replace(rating, large_load=load)
        chosen.append(
            Default("large-loss load", f"{load:.1%}", "The excess over the cap that was seen.", "--large-load")
        )
    if "method" not in settings.given:
        rating = replace(rating, method=EXPERIENCE)
        chosen.append(Default("method", EXPERIENCE, "Relativities follow each level's own claims.", "--method"))
    if rating.min_term is None and not is_credibility(rating.scale):
        rating = replace(rating, min_term=MIN_TERM)
        if (book.exposure < 1).any():
            reason = "A shorter claim-free term earns no step down."
            chosen.append(Default("minimum term", f"{MIN_TERM} years", reason, "--min-term"))
    options = Options.parse(rating.options)
    named = {key(name) for name, _ in split_options(rating.options)}
    if rating.method != OWN and not named & {"monotone", "min_step"}:
        options = replace(options, monotone=True)
        chosen.append(Default("constraint", "monotone", "A claim never earns a discount.", "--options monotone=no"))
    if rating.method not in (EXPERIENCE, JOINT) and "rebase" not in named:
        options = replace(options, rebase=True)
        chosen.append(Default("base rates", "rebase", "They collect the expected claims.", "--options rebase=no"))
    if options.lapse is None:
        seen = lapses.lapse_rate(book)
        options = replace(options, lapse=_USUAL_LAPSE if seen is None else round(seen, 3))
        reason = "One year cannot show it." if seen is None else "The share of policies that left each year."
        chosen.append(Default(LAPSE, f"{options.lapse:.1%}", reason, "--options lapse=X"))
    if not (options.years or options.tenure):
        options, default = _with_tenure_mix(options, book)
        chosen.append(default)
    if options.entry is None and book.level.any() and not rating.from_scale and levels_to_search(rating.scale) is None:
        numbering = numbering_of(rating, settings.reading, book)
        scale = numbering.named(any_scale(rating.scale))
        if scale.entry is None:
            options, default = _with_entry(options, scale, numbering.levels_in(book, scale), book)
            chosen.append(default)
    return replace(settings, rating=replace(rating, options=str(options))), chosen


def _with_entry(options: Options, scale: AnyScale, level: Ints, history: History) -> tuple[Options, Default]:
    """From the `level` that the data give for each row."""
    joined = level[history.is_first & (history.year > history.year.min()) & (level > 0)]
    if len(joined):
        number, reason = int(np.bincount(joined).argmax()), "The commonest level of new policies."
    else:  # the commonest level of all is the best one, whose price no new policy has earned
        number, reason = round(level[level > 0].mean()), "The average level, since no policy is new."
    entry = scale.spoken.tolist()[number - 1]
    return replace(options, entry=entry), Default("entry level", str(entry), reason, "--options entry=N")


def _with_tenure_mix(options: Options, book: History) -> tuple[Options, Default]:
    override = "--options years=N"
    if book.level.any():
        reason = "The data give levels, so policies may have been on the scale for longer than the data run."
        return replace(options, years=_LONG_YEARS), Default(
            "tenure mix", f"up to {_LONG_YEARS} years", reason, override
        )
    years = book.years_held[book.in_force]
    shares = (100 * np.bincount(np.minimum(years, 60)) / len(years)).round(1)
    value = f"{years.mean():.1f} years on average"
    default = Default("tenure mix", value, "The years of history that the policies in force have.", override)
    return replace(options, tenure="/".join(f"{share:g}" for share in shares)), default
