"""Random tariffs, policies for them as their own system would list them, and premiums worked out apart from xlbms."""

from dataclasses import replace

import numpy as np
import pandas as pd

import xlbms
from xlbms.tariff.factors import COLUMN, Bands, Levels, PerUnit
from xlbms.tariff.numbering import Numbering
from xlbms.tariff.parts import FittedData, Loadings

# A rule, the way in which the user numbers it, and so what the user calls each level, from the best.
NUMBERINGS = [
    ("6:-1/+2", "from-1", range(1, 7)),
    ("6:-1/+2", "from-0", range(6)),
    ("belgium", "labels", range(23)),
    ("belgium", "from-1", range(1, 24)),
    ("brazil", "labels", range(6, -1, -1)),
    ("russia", "labels", [*range(13, -1, -1), "M"]),
    ("india", "labels", [50, 45, 35, 25, 20, 0]),
    ("5:-1/+1; wait=1", "from-0", range(5)),
    ([["level", 0, 1], ["+A", "+A", "-C"], ["=B", "+A", "-C"], ["-C", "=B", "-C"]], "labels", ["+A", "=B", "-C"]),
]
AREAS = [("North", "South"), ("1-2", "01", "1.4"), ("=1+1", "-5 years", "@home"), ("NA", "None", "Łódź, city")]
EXPOSURES = [("exposure", "years", 1), ("exposure", "months", 12), ("Duration", "days", 365), ("expo", "years", 1)]


def random_case(seed, policies=12):
    """The tariff, the policies, and each one's `level`, `premium` and `gross_premium`."""
    random = np.random.default_rng(seed)
    rule, way, names = NUMBERINGS[seed % len(NUMBERINGS)]
    names, areas = list(names), AREAS[random.integers(len(AREAS))]
    title, unit, a_year = EXPOSURES[random.integers(len(EXPOSURES))]
    level_title = random.choice(["level", "bm", "Stufe 2024"]).item()
    scale = replace(Numbering(way).named(xlbms.Scale.parse(rule)), entry=2)
    sizes = {"base rate": 1, "area": len(areas), "age": 3, "value": 1, "new business": 2, "scale": len(names)}
    indicated, selected = (
        {
            name: tuple(random.uniform(0.5, 2, size) * (300 if name == "base rate" else 1))
            for name, size in sizes.items()
        }
        for _ in range(2)
    )
    factors = (
        Levels("area", "area", areas),
        Bands("age", "age", 18, 80, COLUMN, (25, 60)),
        PerUnit("value", "value", 5000, 60_000, COLUMN, 20_000, 10_000),
    )
    reading = {"level": level_title, "level_as": way, "exposure": title, "exposure_unit": unit}
    tariff = xlbms.Tariff(
        2025, scale, factors, indicated, selected, Loadings(40, 0.2, 250), reading, {"exposure": (0.1, 1.0)}
    )
    tariff = replace(tariff, fitted_data=FittedData(4.0))

    area, level = random.integers(len(areas), size=policies), random.integers(-1, len(names), size=policies)
    age, value = random.integers(18, 81, policies), random.integers(50, 600, policies) * 100
    time = random.choice([a_year, a_year / 2, a_year / 4], policies)
    frame = pd.DataFrame({"policy": [f"P{n}" for n in range(policies)], "area": np.array(areas)[area], "age": age})
    frame = frame.assign(
        **{"value": value, title: time, level_title: [str(names[n]) if n >= 0 else None for n in level]}
    )

    is_new, level = level < 0, np.where(level < 0, 1, level)
    rates = {name: np.array(figures) for name, figures in selected.items()}
    premium = time / a_year * rates["base rate"] * rates["area"][area] * rates["age"][1 * (age > 25) + (age > 60)]
    premium *= rates["value"] ** ((value - 20_000) / 10_000) * rates["new business"][1 * is_new] * rates["scale"][level]
    gross = np.maximum((premium + 40 * time / a_year) / 0.8, 250 * time / a_year)
    right = pd.DataFrame({"level": [str(names[n]) for n in level], "premium": premium, "gross_premium": gross})
    return tariff, frame, right
