"""The parameters that many public functions share are described here once, and added to each one's docstring."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
_SHARED = {
    "scale": "A rule such as `10:-1/+2`, a preset such as `france`, a transition table or a `Scale`.",
    "classes": "A DataFrame with `weight`, `frequency` and optionally `severity`; a `Portfolio`; or one frequency.",
    "effects": "A dict such as `{'sigma1_sq': 1.0}`, or an `Effects`. None means that a class's policies are alike.",
    "method": "How the relativities are set: `dep`, `indep`, `tan`, `norberg`, `fair`, `joint` or `own`.",
    "relativities": "One for each level, or the name of a method.",
    "options": "Constraints and the tenure mix, as text such as `monotone; max=2`, a dict or an `Options`.",
    "frequency": "The expected number of claims in a year.",
    "data": "A claims history with a row for each policy and year: a file's path, a DataFrame, rows with a header, "
    "or what `read_claims` returned.",
    "claims_list": "A table with a row for each claim, in any of the same forms.",
    "claims_sheet": "The name of the sheet that holds the claims list.",
    "holdout": "One later year of data, on which the premiums are scored.",
    "progress": "A function that is called with the share done and a message.",
    "report": "What `make_tariff` or `analyse` returned.",
    "path": "The file to write. It is replaced in one step.",
}


def documented(function: Function) -> Function:
    return with_parameters(function, _SHARED)


def with_parameters(function: Function, known: dict[str, str]) -> Function:
    """Describes each parameter that the docstring does not, just before its line `Returns:`."""
    start, returns, end = inspect.cleandoc(function.__doc__ or "").partition("\nReturns:")
    names = [name for name in inspect.signature(function).parameters if not re.search(f"^{name}:", start, re.M)]
    function.__doc__ = start + "".join(f"{name}: {known[name]}\n" for name in names if name in known) + returns + end
    return function
