"""`--help` shows a command's everyday flags, and `--help-all` shows them all."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

EVERYDAY = "Everyday"
_SHOW_ALL = "xlbms.help_all"


def _show_all(context: typer.Context, asked: bool) -> None:
    if asked:
        context.meta[_SHOW_ALL] = True
        typer.echo(context.get_help())
        raise typer.Exit


HelpAll = Annotated[bool, typer.Option("--help-all", callback=_show_all, is_eager=True, help="Show every flag.")]


def _tidy(parameters: list[Any], shows_all: bool) -> None:
    """A flag in any panel but Everyday is a rare one. A switch takes no value, so it shows no type."""
    for parameter in parameters:
        parameter.hidden = not shows_all and getattr(parameter, "rich_help_panel", None) not in (None, EVERYDAY)
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _tidy(self.get_params(ctx), ctx.meta.get(_SHOW_ALL, False))
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _tidy(self.get_params(ctx), True)
        super().format_help(ctx, formatter)
