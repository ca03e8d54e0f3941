"""BMS_QUOTE."""

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.cells import Grid
from xlbms.common.errors import InputError
from xlbms.common.values import choice
from xlbms.scales.scale import Scale
from xlbms.tables.sources import Cells
from xlbms.tariff.factors import Levels
from xlbms.tariff.headers import is_unconfirmed
from xlbms.tariff.policies import read_policies
from xlbms.tariff.table import to_table
from xlbms.tariff.tariff import Tariff

_RESULTS = ("premium", "gross_premium", "base_premium", "relativity")


def premiums(tariff: Tariff, policies: Grid, result: str = "premium") -> Floats:
    """A figure for each row under the header, so that it stands beside its policy. A blank row gets #N/A."""
    column = choice(result, "result", _RESULTS)
    if tariff.errors:  # a cell has no room for a warning
        raise InputError(f"This tariff should not be charged. {tariff.errors[0].message}")
    read = read_policies(tariff, Cells(policies), False, {})
    # The tariff's own table stands on the sheet, and shows how its levels are numbered.
    doubts = [each for each in read.findings if not (each.code == "level_numbering" and is_unconfirmed(tariff))]
    if doubts:
        raise InputError(doubts[0].message)
    figures = np.full(len(policies) - 1, np.nan)
    figures[read.risks.row - 2] = tariff.quote(read)[column]
    return figures


def example_table() -> Grid:
    rates = {"base rate": (200.0,), "area": (1.0, 1.5), "scale": (0.7, 1.0, 1.6)}
    scale = Scale([[1, 3], [1, 3], [2, 3]], "3:-1/top", 2)
    return to_table(Tariff(2026, scale, (Levels("area", "area", ("Rural", "City")),), rates, rates))
