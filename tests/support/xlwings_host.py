"""xlwings' real UDF machinery in a process of its own, with pywin32 stubbed where there is none."""

import io
import json
import runpy
import subprocess
import sys
import types
from pathlib import Path
from unittest.mock import MagicMock


class XlwingsHost:
    def __enter__(self):
        self.process = subprocess.Popen(
            [sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        return self

    def __exit__(self, *_):
        self.process.communicate()

    def ask(self, *request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        reply = json.loads(self.process.stdout.readline())
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply["value"]


def _stub_windows():
    import xlwings

    for name in [
        "pythoncom",
        "pywintypes",
        "win32api",
        "win32con",
        "win32com",
        "win32com.client",
        "win32gui",
        "win32process",
        "win32timezone",
        "winreg",
    ]:
        sys.modules[name] = MagicMock()
    for name in ("CDispatch", "CoClassBaseClass", "DispatchBaseClass"):
        setattr(sys.modules["win32com.client"], name, type(name, (), {}))
    sys.modules["pywintypes"].TimeType = type("TimeType", (), {})
    sys.modules["xlwings.com_server"] = MagicMock()
    import ctypes

    ctypes.oledll = ctypes.windll = ctypes.PyDLL = MagicMock()
    sys.modules["pythoncom"].__file__ = "pythoncom.dll"
    from xlwings import _xlwindows, udfs

    xlwings.engines.add(xlwings.Engine(impl=_xlwindows.engine))
    xlwings.engines.active = xlwings.engines["excel"]
    xlwings.func, xlwings.sub, xlwings.arg, xlwings.ret = udfs.xlfunc, udfs.xlsub, udfs.xlarg, udfs.xlret


def _serve():
    if sys.platform != "win32":
        _stub_windows()
    from xlwings import udfs

    import xlbms.udfs

    def wrappers():
        text = io.StringIO()
        udfs.generate_vba_wrapper("xlbms.udfs", xlbms.udfs, text, types.SimpleNamespace(Name="Book.xlsm"))
        return text.getvalue()

    def categories():
        return [getattr(xlbms.udfs, name).__xlfunc__["category"] for name in xlbms.udfs.__all__]

    def macro(rows, selected):
        """The messages that fit_sheet shows."""
        book = runpy.run_path(str(Path(__file__).with_name("xlwings_book.py")))["Book"](rows, selected)
        sys.modules["xlwings"].Book.caller = lambda: book
        udfs.call_udf("xlbms.udfs", "fit_sheet", [])
        return book.app._alerts

    answers = {"macro": macro, "wrappers": wrappers, "categories": categories, "call": udfs.call_udf}
    for line in sys.stdin:
        kind, *arguments = json.loads(line)
        try:
            reply = {"value": answers[kind](*arguments)}
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    _serve()
