"""Hill climbing over tables, with restarts. Its effort is counted in tables, so it ends alike on any computer."""

from collections.abc import Callable

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.rating.search.space import Space

# A smaller gain is rounding, and would let the processor decide between two tables.
_GAIN = 1e-7
_FRUITLESS = 40


class Climber:
    def __init__(self, space: Space, score: Callable[[Ints], Floats], effort: int) -> None:
        self.space, self.score, self.left = space, score, effort

    def peaks(self, starts: list[Ints]) -> list[Ints]:
        """The distinct tables that the climbs end on, the best first."""
        rng, fruitless = np.random.default_rng(0), 0
        found = [self._climbed(start) for n, start in enumerate(starts) if not n or self.left > 0]
        while self.left > 0 and fruitless < _FRUITLESS:
            best, table = min(found, key=lambda peak: round(peak[0] / _GAIN))
            found.append(self._climbed(self.space.shaken(table, rng)))
            fruitless = 0 if found[-1][0] < best - _GAIN else fruitless + 1
        ranked = sorted(found, key=lambda peak: round(peak[0] / _GAIN))
        return list({table.tobytes(): table for _, table in ranked}.values())

    def ranked_neighbours(self, table: Ints) -> tuple[Floats, Ints]:
        near = self.space.neighbours(table)
        scores = self._scored(near) if len(near) else np.zeros(0)
        order = np.argsort(np.round(scores / _GAIN), kind="stable")
        return scores[order], near[order]

    def _climbed(self, table: Ints) -> tuple[float, Ints]:
        (best,) = self._scored(table[None])
        while self.left > 0:
            scores, near = self.ranked_neighbours(table)
            if not len(better := near[scores < best - _GAIN]):
                break
            # Changes to different parts of the table often add up, so several are tried together.
            sizes = np.unique(np.geomspace(1, len(better), 12).round().astype(int))
            together = np.array([self.space.merged(table, better[:size]) for size in sizes])
            scores = self._scored(together)
            chosen = np.round(scores / _GAIN).argmin()
            best, table = scores[chosen], together[chosen]
        return float(best), table

    def _scored(self, tables: Ints) -> Floats:
        self.left -= len(tables)
        return self.score(tables)
