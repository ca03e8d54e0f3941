"""Showing the settings that a function takes as `**settings` in its signature and its help."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from xlbms.settings import default_of

_LAST_IN_GROUPS = 4
Function = TypeVar("Function", bound=Callable[..., Any])


def shown_as_keywords(*groups: type, defaults: Mapping[str, Any] | None = None) -> Callable[[Function], Function]:
    """For `help` and for a notebook's completion. The function itself is unchanged."""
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
        function.__signature__ = signature.replace(parameters=named + added)  # type: ignore[attr-defined]
        lines = [f"{setting.name}: {setting.metadata['help']}" for setting in settings]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines])
        return function

    return show
