"""A message names its mend as a flag. Where its reader has no flags, this puts it as they meet it."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

from xlbms.common.errors import InputError
from xlbms.settings.groups import SETTINGS

Wording = Callable[[str], str]
CLIENTS = ("workbook", "page", "add-in")
# A user's own text stands in quotes, and is passed over.
_FLAG = re.compile(r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|(?<![\w-])--([a-z][a-z-]*[a-z])(?: ([\w,-]*\w))?""")
_ELSEWHERE = {
    "workbook": {
        "claims_list": "the Claims list sheet",
        "method": "Method{} on Design",
        "scale": "Rule{} on Scale",
        "from_scale": "the current rule{} on Design",
    },
    "page": {"claims_list": 'the field "Claims list"'},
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
    "counts": "Law of the counts",
    "until": "Fit until",
    "min_ess": "Effective sample size",
    "year": "Year column",
    "exposure": "Exposure column",
    "cap": "Cap on a claim",
    "combine": "Combine repeated rows",
    "mend": "Mend bad rows",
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
}


def title_of(name: str) -> str:
    """What a form calls a setting."""
    return _TITLES.get(name, name.replace("_", " ").capitalize())


def as_flags(message: str) -> str:
    return message


@contextmanager
def in_words(worded: Wording) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(worded(str(error))) from None


def wording_for(client: str | None, rows: Collection[str] | None = None) -> Wording:
    """`rows` are those of a first release's Settings sheet, which has bare names and lacks the later settings."""
    if client is None or client == "add-in":
        return as_flags

    def spoken(found: re.Match[str]) -> str:
        name, following = (found[1] or "").replace("-", "_"), found[2] or ""
        if name not in SETTINGS and name not in _ELSEWHERE[client]:
            return found[0]
        about = SETTINGS[name].metadata if name in SETTINGS else {}
        is_value = following in ("none", *about.get("choices", ())) or following[:1].isdigit() or "," in following
        value = "yes" if about.get("kind") == "boolean" else following if is_value else ""
        if name in _ELSEWHERE[client]:
            place = _ELSEWHERE[client][name]
        elif client == "page":
            place = f'the field "{title_of(name)}"{{}}'
        elif rows is None:
            place = f'the row "{title_of(name)}"{{}} on Settings'
        elif name in rows:
            place = f"the row {name}{{}} on Settings"
        else:
            place = f"a new row {name}{{}} inside the table on Settings"
        rest = f" {following}" if following and value != following else ""
        return place.format(f" = {value}" if value else "") + rest

    def worded(message: str) -> str:
        return re.sub(
            r"(?:^|(?<=\. ))(the|a)(?= (?:row|field|new row) )",
            lambda word: word[0].title(),
            _FLAG.sub(spoken, message),
        )

    return worded
