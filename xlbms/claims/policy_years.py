"""Where each row of a history with dates lies in its policy year."""

from typing import Any, NamedTuple

import numpy as np

from xlbms.common.arrays import Bools, Floats


class PolicyYears(NamedTuple):
    """By row. The rows of one policy year share the day on which it `began`, and that on which it `renews_on`.

    `written` is the row's exposure with any part that is still to be earned, and `units` the number of risks that it
    covers, which is 1 but for a fleet. A row `runs_on` if it is on cover at the day `as_at`, to which the data run.
    """

    began: Floats
    renews_on: Floats
    written: Floats
    units: Floats
    runs_on: Bools
    as_at: int

    def take(self, rows: Any) -> "PolicyYears":
        return PolicyYears._make([*(np.asarray(values)[rows] for values in self[:-1]), self.as_at])
