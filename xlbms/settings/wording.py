"""The name of a setting as each reader meets it: a flag, a keyword, a row of Settings or a field of the page."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from xlbms.common import naming
from xlbms.common.errors import DataError, InputError
from xlbms.common.finding import Finding
from xlbms.common.naming import as_flag
from xlbms.settings.groups import SETTINGS

CLIENTS = ("workbook", "page", "add-in")
_ELSEWHERE = {
    "workbook": {
        "claims_list": "the Claims list sheet",
        "method": "Method{} on Scale",
        "scale": "Rule{} on Scale",
        "from_scale": "the current rule{} on Scale",
        "select": "your figures on Tariff",
    },
    "page": {
        "claims_list": 'the field "Claims list"',
        "claims_sheet": 'the field "Sheet of the claims list"',
        "holdout": 'the field "Hold-out"',
        "renew": 'the box "It is a claims history"',
    },
    "python": {"renew": "renew=True", "force": "force=True"}
    | {name: f"the keyword {name}" for name in ("claims_list", "claims_sheet", "holdout")},
}


_TITLES = {
    "factors": "Categorical factors",
    "numeric": "Numeric factors",
    "base": "Base levels",
    "policy": "Policy id",
    "claims": "Claim count",
    "amount": "Total amount",
    "average": "Average amount",
    "level": "Level column",
    "level_as": "Level column holds",
    "decimal": "Decimal mark",
    "counts": "Claim count distribution",
    "severity_law": "Claim size distribution",
    "until": "Fit until",
    "min_ess": "Effective sample size",
    "year": "Year column",
    "exposure": "Exposure column",
    "cap": "Cap on a claim",
    "combine": "Combine repeated rows",
    "mend": "Fix bad rows",
    "independent": "No dependence",
    "prior_sd": "Prior sd of coefficients",
    "priors": "Other priors",
    "weights": "Class weights",
    "trend": "Calendar trend",
    "burn_in": "Burn-in",
    "thin": "Thinning",
    "max_iterations": "Most iterations",
    "scale": "Rule",
    "from_scale": "Current scale",
    "premium": "Current premium",
    "max_change": "Largest change",
    "options": "Constraints",
    "smooth": "Smooth factors",
    "select": "Selected figures",
    "round": "Rounding step",
    "min_premium": "Minimum premium",
    "current": "Current tariff",
    "claim_type": "Claim type column",
    "counted": "Counted claims",
    "priced": "Priced claims",
    "development": "Development factors",
    "in_force": "Policies in force",
    "gross_premium": "Current gross premium",
    "max_rate_change": "Largest change of a rate",
    "rate_change": "Change of the total",
    "end": "End date columns",
    "as_at": "As-at date",
    "claim_id": "Claim id column",
    "inflation": "Claims inflation",
    "large_load": "Large-loss load",
    "min_term": "Minimum term",
}


def title_of(name: str) -> str:
    """What a form calls a setting."""
    return _TITLES.get(name, name.replace("_", " ").capitalize())


@dataclass(frozen=True)
class Wording:
    """`rows` are those of a first release's Settings sheet, which has bare names and lacks the later settings."""

    client: str | None = None
    rows: Collection[str] | None = None

    def __call__(self, message: Finding | str) -> str:
        """A finding, or the text of an error or a note."""
        return message.worded(self.setting) if isinstance(message, Finding) else naming.worded(message, self.setting)

    def setting(self, name: str, value: str = "") -> str:
        if self.client not in _ELSEWHERE or not (name in SETTINGS or name in _ELSEWHERE[self.client]):
            return as_flag(name, value)
        if self.client == "python":
            return _ELSEWHERE["python"].get(name) or _as_keyword(name, value)
        if name in SETTINGS and SETTINGS[name].metadata["kind"] == "boolean":
            value = "yes"
        given = f" = {value}" if value else ""
        if name in _ELSEWHERE[self.client]:
            return _ELSEWHERE[self.client][name].format(given)
        if self.client == "page":
            return f'the field "{title_of(name)}"{given}'
        if self.rows is None:
            return f'the row "{title_of(name)}"{given} on Settings'
        if name in self.rows:
            return f"the row {name}{given} on Settings"
        return f"a new row {name}{given} inside the table on Settings"


AS_FLAGS, AS_KEYWORDS = Wording(), Wording("python")


def _as_keyword(name: str, value: str) -> str:
    kind = SETTINGS[name].metadata["kind"]
    if kind == "boolean":
        return f"{name}=True"
    if not value:
        return f"the keyword {name}"
    return f"{name}={value}" if kind in ("integer", "number") else f'{name}="{value}"'


@contextmanager
def in_words(worded: Wording) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(map(worded, error.texts)) from None
    except InputError as error:
        raise type(error)(worded(error.text)) from None
