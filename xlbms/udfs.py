"""The worksheet functions as xlwings UDFs, each under its Excel name, and the macro `fit_sheet`.

The functions take numbers, text and lists of rows, and return a number or a list of rows.
"""

import inspect
from collections.abc import Callable
from typing import Any, cast

import xlwings as xw

from xlbms.common.cells import without_decimals
from xlbms.functions.function import Function
from xlbms.functions.table import FUNCTIONS

__all__ = ["fit_sheet"]
__all__ += FUNCTIONS


def _unannotated(function: Callable[..., Any]) -> Callable[..., Any]:
    """xlwings would take annotations for converters."""
    function.__annotations__ = {}
    return function


def _udf(function: Function) -> Callable[..., Any]:
    kind, required = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.empty
    signature = inspect.Signature(
        [inspect.Parameter(a.vba_name, kind, default=required if a.required else None) for a in function.arguments]
    )
    spelt = {argument.name: argument.vba_name for argument in function.arguments}

    def udf(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **{spelt.get(name, name): value for name, value in kwargs.items()})
        bound.apply_defaults()
        return function(*map(without_decimals, bound.args))

    udf.__name__ = udf.__qualname__ = function.name
    udf.__doc__ = function.help
    udf.__signature__ = signature  # type: ignore[attr-defined]
    decorated = _unannotated(udf)
    for argument in function.arguments:
        # Without err_to_str an error cell would arrive as None, like a blank.
        decorated = xw.arg(argument.vba_name, ndim=2, err_to_str=True, doc=argument.help)(decorated)
    # Each xw.arg resets the category, so this comes last.
    return cast(Callable[..., Any], xw.func(category="BMS", call_in_wizard=False)(decorated))


globals().update({name: _udf(function) for name, function in FUNCTIONS.items()})


@xw.sub(category="BMS")  # type: ignore[untyped-decorator]
@_unannotated
def fit_sheet() -> None:
    """Fit the selected table of claims in JAGS, and write the posterior medians to a new sheet."""
    from xlbms.workbook.addin.macro import fit_selection

    fit_selection(xw.Book.caller())


@xw.func(category="BMS", call_in_wizard=False)  # type: ignore[untyped-decorator]
def xlbms_request(verb: str, route: str, body: str) -> str:
    """The Local connection of BMS.xlsm, which speaks the server's routes. Not for use in cells."""
    from xlbms.service.local import respond

    # xlwings hands over an empty text as None.
    return respond(verb, route, (body or "").encode("utf-8", "replace")).content.decode()
