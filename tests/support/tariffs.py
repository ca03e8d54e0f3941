"""A small tariff whose premiums can be worked out by hand."""

from dataclasses import replace

import xlbms
from xlbms.tariff.factors import COLUMN, Bands, Levels, PerUnit
from xlbms.tariff.parts import Loadings

FIGURES = {
    "base rate": (200.0,),
    "area": (1.0, 1.5),
    "age": (2.0, 1.0, 0.8),
    "value": (1.1,),
    "new business": (1.0, 1.25),
    "scale": (0.5, 0.75, 1.0, 2.0),
}
FACTORS = (
    Levels("area", "area", ("Rural", "City")),
    Bands("age", "age", 18, 80, COLUMN, (25, 60)),
    PerUnit("value", "value", 5000, 60_000, COLUMN, 20_000, 10_000),
)
RISK = {"area": "Rural", "age": 40, "value": 20_000}


def small_tariff(rule="4:-1/+2", **more):
    scale = replace(xlbms.Scale.parse(rule), entry=3)
    about = {"loadings": Loadings(40, 0.2, 180), "ranges": {"exposure": (0.1, 1.0)}} | more
    return xlbms.Tariff(2025, scale, FACTORS, FIGURES, FIGURES, **about)
