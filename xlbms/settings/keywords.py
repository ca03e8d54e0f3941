"""Settings as a Python user meets them: keywords in a signature, in its help and in its errors."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from typing import Any, TypeVar, cast

from xlbms.common.documented import documented, with_parameters
from xlbms.settings import default_of
from xlbms.settings.wording import AS_KEYWORDS, in_words

_LAST_IN_GROUPS = 4
Function = TypeVar("Function", bound=Callable[..., Any])


def in_python(function: Function) -> Function:
    """Its errors name keywords in place of flags."""

    @wraps(function)
    def worded(*arguments: Any, **keywords: Any) -> Any:
        with in_words(AS_KEYWORDS):
            return function(*arguments, **keywords)

    return cast(Function, worded)


def with_keywords(*groups: type, defaults: Mapping[str, Any] | None = None) -> Callable[[Function], Function]:
    """Shows a function's `**settings` to `help` and to a notebook's completion."""
    settings = [setting for group in groups for setting in fields(group)]
    # A released signature only grows at its end.
    settings.sort(key=lambda setting: max(setting.metadata.get("added", 0), _LAST_IN_GROUPS))

    def show(function: Function) -> Function:
        signature = inspect.signature(function)
        named = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        added = [
            inspect.Parameter(
                setting.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=(defaults or {}).get(setting.name, default_of(setting)),
            )
            for setting in settings
            if setting.name not in signature.parameters
        ]
        function = in_python(function)
        function.__signature__ = signature.replace(parameters=named + added)  # type: ignore[attr-defined]
        return with_parameters(documented(function), {setting.name: setting.metadata["help"] for setting in settings})

    return show
