"""The paper's level moments in formulas, for a rule -d/+h. Each formula stands beside the value that it has now.

A policyholder's place on the scale depends only on their mean number of claims μ. The sheet has a row for each point of
an even grid of log μ, with the level distribution there and each moment's weight. Weighting a lognormal effect by a
power of itself only shifts its logarithm, so every weight is a sum of normal densities over the classes.

A distribution is held as a row u whose entry for the top level is the total, 1. A year then takes u to u·M, where M
needs only the chances of exact claim counts. The steady state solves a linear system, and a tenure mix is a polynomial
in M, by Horner's rule.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats
from xlbms.common.cells import column_letters
from xlbms.model.portfolio import Portfolio
from xlbms.workbook.book import Area, Formula, Sheet

MOST_LEVELS, MOST_YEARS, POINTS = 20, 30, 301
_REACH, _NEVER = 6.5, -700
_PREMIUM = "Class_Frequency*Class_Severity"
# By moment: the power of a class's premium, and the powers of the two effects.
MOMENTS = {"Share": (0, 0, 0), "B": (2, 1, 1), "C": (2, 0, 0), "D": (1, 0, 0), "F": (1, 1, 1), "G": (2, 1, 0)}
_GRID_TOP, _SIDE = 3, 40


@dataclass(frozen=True)
class Inputs:
    """Each is a name in the workbook, as In_Levels is. A blank is None."""

    levels: int
    down: int
    up: int
    sigma1_sq: float
    sigma2_sq: float
    rho: float
    entry: int
    years: int | None
    lapse: float | None
    count_size: float | None
    counted: float


class Workings:
    """`sums` is `[level, moment]`. `unevenness` is how far the grid's odd and even points disagree on each sum."""

    def __init__(self, sheet: Sheet, given: Inputs, classes: Portfolio) -> None:
        self.sheet, self.given, self.classes, self._free = sheet, given, classes, _GRID_TOP
        self.covariance = given.rho * (given.sigma1_sq * given.sigma2_sq) ** 0.5
        self._add_matrices()
        shares, weights = self._add_grid()
        signs = (-1.0) ** np.arange(1, POINTS + 1)[:, None]
        self.sums, alternating = shares.T @ weights, shares.T @ (weights * signs)
        self.unevenness = np.abs(alternating) / (np.abs(self.sums) + 1e-200)
        sums = self._named("Level_Sums", "MMULT(TRANSPOSE(Grid_Shares),Grid_Weights)", self.sums)
        for position, name in enumerate(MOMENTS):
            sheet.book.name(f"Sum_{name}", sums.part(position))
        alternating_sums = "MMULT(TRANSPOSE(Grid_Shares),Grid_Weights*(1-2*MOD(Grid_Point,2)))"
        self._named("Unevenness", f"ABS({alternating_sums})/(ABS(Level_Sums)+1E-200)", self.unevenness)

    def _named(self, name: str, formula: str | None, values: Any) -> Area:
        """A block at the side of the grid. One with a formula is 0 while the inputs are out of range."""
        rows = np.atleast_2d(values).astype(float).tolist()
        self.sheet.put(self._free, _SIDE, name, self.sheet.book.style("label"))
        if formula:
            area = self.sheet.array(self._free + 1, _SIDE, f'=IF(Input_Fault="",{formula},0)', rows)
        else:
            area = self.sheet.grid(self._free + 1, _SIDE, rows)
        self._free += len(rows) + 2
        return self.sheet.book.name(name, area)

    def _add_matrices(self) -> None:
        given, to = self.given, np.arange(1, MOST_LEVELS + 1)[None]
        start, top, stay = to.T, given.levels, 1 - (given.lapse or 0)
        self._named("To_Level", None, to)
        self._named("From_Level", None, start)
        is_rise = (to > start) & (to < top) & ((to - start) % given.up == 0)
        self.claims = is_rise * (to - start) / given.up
        rises = "(To_Level>From_Level)*(To_Level<In_Levels)*(MOD(To_Level-From_Level,In_Up)=0)"
        self._named("Move_Claims", f"{rises}*(To_Level-From_Level)/In_Up", self.claims)
        ways = (
            special.gammaln(self.claims + given.count_size) - special.gammaln(given.count_size)
            if given.count_size
            else 0
        )
        self.log_ways = np.where(is_rise, ways - special.gammaln(self.claims + 1), _NEVER)
        of_size = "IF(N(In_Count_Size)>0,GAMMALN(Move_Claims+In_Count_Size)-GAMMALN(In_Count_Size),0)"
        self._named(
            "Move_Ways", f"(Move_Claims>0)*({of_size}-GAMMALN(Move_Claims+1))+(Move_Claims=0)*({_NEVER})", self.log_ways
        )
        down = (start <= top) * (to == np.maximum(start - given.down, 1))
        self.down = down * 1.0 - (start < top) * (to == max(top - given.down, 1))
        own = "(From_Level<=In_Levels)*(To_Level=IF(From_Level>In_Down,From_Level-In_Down,1))"
        self._named("Move_Down", f"{own}-(From_Level<In_Levels)*(To_Level=MAX(In_Levels-In_Down,1))", self.down)
        self.total = (start == top) * (to == top) * 1.0
        self._named("Move_Total", "(From_Level=In_Levels)*(To_Level=In_Levels)", self.total)
        self.back = np.eye(MOST_LEVELS) - (start < top) * (to == top)
        self._named("To_Shares", "(From_Level=To_Level)-(From_Level<In_Levels)*(To_Level=In_Levels)", self.back)
        entry = (to == given.entry) * (to < top) * 1.0
        entering = "(To_Level=In_Entry)*(To_Level<In_Levels)"
        self.joining = (given.lapse or 0) * entry + (to == top)
        self._named("Joining", f"N(In_Lapse)*{entering}+(To_Level=In_Levels)", self.joining)
        tenure = np.arange(MOST_YEARS)[:, None]
        self._named("Tenure", None, tenure)
        weights = (tenure < (given.years or 1)) * np.maximum(stay, 1e-9) ** tenure
        self._named("Tenure_Weight", "(Tenure<MAX(N(In_Years),1))*MAX(1-N(In_Lapse),1E-9)^Tenure", weights)
        self.joined = weights / weights.sum() * (entry + (to == top))
        self._named("Joined", f"Tenure_Weight/SUM(Tenure_Weight)*({entering}+(To_Level=In_Levels))", self.joined)

    def _add_grid(self) -> tuple[Floats, Floats]:
        given, sheet, logs = self.given, self.sheet, np.log(self.classes.frequency)
        variance, sigma = given.sigma1_sq, given.sigma1_sq**0.5
        self._named("Covariance", "In_Rho*SQRT(In_Sigma1_Sq*In_Sigma2_Sq)", self.covariance)
        margin, margin_text = variance / 2 + _REACH * sigma, f"(In_Sigma1_Sq/2+{_REACH}*SQRT(In_Sigma1_Sq))"
        low = logs.min() - margin + min(self.covariance, 0)
        step = (logs.max() + margin + max(self.covariance, 0) - low) / (POINTS - 1)
        self._named("Grid_Low", f"LN(MIN(Class_Frequency))-{margin_text}+MIN(Covariance,0)", low)
        self._named(
            "Grid_Step", f"(LN(MAX(Class_Frequency))+{margin_text}+MAX(Covariance,0)-Grid_Low)/{POINTS - 1}", step
        )
        sheet.header(_GRID_TOP - 1, 0, ["point", "log μ", "log odds", "log P(0)", *MOMENTS, *range(1, MOST_LEVELS + 1)])
        shares, weights = np.zeros((POINTS, MOST_LEVELS)), np.zeros((POINTS, len(MOMENTS)))
        for point in range(POINTS):
            row, x = _GRID_TOP + point, low + step * point
            cells: list[Any] = [
                point + 1,
                Formula(f"=Grid_Low+Grid_Step*(A{row + 1}-1)", x),
                *self._count_law(row + 1, x),
            ]
            for position, powers in enumerate(MOMENTS.values()):
                cells.append(self._weight(row + 1, x, step, *powers))
                weights[point, position] = cells[-1].value
            sheet.grid(row, 0, [cells])
            shares[point] = self._shares(cells[2].value, cells[3].value)
            sheet.array(row, len(cells), _shares_formula(row + 1), [shares[point].tolist()])
        for name, column, width in (
            ("Point", 0, 1),
            ("Weights", 4, len(MOMENTS)),
            ("Shares", 4 + len(MOMENTS), MOST_LEVELS),
        ):
            sheet.book.name(f"Grid_{name}", Area(sheet.name, _GRID_TOP, column, POINTS, width))
        return shares, weights

    def _count_law(self, n: int, x: float) -> list[Any]:
        """The chance of k claims is exp(ways + k × log odds + log P(0))."""
        mean, size = self.given.counted * np.exp(x), self.given.count_size
        odds, none = (np.log(mean / (mean + size)), -size * np.log(1 + mean / size)) if size else (np.log(mean), -mean)
        mu, is_noisy = f"In_Counted*EXP(B{n})", "N(In_Count_Size)>0"
        formulas = (
            f"LN({mu}/IF({is_noisy},{mu}+In_Count_Size,1))",
            f"IF({is_noisy},-In_Count_Size*LN(1+{mu}/In_Count_Size),-{mu})",
        )
        return [
            Formula(f'=IF(Input_Fault="",{each},0)', float(value))
            for each, value in zip(formulas, (odds, none), strict=True)
        ]

    def _weight(self, n: int, x: float, step: float, premium: int, first: int, second: int) -> Formula:
        variance, classes = self.given.sigma1_sq, self.classes
        centre = np.log(classes.frequency) + (first - 0.5) * variance + second * self.covariance
        density = np.exp(-((x - centre) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        value = step * np.exp(second * self.covariance) * (classes.weight * classes.premium**premium) @ density
        distance = f"B{n}-LN(Class_Frequency)-({first - 0.5})*In_Sigma1_Sq-{second}*Covariance"
        total = f"SUMPRODUCT(Class_Weight*({_PREMIUM})^{premium}*EXP(0-({distance})^2/(2*In_Sigma1_Sq)))"
        factor = f"Grid_Step*EXP({second}*Covariance)/SQRT(2*PI()*In_Sigma1_Sq)/SUM(Class_Weight)"
        return Formula(f'=IF(Input_Fault="",{factor}*{total},0)', float(value))

    def _shares(self, log_odds: float, log_none: float) -> Floats:
        moves = np.exp(self.log_ways + self.claims * log_odds + log_none) + self.down * np.exp(log_none)
        if self.given.years:
            row = self.joined[-1]
            for joined in self.joined[-2::-1]:
                row = row @ (moves + self.total) + joined
        else:
            row = np.linalg.solve((np.eye(MOST_LEVELS) - (1 - (self.given.lapse or 0)) * moves).T, self.joining[0])
        return np.asarray(row @ self.back)


def _shares_formula(n: int) -> str:
    odds, none = (f"${column_letters(column)}{n}" for column in (2, 3))
    moves = f"EXP(Move_Ways+Move_Claims*{odds}+{none})+Move_Down*EXP({none})"
    steady = f"MMULT(Joining,MINVERSE((From_Level=To_Level)-(1-N(In_Lapse))*({moves})))"
    mixed = f"INDEX(Joined,{MOST_YEARS},0)"
    for tenure in range(MOST_YEARS - 1, 0, -1):
        mixed = f"MMULT({mixed},{moves}+Move_Total)+INDEX(Joined,{tenure},0)"
    return f'=IF(Input_Fault="",IF(N(In_Years)>0,MMULT({mixed},To_Shares),MMULT({steady},To_Shares)),0)'
