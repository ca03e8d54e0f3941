"""The rows that a tariff's rate table gets: levels, bands of a smooth curve, and units of a straight line."""

import numpy as np

from xlbms.claims.design import terms_of
from xlbms.claims.history import History
from xlbms.claims.rating_values import SettledRows
from xlbms.claims.terms import Categorical
from xlbms.common.arrays import Floats
from xlbms.ratemaking.penalised_glm import LINE, ORDERED, UNORDERED, Term
from xlbms.scales.scale import AnyScale
from xlbms.settings import DataSettings
from xlbms.tables.headers import squeeze
from xlbms.tariff.factors import COLUMN, EXPOSURE, FREQUENCY_OFFSET, Bands, Levels, PerUnit, RatingFactor
from xlbms.tariff.parts import OWN_ROWS

_FLEETS, _OFFSETS = "exposure band", "frequency offset band"
_FLEET_SIZES = (1.5, 3.0, 6.0, 12.0, 25.0, 50.0, 100.0)
_MOST_OFFSET_BANDS, _POLICIES_A_BAND = 10, 50
_MOST_VALUES, _CURVE_BANDS = 90, 40
_KINDS = {Levels: UNORDERED, Bands: ORDERED, PerUnit: LINE}
# A factor, and the row whose multiplier is 1. A straight line has no such row.
BaseLevels = dict[RatingFactor, int | None]


def term_of(factor: RatingFactor, history: History) -> Term:
    return Term(*factor.rows_and_powers(history), len(factor.labels), _KINDS[type(factor)])


def rating_factors(history: History, renewals: History, reading: DataSettings) -> BaseLevels:
    """The user's own factors. Their ranges take in the renewals, which may be of years that were not fitted."""
    found: BaseLevels = {}
    for term in terms_of(history, reading):
        column = term.name
        name = f"{column} (factor)" if squeeze(column) in map(squeeze, (*OWN_ROWS, _FLEETS, _OFFSETS)) else column
        settled = history.settled.get(squeeze(name), SettledRows())
        if isinstance(term, Categorical):
            is_kept = settled.base in term.levels and squeeze(column) not in map(squeeze, reading.base)
            base = term.levels.index(str(settled.base)) if is_kept else term.base
            found[Levels(name, column, term.levels, history.factors[column].crosses)] = base
            continue
        values, coming = history.numeric[column], renewals.numeric[column]
        ends = float(min(values.min(), coming.min())), float(max(values.max(), coming.max()))
        # The origin is a value that some policy has, so that the base rate is a real premium.
        origin = float(np.quantile(coming, 0.5, method="lower"))
        if squeeze(column) in map(squeeze, reading.smooth):
            bands = Bands(name, column, *ends, COLUMN, settled.cuts or _curve_cuts(values))
            found[bands] = _base_band(bands, settled, int(np.searchsorted(bands.cuts, origin)))
        else:
            found[PerUnit(name, column, *ends, COLUMN, *(settled.line or (origin, _readable_unit(values))))] = None
    return found


def size_bands(renewals: History, scale: AnyScale) -> BaseLevels:
    """A fleet, or a policy with a high frequency offset, stands high on a scale of steps for that reason alone."""
    if not scale.carries_level:
        return {}
    candidates = [(_FLEETS, EXPOSURE, EXPOSURE, renewals.exposure, np.array(_FLEET_SIZES))]
    if (offset := renewals.offsets.get("frequency")) is not None:
        candidates.append(
            (_OFFSETS, renewals.columns[FREQUENCY_OFFSET], FREQUENCY_OFFSET, offset, _offset_cuts(offset))
        )
    found: BaseLevels = {}
    for name, column, source, values, cuts in candidates:
        settled = renewals.settled.get(squeeze(name), SettledRows())
        cuts = np.array(settled.cuts) if settled.cuts else cuts
        # Every band must hold a policy, since it has no other way to a multiplier.
        cuts = cuts[np.unique(np.searchsorted(cuts, values))[:-1]]
        band = np.searchsorted(cuts, values)
        repeats = any(
            len(np.unique(each.codes * (len(cuts) + 1) + band)) == len(each.levels)
            for each in renewals.factors.values()
        )
        if len(cuts) and not repeats:
            bands = Bands(name, column, float(values.min()), float(values.max()), source, tuple(cuts.tolist()))
            found[bands] = _base_band(bands, settled, int(np.bincount(band).argmax()))
    return found


def _base_band(bands: Bands, settled: SettledRows, otherwise: int) -> int:
    return bands.labels.index(settled.base) if settled.base in bands.labels else otherwise


def _offset_cuts(values: Floats) -> Floats:
    """The bands hold about the same number of expected claims."""
    if len(distinct := np.unique(values)) <= _MOST_OFFSET_BANDS:
        return distinct
    bands = int(np.clip(len(values) // _POLICIES_A_BAND, 2, _MOST_OFFSET_BANDS))
    ends = np.quantile(values, np.arange(1, bands) / bands, weights=values, method="inverted_cdf")
    return np.unique([float(f"{end:.3g}") for end in ends])


def _curve_cuts(values: Floats) -> tuple[float, ...]:
    """A band for each value, as of an age, or else bands that are narrow where policies crowd.

    The last thousandth at each end shares a band, so that the curve is not carried far beyond the data.
    """
    low, high = np.quantile(values, [0.001, 0.999], method="inverted_cdf")
    cuts = np.unique(values[(values >= low) & (values < high)])
    if len(cuts) > _MOST_VALUES:
        rank = np.searchsorted(np.sort(values), cuts) / len(values)
        position = (rank + (cuts - low) / (high - low)) / 2
        ends = np.interp(np.arange(1, _CURVE_BANDS) / _CURVE_BANDS, position, cuts)
        step = 10.0 ** np.floor(np.log10(np.gradient(ends) / 2))
        cuts = np.unique([float(f"{end:.10g}") for end in np.round(ends / step) * step])
    return tuple(cuts.tolist()) or (float(np.unique(values)[-2]),)


def _readable_unit(values: Floats) -> float:
    """The power of ten over which a multiplier shows in its second decimal, such as 10,000 for a car's value."""
    low, high = np.quantile(values, [0.1, 0.9])
    spread = (high - low) or np.ptp(values)
    if (values % 1 == 0).all() and spread < 200:
        return 1.0
    return float(10.0 ** np.floor(np.log10(spread / 2)))
