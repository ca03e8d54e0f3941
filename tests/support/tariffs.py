"""A small tariff whose premiums can be worked out by hand."""

from dataclasses import replace

import xlbms
from xlbms.scales.credibility import CredibilityScale
from xlbms.tariff.factors import COLUMN, Bands, Levels, PerUnit
from xlbms.tariff.parts import FormerScale, Loadings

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


def converted_tariff():
    """It replaced a scale of six levels, whose worst became level 3."""
    return small_tariff(former=FormerScale(xlbms.Scale.parse("6:-1/+1"), (1, 1, 1, 2, 2, 3)))


FREQUENCIES = {"base rate": (0.1,), "area": (1.0, 2.0), "age": (1.5, 1.0, 1.0), "value": (1.25,)}


def credibility_tariff(clauses="", **more):
    """Its four levels end at the factors 0.75, 1.5 and 3, and k is 1."""
    scale = CredibilityScale.parse(f"credibility:4; k=1; bands=0.75:3{clauses}")
    about = {"loadings": Loadings(40, 0.2, 180), "ranges": {"exposure": (0.1, 1.0)}, "frequencies": FREQUENCIES} | more
    return xlbms.Tariff(2025, scale, FACTORS, FIGURES, FIGURES, **about)


# Past claims and years, any other change to RISK, and then the factor and the level that follow.
PASTS = [
    (0, 5, {}, 1 / 1.5, 1),
    (0, 1, {}, 1 / 1.1, 2),
    (2, 5, {}, 3 / 1.5, 3),
    (2, 5, {"area": "City", "age": 20}, 3 / 2.5, 2),
    (1, 4, {"value": 40_000}, 2 / 1.625, 2),
    (9, 2.5, {}, 10 / 1.25, 4),
]
