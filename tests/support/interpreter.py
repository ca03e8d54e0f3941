"""A shipped workbook or add-in in pyOpenVBA's interpreter, with the parts of Excel that it lacks."""

import json
import time
from copy import copy
from functools import cache
from pathlib import Path

from pyopenvba import ExcelFile
from pyopenvba.apps.excel import ExcelApplication
from pyopenvba.apps.excel._dimensions import SheetDimensions
from pyopenvba.apps.excel._engine_book import EngineBook
from pyopenvba.apps.excel._model import Application, Workbook, Worksheet
from pyopenvba.apps.excel._tables import ListObject
from pyopenvba.interpreter import _intrinsics, _runtime
from pyopenvba.interpreter._objects import MemberSpec
from pyopenvba.interpreter._values import EMPTY, MISSING, VBAArray, VBAInt, error

from tests.support.com import CommandBar, StandIns

YES, NO = VBAInt(6, "Integer"), VBAInt(7, "Integer")
# The interpreter cannot call a DLL, so these take the place of the two Declare lines.
_DECLARED = """
Function LoadLibraryW(ByVal path)
    LoadLibraryW = IIf(CreateObject("library|" & path) Is Nothing, 0, 1)
End Function
Function XLPyDLLActivateAuto(ByRef result, ByVal command, ByVal mode)
    On Error GoTo failed
    Set result = CreateObject("server|" & command)
    XLPyDLLActivateAuto = 0
    Exit Function
failed:
    result = Err.Description
    XLPyDLLActivateAuto = 1
End Function
"""
_READ, _TREES = EngineBook.read, {}
_parsed = cache(_runtime.parse_module)


def _read_once(book, formula):
    """The interpreter parses every formula again whenever a name moves."""
    key = formula, tuple(book.table_names())
    if key not in _TREES:
        _TREES[key] = _READ(book, formula)
    return _TREES[key]


def _parse_once(source, *, name, kind):
    return copy(_parsed(source, name=name, kind=kind))


def _opened(path):
    app = ExcelApplication.open(path)
    with ExcelFile(path) as file:
        # The interpreter stops loading, in silence, at the word WithEvents. Tests call those handlers themselves.
        for name in (name for name in file.module_names() if name.lower() not in app.interpreter.modules):
            app.add_module(file.get_module(name).replace("Private WithEvents", "Private"), name=name, kind="class")
    app.application._this_workbook = app.workbook
    # It traces every formula again whenever a name moves, and these only feed the charts, show the paper or quote.
    for sheet in app.workbook.sheets_:
        for (row, _), cell in sheet.cells_.items():
            if sheet.name in ("Paper", "Functions") or (sheet.name == "Workings" and row > 5) or sheet.name == "Quote":
                cell.formula = ""
    return app


class Excel:
    """`registry` is the user's saved settings, `timers` what OnTime holds, and `calculated` the sheets calculated.

    `system` supplies the COM objects. `add_ins` are the files in Excel's start-up folder.
    """

    def __init__(self, path, monkeypatch, system=None, add_ins=(), registry=None):
        monkeypatch.setattr(EngineBook, "read", _read_once)
        monkeypatch.setattr(_runtime, "parse_module", _parse_once)
        monkeypatch.setattr(SheetDimensions, "settle_growth", lambda _: None)  # no macro reads a row's height
        self.monkeypatch = monkeypatch
        self.app, self.system = _opened(path), system or StandIns()
        self.registry, self.timers, self.help, self.calculated = {} if registry is None else registry, [], {}, []
        self.links, self.save_as, self.has_window = {}, False, True
        self.app.interpreter.create_com = self.system.create
        self.add_ins, own = {}, self.app.workbook
        for each in add_ins:
            self.add_ins[each.name] = self._add_in(each)
            self.app.open_workbook(each)
        self.app.activate_workbook(own)

        for name, function in {
            "getsetting": lambda _, a, __: self.registry.get(tuple(a[:3]), a[3]),
            "savesetting": lambda _, a, __: self.registry.update({tuple(a[:3]): a[3]}),
            "strptr": lambda _, a, __: a[0],
        }.items():
            monkeypatch.setitem(_intrinsics.INTRINSICS, name, function)
        for (kind, name), (function, *parameters) in self._members().items():
            spec = MemberSpec(name=name, kind="method", getter=function, parameters=tuple(parameters))
            monkeypatch.setitem(kind._vba_members, name.lower(), spec)
        switch = MemberSpec("EnableCalculation", "property", lambda _: True, lambda *_: None)
        monkeypatch.setitem(Worksheet._vba_members, "enablecalculation", switch)
        self.states = {"OperatingSystem": "Windows (64-bit) NT 10.00", "Date1904": False, "AutoSaveOn": False}
        for kind, name in ((Application, "OperatingSystem"), (Workbook, "Date1904"), (Workbook, "AutoSaveOn")):
            spec = MemberSpec(name, "property", lambda _, name=name: self.states[name])
            monkeypatch.setitem(kind._vba_members, name.lower(), spec)
        self._set_buttons(CommandBar(True))
        self.security_changes = []
        security = (lambda _: VBAInt(1, "Long"), lambda _, value: self.security_changes.append(int(value)))
        monkeypatch.setitem(
            Application._vba_members, "automationsecurity", MemberSpec("AutomationSecurity", "property", *security)
        )

    def _add_in(self, path):
        app = _opened(path)

        def create(name):
            kind, _, text = name.partition("|")
            found = self.system.load_library(text) if kind == "library" else self.system.activate(text)
            if isinstance(found, str):
                raise error(5, found)
            return found if kind == "server" else app.application if found else app.evaluate("Nothing")

        for module in app.interpreter.modules.values():
            module.initialise()
            module.declares.clear()
        app.add_module(_DECLARED, name="Declared")
        app.interpreter.create_com = create
        return app

    def _members(self):
        def run(_, macro):
            file, _, name = macro.partition("!")
            if file not in self.add_ins:
                raise error(1004, f"Cannot run the macro '{macro}'.")
            return self.add_ins[file].interpreter.run(name, [])

        def on_time(_, when, procedure, latest=MISSING, schedule=True):
            self.timers = [] if schedule is False else [procedure]

        def describe(_, macro, description, category, argumentdescriptions):
            if not self.has_window:
                raise error(1004, "Cannot edit a macro on a hidden workbook.")
            self.help[macro] = description, argumentdescriptions

        def link_sources(book, kind):
            if not (links := self.links.get(book.name)):
                return EMPTY
            array = VBAArray([(1, len(links))])
            for position, link in enumerate(links, 1):
                array.set([position], link)
            return array

        def change_link(book, old, new, kind):
            if any(sheet.vba_get("ProtectContents") for sheet in book.sheets_):
                raise error(1004, "The sheet is protected.")
            self.links[book.name] = [new if link == old else link for link in self.links[book.name]]
            book.vba_set("Saved", False)

        # The interpreter cannot call a VBA function from a cell, so calculating keeps the cached values.
        return {
            (Application, "Run"): (run, "Macro"),
            (Application, "OnTime"): (on_time, "EarliestTime", "Procedure", "LatestTime", "Schedule"),
            (Application, "MacroOptions"): (describe, "Macro", "Description", "Category", "ArgumentDescriptions"),
            (Application, "CalculateFull"): (lambda _: self.calculated.append("every workbook"),),
            (Application, "Calculate"): (lambda _: self.calculated.append("every workbook"),),
            (Application, "Wait"): (lambda *_: time.sleep(0.5), "Time"),
            (Application, "GetSaveAsFilename"): (lambda *_: self.save_as, "InitialFilename", "FileFilter"),
            (Worksheet, "Calculate"): (lambda sheet: self.calculated.append(f"{sheet.book.name}!{sheet.name}"),),
            (ListObject, "AutoFilter"): (lambda table: table.vba_get("Parent"),),  # a sheet has the same members
            (Workbook, "LinkSources"): (link_sources, "Type"),
            (Workbook, "ChangeLink"): (change_link, "Name", "NewName", "Type"),
        }

    def disable_buttons(self, calling_formula):
        """As Excel does in the Function Wizard, and while a workbook opens."""
        self._set_buttons(CommandBar(False, calling_formula))

    def _set_buttons(self, state):
        for name, parameters in (("CommandBars", ("Index",)), ("Caller", ())):
            spec = MemberSpec(name=name, kind="method", getter=lambda *_: state, parameters=parameters)
            self.monkeypatch.setitem(Application._vba_members, name.lower(), spec)

    def run(self, macro, *arguments):
        return self.app.run(macro, *(str(each) if isinstance(each, Path) else each for each in arguments))

    def save(self, path):
        """Save without calculating, which is slow here. The engine reads only what was typed."""
        self.execute("Application.Calculation = xlCalculationManual")
        self.app.save(path)
        self.execute("Application.Calculation = xlCalculationAutomatic")

    def evaluate(self, expression):
        return self.app.evaluate(expression)

    def cells(self, expression):
        return json.loads(self.evaluate(f"JsonRows({expression})"))

    def execute(self, statements):
        name = f"Probe{len(self.app.interpreter.modules)}"
        self.app.add_module(f"Sub {name}()\n{statements}\nEnd Sub\n", name=f"M{name}")
        self.run(name)

    def event(self, procedure, *arguments):
        """Call one of the add-in's handlers, as Excel would."""
        listener = self.app.application._this_workbook.vba_document.variables["mevents"].get()
        self.app.interpreter.call(
            listener.module.procedure(procedure), listener.module, list(arguments), {}, me=listener
        )

    def said(self):
        return self.run("BmsLastMessage")

    def let_timers_fire(self):
        while self.timers:
            time.sleep(0.3)
            self.run(self.timers.pop().rpartition("!")[2])


def paste(excel, corner, rows):
    text = json.dumps(rows).replace('"', '""')
    area = f'ActiveSheet.Range("{corner}").Resize({len(rows)}, {len(rows[0])})'
    excel.execute(f'PutEntries {area}, Entries(ParseJson("{text}"))')
