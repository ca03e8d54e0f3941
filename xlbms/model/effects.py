"""Everything that the risk classes leave unsaid: the two random effects and the laws of the claims."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from xlbms.common.errors import InputError
from xlbms.common.values import choice, number
from xlbms.model.copulas import COPULAS, Copula
from xlbms.model.counts import CountedLaw, CountLaw, NegativeBinomial, Poisson, ZeroInflatedPoisson, thinned
from xlbms.model.margins import MARGINS, Margin
from xlbms.model.sizes import SIZE_LAWS, SizeLaw
from xlbms.scales.structure import MIN_COUNTED

MAX_TAU = 0.98
MAX_VARIANCE = 100.0
_RANGES = {
    "sigma1_sq": (0, 25),
    "sigma2_sq": (0, 25),
    "rho": (-1, 1),
    "inv_psi": (1e-30, 1e30),
    "var1": (0, MAX_VARIANCE),
    "var2": (0, MAX_VARIANCE),
    "tau": (-1, 1),
    "df": (1, 1e6),
    "count_size": (0.01, 1e6),
    "zero_prob": (0, 0.999),
    "counted": (MIN_COUNTED, 1),
}
_NAMES = {
    "margin1": MARGINS,
    "margin2": MARGINS,
    "copula": COPULAS,
    "counts": ("poisson", "negbin", "zip"),
    "severity_law": tuple(SIZE_LAWS),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Effects:
    """The law of (Θ1, Θ2), the unobserved factors on frequency and on severity, each with mean 1.

    The paper's model needs `sigma1_sq` and `sigma2_sq` (the variances of log Θ), `rho`, and `inv_psi`
    (1/ψ, which sets the spread of one claim's size). Other margins take `var1` and `var2`, the variances of Θ, and
    other copulas take Kendall's `tau`. An effect that is not given is 1. `counted` is the share of claims that
    move the level, if not all do.
    """

    sigma1_sq: float | None = None
    sigma2_sq: float | None = None
    rho: float | None = None
    inv_psi: float | None = None
    margin1: str = "lognormal"
    margin2: str = "lognormal"
    var1: float | None = None
    var2: float | None = None
    copula: str = "gaussian"
    tau: float | None = None
    df: float | None = None
    counts: str = "poisson"
    count_size: float | None = None
    zero_prob: float | None = None
    severity_law: str = "gamma"
    counted: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, number(value, f"effects: {name}", low, high))
        for name, known in _NAMES.items():
            object.__setattr__(self, name, choice(getattr(self, name), f"effects: {name}", known))
        self._check_margin(1)
        self._check_margin(2)
        self._check_dependence()
        self._check_pair("df", "copula", "t")
        self._check_pair("count_size", "counts", "negbin")
        self._check_pair("zero_prob", "counts", "zip")

    def __repr__(self) -> str:
        return f"Effects({', '.join(f'{name}={value!r}' for name, value in self.to_dict().items())})"

    def to_dict(self) -> dict[str, float | str]:
        """The names and values that differ from the defaults."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}

    @cached_property
    def first(self) -> Margin:
        return Margin(self.margin1, self.var1 or math.expm1(self.sigma1_sq or 0))

    @cached_property
    def second(self) -> Margin:
        return Margin(self.margin2, self.var2 or math.expm1(self.sigma2_sq or 0))

    @cached_property
    def dependence(self) -> Copula:
        if self.first.variance == 0 or self.second.variance == 0:
            return Copula()
        return Copula(self.copula, self._kendall, self.df or math.inf)

    @property
    def count_law(self) -> CountLaw:
        if self.count_size is not None:
            return NegativeBinomial(self.count_size)
        return ZeroInflatedPoisson(self.zero_prob) if self.zero_prob else Poisson()

    @property
    def counted_law(self) -> CountedLaw:
        return thinned(self.count_law, self.counted)

    @property
    def size_law(self) -> SizeLaw:
        return SIZE_LAWS[self.severity_law](self.dispersion)

    @property
    def dispersion(self) -> float:
        """ψ: a claim of mean m has variance ψ·m² if gamma or lognormal, and ψ·m³ if inverse Gaussian."""
        if self.inv_psi is None:
            raise InputError("effects: this needs the spread of claim sizes. Add inv_psi.")
        return 1 / self.inv_psi

    @property
    def _kendall(self) -> float:
        return self.tau or 2 * math.asin(self.rho or 0) / math.pi

    def _check_margin(self, n: int) -> None:
        family, log_variance, variance = (getattr(self, f) for f in (f"margin{n}", f"sigma{n}_sq", f"var{n}"))
        if log_variance is not None and variance is not None:
            raise InputError(f"effects: sigma{n}_sq and var{n} both set the same effect. Keep one of them.")
        if family != "lognormal" and variance is None:
            raise InputError(f"effects: margin{n} is {family}, which takes its variance as var{n}. Add it.")
        if n == 2 and (log_variance or variance) and self.sigma1_sq is None and self.var1 is None:
            raise InputError("effects: the frequency effect is missing. Add sigma1_sq or var1; it may be 0.")

    def _check_dependence(self) -> None:
        if self.rho is not None and self.tau is not None:
            raise InputError("effects: rho and tau both set the dependence. Keep one of them.")
        if self.rho is not None and self.copula not in ("gaussian", "t"):
            raise InputError(f"effects: the {self.copula} copula takes Kendall's tau. Replace rho with tau.")
        if self.copula != "gaussian" and self.rho is None and self.tau is None:
            raise InputError(f"effects: the {self.copula} copula needs its strength. Add tau.")
        if self.copula == "gaussian" and self.margin2 == "lognormal":
            return
        if MAX_TAU < abs(self._kendall) < 1:
            raise InputError(
                f"effects: Kendall's tau is {self._kendall:g}, too close to perfect dependence for this "
                f"model. Keep it within ±{MAX_TAU}, or make it exactly 1 or -1."
            )
        if max(self.first.variance, self.second.variance) > MAX_VARIANCE:
            raise InputError("effects: outside the paper's model, sigma1_sq and sigma2_sq can be at most 4.6.")

    def _check_pair(self, parameter: str, name: str, family: str) -> None:
        given, chosen = getattr(self, parameter) is not None, getattr(self, name) == family
        if given and not chosen:
            raise InputError(f"effects: {parameter} needs {name} to be {family}. Set that, or remove it.")
        if chosen and not given:
            raise InputError(f"effects: {name} is {family}, which needs {parameter}. Add it.")


EFFECT_NAMES = tuple(f.name for f in fields(Effects))
EffectsLike: TypeAlias = "Effects | Mapping[str, Any] | pd.Series[Any] | None"


def as_effects(effects: EffectsLike) -> Effects:
    if effects is None:
        return Effects()
    if isinstance(effects, Effects):
        return effects
    return Effects(**{choice(name, "effects", EFFECT_NAMES): value for name, value in effects.items()})
