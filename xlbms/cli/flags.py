"""A flag for each setting."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, fields
from functools import wraps
from typing import Annotated, Any

import typer

from xlbms.common.command_help import EVERYDAY, HelpAll
from xlbms.common.naming import as_flag
from xlbms.settings import SETTINGS

Command = Callable[..., None]
_METAVARS = {"integer": "N", "number": "X", "names": "A,B", "mapping": "NAME=VALUE"}


_PANELS = {
    "DataSettings": "Reading the data",
    "ModelSettings": "The model",
    "TariffSettings": "The scale and the premiums",
}


def with_settings(
    *groups: type,
    without: Collection[str] = (),
    only: Collection[str] = (),
    everyday: Collection[str] = (),
    defaults: Mapping[str, str] | None = None,
) -> Callable[[Command], Command]:
    """Replace a command's `**settings` with the flags of these groups. A flag that is not given is None.

    `--help` shows only the `everyday` flags. `defaults` says in words where a command's own differ.
    """

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        panels = {setting.name: _PANELS[group.__name__] for group in groups for setting in fields(group)}
        panels = dict.fromkeys(everyday, EVERYDAY) | {
            name: panel for name, panel in panels.items() if name not in everyday
        }
        flags = [
            _flag(SETTINGS[name], panel, (defaults or {}).get(name))
            for name, panel in panels.items()
            if name not in without and (not only or name in only)
        ]
        own = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in own]
        first = [each for each in own if each.default is each.empty]
        help_all = inspect.Parameter("help_all", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=HelpAll)
        parameters = [*first, *flags[: len(everyday)], *own[len(first) :], *flags[len(everyday) :], help_all]

        @wraps(command)
        def with_flags(help_all: bool, **given: Any) -> None:
            command(**given)

        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _flag(setting: "Field[Any]", panel: str, default: str | None) -> inspect.Parameter:
    kind, text = setting.metadata["kind"], setting.metadata["help"]
    if choices := setting.metadata.get("choices"):
        text += f" One of: {', '.join(choices)}."
    flag = as_flag(setting.name)
    if default:
        text += f" Default: {default}."
        flag += f"/--no-{flag[2:]}" if kind == "boolean" else ""
    elif kind in ("string", "integer", "number") and setting.default not in (None, ""):
        text += f" Default: {setting.default}."
    option = typer.Option(
        flag,
        help=text,
        metavar=None if kind == "boolean" else "NAME" if "choices" in setting.metadata else _METAVARS.get(kind, "TEXT"),
        rich_help_panel=panel,
        show_default=False,
    )
    # Lists and mappings may be given more than once, and add up.
    value: Any = bool if kind == "boolean" else list[str] if kind in ("names", "mapping") else str
    return inspect.Parameter(
        setting.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[value | None, option]
    )
