"""The unit of a column of exposures."""

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.errors import quote
from xlbms.tables.findings import Findings, counted

A_YEAR = {"years": 1, "months": 12, "days": 365}


def in_years(values: Floats, title: str, unit: str | None, findings: Findings) -> Floats:
    """With no `unit` given, a column that looks like days or months is a problem."""
    known = values[values > 0]
    if unit is None and len(known) and (suspect := _looks_like(known, title)):
        findings.problems.append(
            f"{quote(title)} reaches {known.max():g}, and looks like {suspect}. Give {{exposure_unit:{suspect}}} "
            "or, if it is the years insured of fleets, {exposure_unit:years}."
        )
    years = values / A_YEAR[unit or "years"]
    if unit == "days":
        years = np.where((values > 365) & (values <= 366), 1.0, years)  # a leap year
    if unit in ("days", "months"):
        findings.notes.append(f"{quote(title)} is in {unit}, and was turned into years.")
    return years


def _looks_like(values: Floats, title: str) -> str | None:
    """Policies crowd at one full year, and fleets have no such favourite size."""
    top = values.max()
    if np.mean((values >= 360) & (values <= 366)) >= 0.2 or (355 <= top <= 372 and np.median(values) > 30):
        return "days"
    if top <= 13.5 and np.mean(np.abs(values - 12) <= 0.2) >= 0.2:
        return "months"
    return next((unit for unit in ("days", "months") if unit[:-1] in title.casefold() and top > 1.5), None)


def warn_of_fleets(exposure: Floats, unit: str | None, findings: Findings) -> None:
    large = exposure > 1.5
    if exposure[large].sum() > 0.01 * exposure.sum():
        units = "" if unit else " If it is in days or months, say so with {exposure_unit}."
        findings.warn(
            "fleets",
            f"The exposure is above 1.5 years in {counted(int(large.sum()), 'row')}, and reaches "
            f"{exposure.max():,.6g}.",
            "Those rows are priced as fleets." + units + " {exposure:none} ignores the column.",
        )
