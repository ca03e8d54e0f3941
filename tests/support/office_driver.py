"""Drives LibreOffice for tests/support/office.py. It runs under the system's Python, which has uno."""

import json
import sys
import time

import uno
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException


def properties(**values):
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


class Driver:
    def __init__(self, pipe):
        local = uno.getComponentContext()
        resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
        for _ in range(600):
            try:
                context = resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ComponentContext")
                break
            except NoConnectException:
                time.sleep(0.1)
        self.desktop = context.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", context)
        self.documents = []

    @property
    def document(self):
        return self.documents[-1]

    def open(self, path):
        address = uno.systemPathToFileUrl(path)
        self.documents.append(self.desktop.loadComponentFromURL(address, "_blank", 0, properties(MacroExecutionMode=4)))

    def close(self):
        self.documents.pop().close(True)

    def calculate(self):
        self.document.calculateAll()

    def shown(self, where):
        return self.area(where).getCellByPosition(0, 0).getString()

    def area(self, where):
        if "!" not in where:
            return self.document.NamedRanges.getByName(where).getReferredCells()
        sheet, address = where.split("!")
        return self.document.Sheets.getByName(sheet).getCellRangeByName(address)

    def get(self, where):
        return self.area(where).getDataArray()

    def sheet(self, name):
        cursor = self.document.Sheets.getByName(name).createCursor()
        cursor.gotoEndOfUsedArea(False)
        cursor.collapseToSize(1, 1)
        end = cursor.RangeAddress
        return (
            self.document.Sheets.getByName(name).getCellRangeByPosition(0, 0, end.EndColumn, end.EndRow).getDataArray()
        )

    def put(self, where, rows, down=0, across=0):
        area = self.area(where)
        top, left = area.RangeAddress.StartRow + down, area.RangeAddress.StartColumn + across
        target = area.Spreadsheet.getCellRangeByPosition(left, top, left + len(rows[0]) - 1, top + len(rows) - 1)
        target.setDataArray(tuple(map(tuple, rows)))

    def formula(self, where, text):
        self.area(where).getCellByPosition(0, 0).setFormula(text)

    def clear(self, where):
        self.area(where).clearContents(1 | 2 | 4 | 16)

    def select(self, where):
        self.document.CurrentController.select(self.area(where))

    def run(self, macro, *arguments):
        address = f"vnd.sun.star.script:VBAProject.{macro}?language=Basic&location=document"
        return self.document.getScriptProvider().getScript(address).invoke(arguments, (), ())[0]

    def export(self, path, kind):
        self.document.storeToURL(uno.systemPathToFileUrl(path), properties(FilterName=kind))


if __name__ == "__main__":
    driver = Driver(sys.argv[1])
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        try:
            reply = {"value": getattr(driver, name)(*arguments)}
        except Exception as error:
            reply = {"error": f"{name}: {error!r}"}
        print(json.dumps(reply), flush=True)
