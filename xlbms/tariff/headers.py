"""The headers under which a tariff looks for a policy's level and exposure, and how it reads each.

Only the tariff and the header decide that, and never the rows. The workbook with no macros follows the same lists.
"""

from typing import NamedTuple

from xlbms.claims import columns
from xlbms.claims.usual_names import bare, usual
from xlbms.tariff.factors import COLUMN, EXPOSURE, Levels
from xlbms.tariff.numbering import FROM_1, LABELS, is_as_written, own_way
from xlbms.tariff.rates import EXPECTED_PAST_CLAIMS, PAST_CLAIMS, PAST_YEARS, Rates

LEVEL, NEXT_LEVEL, IN_YEARS = "level", "next_level", "exposure_years"
# A fit takes these only when they are named, since it may have been given no scale that they fit.
_OTHER_LEVELS = (
    "bm bms bmclass bmsclass bmstep bmgrade levelbm bonusmalus bonusmalusclass bonusclass bonuslevel scalelevel "
    "ncd ncb ncdlevel ncblevel ncdclass noclaimsdiscount noclaimdiscount noclaimsbonus noclaimbonus crm kbm "
    "coefficientbonusmalus degrebonusmalus niveaubonusmalus bonusmalusstufe bonusstufe sfklasse "
    "schadenfreiheitsklasse bmtrede bonusmalustrede classedimerito classecu nivelbonusmalus"
)
PAST_HEADERS = {
    PAST_CLAIMS: ("pastclaims", "previousclaims", "priorclaims"),
    PAST_YEARS: ("pastyears", "pastyearsinsured", "pastexposure", "previousyears", "prioryears"),
    EXPECTED_PAST_CLAIMS: ("expectedpastclaims",),
}
_WITH_UNITS = {
    "years": ("exposureyears", "yearsinsured", "yearsofcover"),
    "months": ("exposuremonths", "monthsinsured"),
    "days": ("exposuredays", "daysinsured"),
}


class LevelHeader(NamedTuple):
    """A column with one of these `names` is numbered in this `way`. It may hold levels `of_former` scale."""

    names: tuple[str, ...]
    way: str
    of_former: bool = False


class ExposureHeader(NamedTuple):
    """A column with one of these `names` is in this `unit`. That `is_stated` if the header itself says so."""

    names: tuple[str, ...]
    unit: str
    is_stated: bool = False


def fitted_way(tariff: Rates) -> str:
    """How the levels of the fitted data were numbered, on the former scale if there was one."""
    scale = tariff.former.scale if tariff.former else tariff.scale
    if "level_as" in tariff.reading:
        return tariff.reading["level_as"]
    # Version 0.3 kept no numbering that it had guessed. It warned if it took a preset's levels for numbers from 1.
    was_warned = any(finding.code == "level_numbering" for finding in tariff.findings)
    return LABELS if _fitted(tariff, "level") and not was_warned and scale.names else own_way(scale)


def level_headers(tariff: Rates, renew: bool) -> list[LevelHeader]:
    """The first that a table has is taken. In a history, levels of the years before the tariff's are `of_former`."""
    of_former = tariff.former is not None
    fitted = LevelHeader(_fitted(tariff, "level"), fitted_way(tariff), of_former)
    others = tuple(_OTHER_LEVELS.split()) if tariff.fitted_data else ()
    rest = [_new_to(tariff, names) for names in (usual("level"), others)]
    if renew and columns.is_none(tariff.reading.get("level")):
        return []
    if renew:
        headers = [fitted, *(fitted._replace(names=names) for names in rest)]
    else:
        following, own = (LevelHeader((bare(name),), own_way(tariff.scale)) for name in (NEXT_LEVEL, LEVEL))
        like = own if of_former else fitted
        first = [following, own, fitted] if of_former else [following, fitted, own]
        headers = [*first, *(like._replace(names=names) for names in rest)]
    taken = _rating_columns(tariff)
    return [each._replace(names=tuple(name for name in each.names if name not in taken)) for each in headers]


def exposure_headers(tariff: Rates) -> list[ExposureHeader]:
    """The first that a table has is taken."""
    fitted = ExposureHeader(_fitted(tariff, "exposure"), tariff.reading.get("exposure_unit", "years"))
    stated = [ExposureHeader(_new_to(tariff, names), unit, True) for unit, names in _WITH_UNITS.items()]
    plain = ExposureHeader(tuple(name for name in usual("exposure") if name != bare(IN_YEARS)), "years")
    if any(fitted.names == (name,) for name in _WITH_UNITS[fitted.unit]):
        fitted = fitted._replace(is_stated=True)
    in_years = [ExposureHeader((bare(IN_YEARS),), "years", True)] if fitted.unit != "years" else []
    return [*in_years, fitted, plain, *stated]


def is_level_header(title: str) -> bool:
    return bare(title) in (*usual("level"), *_OTHER_LEVELS.split())


def level_column(tariff: Rates) -> str:
    """The header under which we write a level that is to be read back."""
    ways = [each.way for each in level_headers(tariff, False) if LEVEL in each.names]
    return LEVEL if ways and is_as_written(tariff.scale, ways[0]) else NEXT_LEVEL


def exposure_column(tariff: Rates) -> str:
    """The header under which we write an exposure in years that is to be read back."""
    unit = next(each.unit for each in exposure_headers(tariff) if EXPOSURE in each.names)
    return EXPOSURE if unit == "years" else IN_YEARS


def is_unconfirmed(tariff: Rates) -> bool:
    """Whether a preset's levels go by numbers from 1 only because nobody said otherwise."""
    is_settled = not tariff.former and ("level_as" in tariff.reading or fitted_way(tariff) != FROM_1)
    return not is_settled and own_way(tariff.scale) == FROM_1 and not is_as_written(tariff.scale, LABELS)


def _fitted(tariff: Rates, role: str) -> tuple[str, ...]:
    title = tariff.reading.get(role)
    return (bare(title),) if title and not columns.is_none(title) else ()


def _new_to(tariff: Rates, names: tuple[str, ...]) -> tuple[str, ...]:
    """A column that the fitted data had and that was not used then is not used now."""
    unused = set(map(bare, tariff.fitted_data.unused_columns)) if tariff.fitted_data else set()
    return tuple(name for name in names if name not in unused)


def _rating_columns(tariff: Rates) -> set[str]:
    titles = [title for role, title in tariff.reading.items() if role.endswith("_offset")]
    for factor in tariff.factors:
        if isinstance(factor, Levels):
            titles += factor.crosses or [factor.column]
        elif factor.source == COLUMN:
            titles.append(factor.column)
    return set(map(bare, titles))
