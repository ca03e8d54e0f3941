"""The risk classes of a book: each policy in its latest year, and policies with near offsets as one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlbms.claims.design import patterns
from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.problem import Problem
from xlbms.model.portfolio import COLUMNS, MAX_FREQUENCY

MOST_UNGROUPED = 200
# Bands of each offset's logarithm. A class's place on the scale depends on its frequency alone.
_BANDS = {"frequency": 24, "severity": 6}


@dataclass(frozen=True, eq=False)
class Classes:
    """`risks` has a row for each class, dated in the renewal year."""

    problem: Problem
    risks: History
    weight: Floats
    is_grouped: bool = False

    @classmethod
    def of(cls, problem: Problem, weights: str) -> "Classes":
        book = problem.book
        counts = {
            "policies": np.ones(book.policies),
            "in-force": book.in_force.astype(float),
            "exposure": np.bincount(book.policy, book.exposure).astype(float),
        }[weights]
        latest = book.take(book.latest[counts > 0])
        latest = replace(latest, year=np.full(len(latest), book.year.max() + 1))
        offsets = {part: each for part, each in latest.all_offsets.items() if part in book.offsets or (each != 1).any()}
        classes = cls(problem, replace(latest, offsets=offsets, known=()), counts[counts > 0])
        return classes._merged([ranks(values) for values in offsets.values()])

    def grouped(self) -> "Classes":
        """With offsets nearly every policy is a class of its own, which is more than a sheet can calculate."""
        if not self.risks.offsets or len(self.weight) <= MOST_UNGROUPED:
            return self
        bands = [
            np.asarray(pd.cut(np.log(values), _BANDS[part], labels=False))
            for part, values in self.risks.offsets.items()
        ]
        return replace(self._merged(bands), is_grouped=True)

    def rates(self, parameters: Floats) -> tuple[Floats, Floats]:
        """`[draw, class]`. Only an extreme numeric value, of which the user has been warned, can pass the bounds."""
        frequency, severity = self.problem.rates(self.risks, np.arange(len(self.weight)), parameters)
        return np.clip(frequency, 1e-12, MAX_FREQUENCY), np.clip(severity, 1e-30, 1e30)

    def take(self, chosen: Ints) -> "Classes":
        return replace(self, risks=self.risks.take(chosen), weight=self.weight[chosen])

    def to_frame(self, medians: Floats) -> pd.DataFrame:
        risks, labels = self.risks, {}
        for term in self.problem.design.terms:
            # A factor such as "frequency band" must not be taken for one of the three columns.
            title = (
                f"{term.name} (factor)" if term.name.casefold() in (*COLUMNS, *map(offset_title, _BANDS)) else term.name
            )
            labels[title] = term.shown(risks)
        labels |= {offset_title(part): values for part, values in risks.offsets.items()}
        (frequency,), (severity,) = self.rates(medians)
        return pd.DataFrame({**labels, "weight": self.weight, "frequency": frequency, "severity": severity})

    def _merged(self, codes: list[Ints]) -> "Classes":
        """Classes with the same factors and codes as one, with the same expected number and cost of claims."""
        group, example = patterns(self.risks, self.problem.design.terms, *codes)
        offsets, weight = {}, self.weight
        for part, values in self.risks.offsets.items():
            offsets[part] = np.bincount(group, weight * values) / np.bincount(group, weight)
            weight = weight * values
        return replace(
            self, risks=replace(self.risks.take(example), offsets=offsets), weight=np.bincount(group, self.weight)
        )


def offset_title(part: str) -> str:
    return f"{part} offset"
