"""The settings, in groups by the step that uses them."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from functools import partial
from typing import Any

from xlbms.common.cells import ErrorCell, from_json, label
from xlbms.common.errors import InputError
from xlbms.common.values import choice, money, number, switch, whole
from xlbms.settings import readers


def _setting(default: Any, read: readers.Read, help: str, kind: str = "string", **more: Any) -> Any:
    """`more` may hold `choices`, and `added`, which marks a setting that the first workbook has no row for."""
    metadata = {"read": read, "help": help, "kind": kind, **more}
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def _column(role: str) -> Any:
    return _setting(None, readers.read_text, f"The column of {role}, if it is not found by name.")


def _one_of(known: tuple[str, ...], help: str, *, unset: bool = False, **more: Any) -> Any:
    return _setting(None if unset else known[0], partial(choice, known=known), help, choices=known, **more)


def _switch(help: str, **more: Any) -> Any:
    return _setting(False, switch, help, "boolean", **more)


def _count(default: int | None, low: int, high: int, help: str, **more: Any) -> Any:
    return _setting(default, partial(whole, low=low, high=high), help, "integer", **more)


def _share(help: str, high: float = 1, low: float = 0, above: bool = False, added: int = 5) -> Any:
    return _setting(None, partial(number, low=low, high=high, above=above), help, "number", added=added)


def _amount(help: str) -> Any:
    return _setting(None, readers.read_amount, help, "number", added=5)


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


class _Checked:
    def __post_init__(self) -> None:
        for setting in fields(self):  # type: ignore[arg-type]
            value = from_json(getattr(self, setting.name))
            if isinstance(value, ErrorCell):
                raise InputError(f"{setting.name} holds the error {value}. Correct that cell.")
            value = default_of(setting) if _is_blank(value) else setting.metadata["read"](value, setting.name)
            object.__setattr__(self, setting.name, value)


@dataclass(frozen=True, kw_only=True)
class DataSettings(_Checked):
    """How to read a claims history, and which of its columns rate the risk."""

    factors: tuple[str, ...] = _setting(
        (), readers.read_names, "Categorical rating factors, as a,b; a:b is their interaction.", "names"
    )
    numeric: tuple[str, ...] = _setting((), readers.read_names, "Numeric rating factors, as x,y.", "names")
    base: Mapping[str, str] = _setting(
        {}, readers.read_levels, "Base levels, as a=level,b=level. The default has the most exposure.", "mapping"
    )
    frequency_factors: tuple[str, ...] | None = _setting(
        None, readers.read_names, "The factors for frequency, if not all of them; none for no factor.", "names"
    )
    severity_factors: tuple[str, ...] | None = _setting(
        None, readers.read_names, "The factors for severity, if not all of them; none for no factor.", "names"
    )
    bands: Mapping[str, tuple[float, ...]] = _setting(
        {}, readers.read_number_lists, "Cut numeric columns into factors, as age=25,40,60; power=90.", "mapping"
    )
    policy: str | None = _setting(
        None,
        readers.read_key,
        "The column of policy ids, if it is not found by name; a,b if it takes two to name a risk.",
    )
    year: str | None = _column("years")
    claims: str | None = _column("claim counts")
    amount: str | None = _setting(
        None,
        readers.read_text,
        "The column of total claim amounts, if it is not found by name; none to fit counts only.",
    )
    average: str | None = _column("average claim sizes, in place of totals")
    exposure: str | None = _column("exposures in years")
    level: str | None = _column("levels held in each year")
    nil_claims: str = _one_of(("keep", "drop"), "Whether claims that cost nothing count in the frequency.")
    cap: float | None = _setting(None, money, "Cap each claim at this amount.", "number")
    combine: bool = _switch("Sum several rows of one policy-year.")
    sheet: str | None = _setting(None, readers.read_text, "The sheet to read, by name or number.")
    encoding: str | None = _setting(None, readers.read_encoding, "The text file's encoding, such as cp1250.")
    decimal: str | None = _one_of(("point", "comma"), "The decimal mark, where it is ambiguous.", unset=True)
    frequency_offset: str | None = _setting(
        None, readers.read_text, "The column with your own model's claims a year (not logs).", added=2
    )
    severity_offset: str | None = _setting(
        None, readers.read_text, "The column with your own model's mean claim size (not logs).", added=2
    )
    exposure_unit: str | None = _one_of(
        ("years", "months", "days"), "The unit of the exposure column.", unset=True, added=3
    )
    level_as: str | None = _one_of(
        ("from-1", "from-0", "labels"),
        "What the level column holds: numbers from the best, or a preset's labels.",
        unset=True,
        added=3,
    )
    premium: str | None = _setting(
        None, readers.read_text, "The column with the yearly risk premium that each policy pays now.", added=4
    )
    mend: bool = _switch("Make blank levels Unknown, and leave out rows that cannot be used.", added=3)
    smooth: tuple[str, ...] = _setting(
        (), readers.read_names, "Numeric rating factors that get a smooth curve, as age,value.", "names", added=5
    )
    claim_type: str | None = _setting(
        None, readers.read_text, "The claims list's column of claim types, if it is not found by name.", added=5
    )
    counted: tuple[str, ...] = _setting(
        (),
        readers.read_names,
        "The claim types that move the level, if not all; with no claims list, a column of counts.",
        "names",
        added=5,
    )
    priced: tuple[str, ...] = _setting(
        (), readers.read_names, "The claim types whose cost is priced, if not all.", "names", added=5
    )
    development: Mapping[str, tuple[float, ...]] = _setting(
        {},
        readers.read_development,
        "Factors to ultimate for the number and the total cost, as 2023=1.1,1.3; 2024=1.25,1.8.",
        "mapping",
        added=5,
    )
    in_force: Mapping[str, str] = _setting(
        {}, readers.read_levels, "Which policies of the last year renew, as status=active.", "mapping", added=5
    )
    end: str | None = _setting(
        None, readers.read_key, "The columns of dates on which cover ends, if they are not found by name.", added=6
    )
    as_at: str | None = _setting(None, readers.read_date, "The date to which the data run, as 2024-06-30.", added=6)
    claim_id: str | None = _setting(
        None, readers.read_text, "The claims list's column of claim ids, if it is not found by name.", added=6
    )
    gross_premium: str | None = _setting(
        None, readers.read_text, "The column with the yearly premium that each policy pays now, with loadings.", added=6
    )


@dataclass(frozen=True, kw_only=True)
class ModelSettings(_Checked):
    """The model, its priors and the sampler."""

    engine: str = _one_of(("fast", "jags"), "fast needs nothing installed; jags is the reference.")
    independent: bool = _switch("Fit the model with rho = 0.")
    prior_sd: float = _setting(2.5, partial(number, low=1e-3, high=100), "The prior sd of every coefficient.", "number")
    priors: Mapping[str, tuple[float, ...]] = _setting(
        {}, readers.read_number_lists, "Other priors, as sigma1=0,3; inv_psi=1,1; frequency:Intercept=-2,1.", "mapping"
    )
    weights: str = _one_of(("policies", "in-force", "exposure"), "What the class weights count.")
    seed: int = _count(1, 0, 2**32 - 1, "The seed of all random numbers.")
    min_ess: int | None = _count(
        None, 100, 20_000, "The effective sample size to reach; 400 for JAGS, and more for fast."
    )
    chains: int = _count(4, 2, 16, "JAGS: the number of chains.")
    iterations: int | None = _count(None, 20, 1_000_000, "JAGS: run exactly this many per chain after the burn-in.")
    burn_in: int = _count(400, 20, 1_000_000, "JAGS: the iterations per chain to discard first.")
    thin: int = _count(1, 1, 1000, "JAGS: keep one iteration in this many.")
    max_iterations: int = _count(30_000, 20, 1_000_000, "JAGS: stop here, converged or not.")
    trend: bool = _switch("Fit a calendar trend in both parts, and carry it to the renewal year.", added=2)
    until: int | None = _setting(
        None,
        readers.read_policy_year,
        "Fit the years up to this one. Later years still move policies.",
        "integer",
        added=2,
    )
    backtest: bool = _switch("Also fit without the last year, and score every premium on it.", added=2)
    counts: str = _one_of(
        ("poisson", "negbin"), "negbin lets a policy's yearly counts vary more than Poisson.", added=3
    )
    inflation: float | None = _share("A selected yearly trend in claim size, such as 0.04.", low=-0.5)
    severity_law: str = _one_of(
        ("gamma", "lognormal"), "The distribution of a claim's size. lognormal suits heavy tails.", added=5
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.iterations or self.max_iterations) < 20 * self.thin:
            raise InputError("thin leaves fewer than 20 draws a chain. Lower it, or run more iterations.")


@dataclass(frozen=True, kw_only=True)
class TariffSettings(_Checked):
    """The scale to price, and what the actuary makes of the result."""

    scale: str = _setting(
        "10:-1/+1",
        readers.read_scale,
        "The scale, as 10:-1/+2; wait=1, a preset, a table's file, simple:10 or search:10.",
    )
    method: str = _one_of(
        ("dep", "indep", "tan", "norberg", "fair", "joint", "own", "experience"),
        "How relativities are set. experience follows each level's claims, joint the model, and own the scale's "
        "premiums.",
    )
    options: str = _setting(
        "",
        readers.read_options,
        "Constraints and the tenure mix, as in entry=5; max=2. The constraints are monotone, min_step, min, max, "
        "max_rise, linear, unit, mean, balanced, rescale and rebase. The tenure mix takes entry, years, lapse and "
        "tenure. A search also takes max_move, forgive and claims.",
    )
    from_scale: str | None = _setting(
        None, readers.read_scale, "The scale in use now, to which the level column refers.", added=4
    )
    max_change: float | None = _setting(
        None,
        partial(number, low=0, high=1, above=True),
        "Limit each policy's change of premium to this share, such as 0.15, and keep the total.",
        "number",
        added=4,
    )
    select: str | None = _setting(
        None, readers.read_rows, "Your own figures, in a file with any rows of an exported factors.csv.", added=5
    )
    round: float | None = _share("Round multipliers and relativities to this step, such as 0.01.", above=True)
    fixed_expense: float | None = _amount("The expense per policy and year, added to the premium.")
    variable_expense: float | None = _share(
        "The share of the gross premium for expenses and margin, such as 0.2.", 0.95
    )
    min_premium: float | None = _amount("The lowest gross premium for a year.")
    current: str | None = _setting(
        None, readers.read_tariff, "The file of the tariff in force, whose rule is kept and compared.", added=5
    )
    large_load: float | None = _share("With a cap: the load for the excess, such as 0.08.", 3)
    min_term: float | None = _share("The shortest claim-free term, in years, that earns a step down.")
    max_rate_change: float | None = _share(
        "No multiplier or relativity moves by more than this share from the tariff in force.", added=6
    )
    rate_change: float | None = _share(
        "The selected change in the renewals' total premium, such as 0.03.", 3, -0.9, added=6
    )
    level_map: str | None = _setting(
        None,
        readers.read_rows,
        "A file that maps the levels of the scale in use, with the columns old and new.",
        added=6,
    )
    order: Mapping[str, str] = _setting(
        {},
        readers.read_orders,
        "Factors whose multipliers keep an order, as excess=falling; power=rising.",
        "mapping",
        added=6,
    )


# The settings that say how a file is laid out. A quote takes these, and all others are the tariff's.
OF_FILE = (
    *("policy", "year", "claims", "amount", "average", "exposure", "exposure_unit", "level", "level_as"),
    *("frequency_offset", "severity_offset", "claim_type", "counted", "in_force"),
    *("combine", "sheet", "encoding", "decimal", "mend", "end", "as_at", "claim_id"),
)
GROUPS = (DataSettings, ModelSettings, TariffSettings)
SETTINGS: dict[str, "Field[Any]"] = {setting.name: setting for group in GROUPS for setting in fields(group)}


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """The settings that a command or a client brings with it, and that have no flag. The defaults are `fit`'s."""

    # Each setting that the user left open is taken from the data, and listed.
    defaults_from_data: bool = False
    # A factor with more levels enters the model at its class rates, since the model's coefficients have no credibility.
    most_model_levels: int | None = None
    # An open rule or entry level is chosen by replaying the histories, whatever the method.
    rule_from_histories: bool = False
    # The report leads with the tariff, and its backtest leaves out the methods that are not charged.
    short_report: bool = False
    # The report has the credible bands, correlations and forecast of the paper's model.
    study_of_model: bool = True
    # The settings whose levels count from 1, as they do in BMS.xlsm and for its worksheet functions.
    count_from_1: tuple[str, ...] = ()
    # The current tariff is set against its own claims, and its selected figures stay.
    is_review: bool = False


OF_THE_CHANGE = ("max_rate_change", "rate_change")
OF_THE_SHEETS = ("options", "select")
FIT = Conventions()
TARIFF = Conventions(
    defaults_from_data=True, most_model_levels=12, rule_from_histories=True, short_report=True, study_of_model=False
)
REVIEW = replace(TARIFF, is_review=True)


@dataclass(frozen=True)
class Settings:
    """`given` names the settings that the user set, even if to their defaults."""

    reading: DataSettings = field(default_factory=DataSettings)
    fitting: ModelSettings = field(default_factory=ModelSettings)
    rating: TariffSettings = field(default_factory=TariffSettings)
    given: frozenset[str] = field(default=frozenset(), compare=False)
    conventions: Conventions = FIT

    @classmethod
    def of(cls, given: Mapping[str, Any], groups: tuple[type, ...] = GROUPS) -> "Settings":
        """From names and values, which may belong to any of `groups`."""
        known = [setting.name for group in groups for setting in fields(group)]
        values = {choice(name, "settings", known): value for name, value in given.items()}
        reading, fitting, rating = (
            group(**{f.name: values[f.name] for f in fields(group) if f.name in values}) for group in GROUPS
        )
        named = frozenset(name for name, value in values.items() if not _is_blank(value))
        return cls(reading, fitting, rating, named)  # type: ignore[arg-type]

    def under(self, conventions: Conventions, **changes: Any) -> "Settings":
        return replace(self, conventions=replace(conventions, **changes))

    def as_text(self, with_given: bool = False) -> dict[str, str]:
        """The settings that differ from their defaults, and `with_given` any that were set to them, each as text that
        `of` reads back."""
        groups = (self.reading, self.fitting, self.rating)
        values = {f.name: getattr(group, f.name) for group in groups for f in fields(group)}
        kept = {name for name in self.given if values[name] not in (None, (), {})} if with_given else ()
        return {
            name: _spelt(value) for name, value in values.items() if name in kept or value != default_of(SETTINGS[name])
        }


def default_of(setting: "Field[Any]") -> Any:
    return {} if setting.metadata["kind"] == "mapping" else setting.default


def _spelt(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}={_spelt(item)}" for name, item in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(label, value)) or "none"
    return ("yes" if value else "no") if isinstance(value, bool) else label(value)
