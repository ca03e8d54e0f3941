"""A VBA project: the written modules, those generated from the tables, and their place in the package."""

import tempfile
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from xlbms.functions.function import Function
from xlbms.functions.table import FUNCTIONS
from xlbms.workbook import package
from xlbms.workbook.ribbon import Ribbon

Modules = dict[str, str]
PYTHON_ADD_IN = "BMS_Python.xlam"
_WORKBOOK_MODULE, _CLASSES = "ThisWorkbook", ("ExcelEvents",)
_CONTENT_TYPES = {
    ".xlsx": b"application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml",
    ".xlsm": b"application/vnd.ms-excel.sheet.macroEnabled.main+xml",
    ".xlam": b"application/vnd.ms-excel.addin.macroEnabled.main+xml",
}
_PROJECT, _END_OF_DIR = "xl/vbaProject.bin", bytes.fromhex("100000000000")
_RIBBON = "customUI/customUI14.xml"
_RIBBON_LINK = (
    f'<Relationship Id="rIdRibbon" Target="{_RIBBON}" '
    'Type="http://schemas.microsoft.com/office/2007/relationships/ui/extensibility"/></Relationships>'
)


def written(*folder: str) -> Modules:
    """The source of each module in a folder of vba/, by its name."""
    found = files("xlbms.workbook").joinpath("vba", *folder).iterdir()
    return {file.name[:-4]: file.read_text("ascii") for file in found if file.name.endswith((".bas", ".cls"))}


def shared_modules(ribbon: Ribbon, constants: Mapping[str, str | int]) -> Modules:
    """What BMS.xlsm and the add-in both have."""
    tables = _tables(ribbon, {"PYTHON_ADD_IN": PYTHON_ADD_IN, **constants})
    return written() | {"BmsFunctions": _functions(), "BmsTables": tables}


def with_macros(parts: package.Parts, suffix: str, modules: Modules, ribbon: Ribbon | None = None) -> bytes:
    from pyopenvba import ExcelFile  # slow to import, and most commands build no workbook
    from pyopenvba.vba import VBAModuleKind

    _retype(parts, ".xlsx", ".xlsm")
    if ribbon:
        parts["_rels/.rels"] = parts["_rels/.rels"].replace(b"</Relationships>", _RIBBON_LINK.encode())
        parts[_RIBBON] = ribbon.to_xml().encode()
    with tempfile.TemporaryDirectory(prefix="xlbms-") as folder:
        path = Path(folder, "BMS.xlsm")
        path.write_bytes(package.pack(parts))
        with ExcelFile(path) as file:
            file.add_vba_project()
            for name in sorted(modules):
                source = "\r\n".join(modules[name].splitlines()) + "\r\n"
                if name == _WORKBOOK_MODULE:
                    file.set_module(name, source)
                else:
                    kind = VBAModuleKind.other if name in _CLASSES else VBAModuleKind.standard
                    file.vba_project().add_module(name, source, kind=kind)
            file.save()
        parts = package.unpack(path.read_bytes())
    parts[_PROJECT] = _as_specified(parts[_PROJECT])
    # An add-in differs from a workbook only in this.
    _retype(parts, ".xlsm", suffix)
    return package.pack(parts)


def _as_specified(project: bytes) -> bytes:
    """MS-OVBA asks a writer for the version 0xFFFF and no cache, and ends the dir stream after one reserved field."""
    from pyopenvba.cfb import CFB
    from pyopenvba.vba import compress, decompress

    streams = CFB.from_bytes(project)
    streams.write_stream_at(["VBA"], "_VBA_PROJECT", bytes.fromhex("cc61ffff000100"))
    directory = decompress(streams.get_stream_at(["VBA"], "dir"))
    if directory.endswith(_END_OF_DIR + bytes(4)):
        streams.write_stream_at(["VBA"], "dir", compress(directory[:-4]))
    return bytes(streams.to_bytes())


def _retype(parts: package.Parts, old: str, new: str) -> None:
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(_CONTENT_TYPES[old], _CONTENT_TYPES[new])


def _text(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _wrapper(function: Function) -> str:
    heads = ", ".join(f"{'' if a.required else 'Optional '}{a.vba_name} As Variant" for a in function.arguments)
    encodes = [
        f"    {'' if a.required else f'If Not IsMissing({a.vba_name}) Then '}parts({n}) = ArgumentJson({a.vba_name})"
        for n, a in enumerate(function.arguments)
    ]
    return "\n".join(
        [
            f"Public Function {function.name}({heads}) As Variant",
            f"    Dim parts(0 To {len(encodes) - 1}) As String",
            "    On Error GoTo failed",
            *encodes,
            f"    {function.name} = Calculated({_text(function.name)}, parts)",
            "    Exit Function",
            "failed:",
            f'    {function.name} = Explained({_text(function.name)}, Err.Description, "#VALUE!")',
            "End Function\n",
        ]
    )


def _functions() -> str:
    head = "' The worksheet functions. Generated from xlbms/functions/table.py.\nOption Explicit\n"
    return "\n".join([head, *map(_wrapper, FUNCTIONS.values())])


def _tables(ribbon: Ribbon, constants: Mapping[str, str | int]) -> str:
    lines = [
        "' Argument help, ribbon callbacks and constants. Generated from the tables in xlbms.",
        "Option Explicit",
        "Option Private Module\n",
        *(
            f"Public Const {name} As " + (f"String = {_text(value)}" if isinstance(value, str) else f"Long = {value}")
            for name, value in constants.items()
        ),
        "",
        "Public Sub DescribeFunctions()",
    ]
    for function in FUNCTIONS.values():
        helps = ", _\n        ".join(_text(argument.help) for argument in function.arguments)
        lines.append(f"    DescribeFunction {_text(function.name)}, {_text(function.help)}, Array( _\n        {helps})")
    lines.append("End Sub")
    lines += [
        f"\nPublic Sub {ribbon.callback(b)}(ByVal control As Object)\n    {b.macro}\nEnd Sub" for b in ribbon.buttons
    ]
    return "\n".join(lines)
