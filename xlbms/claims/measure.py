"""What a history measures a policy's claims by: their cost, or only their number."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    """`outcomes` are what can be set against the model. `power` is that of the Tweedie deviance which scores a premium.

    `size_parameters` are those of the law of claim sizes, and `models` those that can be fitted, the fullest first.
    """

    outcomes: tuple[str, ...]
    power: float
    deviance: str
    size_parameters: tuple[str, ...]
    models: tuple[str, ...]

    @property
    def has_sizes(self) -> bool:
        return bool(self.size_parameters)


COST = Measure(
    ("claims", "cost"), 1.5, "Tweedie (power 1.5)", ("inv_psi", "sigma2", "rho"), ("dependent", "independent")
)
# Every claim costs 1, so a premium is an expected number of claims.
COUNT = Measure(("claims",), 1.0, "Poisson", (), ())
