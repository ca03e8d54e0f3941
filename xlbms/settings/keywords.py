"""Showing the settings that a function takes as `**settings` in its signature and its help."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

from xlbms.settings import default_of

Function = TypeVar("Function", bound=Callable[..., Any])


def shown_as_keywords(*groups: type) -> Callable[[Function], Function]:
    """For `help` and for a notebook's completion. The function itself is unchanged."""
    settings = [setting for group in groups for setting in fields(group)]

    def show(function: Function) -> Function:
        signature = inspect.signature(function)
        named = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        added = [
            inspect.Parameter(setting.name, inspect.Parameter.KEYWORD_ONLY, default=default_of(setting))
            for setting in settings
            if setting.name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=named + added)  # type: ignore[attr-defined]
        lines = [f"{setting.name}: {setting.metadata['help']}" for setting in settings]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines])
        return function

    return show
