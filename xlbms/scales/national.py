"""National rules that are worded as arithmetic, and remember. presets.json has their labels and sources."""

from collections.abc import Callable

from xlbms.common.arrays import Ints
from xlbms.scales.memory import explored

_BEST, _NEUTRAL, _WORST = 50, 100, 350
_DEARER = " accident"


def _france(labels: list[str]) -> tuple[Ints, list[int]]:
    """A state is the coefficient in hundredths, and the claim-free years that count: at 50, those spent there."""

    def step(state: tuple[int, int], claims: int) -> tuple[int, int]:
        coefficient, years = state
        if claims:
            charged = claims - (coefficient == _BEST and years == 3)
            return min(coefficient * 5**charged // 4**charged, _WORST), 0
        if coefficient == _BEST:
            return _BEST, min(years + 1, 3)
        lower = max(coefficient * 95 // 100, _BEST)
        return (min(lower, _NEUTRAL) if years else lower), int(lower > _BEST)

    return explored([(int(label), 0) for label in labels], step, lambda state: state[0] - _BEST + 1, columns=11)


def _japan(labels: list[str]) -> tuple[Ints, list[int]]:
    """A state is the grade, and the years left on the dearer table."""

    def step(state: tuple[int, int], claims: int) -> tuple[int, int]:
        grade, years = state
        return (max(grade - 3 * claims, 1) if claims else min(grade + 1, 20)), min(max(years - 1, 0) + 3 * claims, 6)

    def level(state: tuple[int, int]) -> int:
        grade, years = state
        return labels.index(f"{grade}{_DEARER}" if years and grade >= 7 else str(grade)) + 1

    # Of a policy on the dearer table, only the grade may be known. It has then just had one claim, if it can have.
    grades = [int(label.removesuffix(_DEARER)) for label in labels]
    firsts = [(g, min(max(20 - g, 1), 3) if _DEARER in label else 0) for g, label in zip(grades, labels, strict=True)]
    return explored(firsts, step, level, columns=8)


RULES: dict[str, Callable[[list[str]], tuple[Ints, list[int]]]] = {"france": _france, "japan": _japan}
