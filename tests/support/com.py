"""Stand-ins for the COM objects that the macros use. tests/windows runs the same macros against the real ones."""

import base64
from pathlib import Path

import httpx
from pyopenvba.interpreter._objects import VBAObject, member, method, setter
from pyopenvba.interpreter._values import MISSING, VBAInt, error


class WinHttp(VBAObject):
    def __init__(self, system):
        self.system, self.client, self.follows_redirects = system, system.client, True

    @method
    def SetProxy(self, kind, address):
        assert int(kind) == 2
        self.client = httpx.Client(proxy=f"http://{address}", trust_env=False)

    @method
    def SetTimeouts(self, resolve, connect, send, receive):
        self.timeout = httpx.Timeout(int(receive) / 1000, connect=int(connect) / 1000)

    @method
    def Open(self, verb, url, asynchronous):
        self.verb, self.url, self.headers = verb, url, {}

    @member
    def Option(self, number):
        return self.follows_redirects

    @setter("Option")
    def set_option(self, number, value):
        assert int(number) == 6
        self.follows_redirects = bool(value)

    @method
    def SetRequestHeader(self, name, value):
        self.headers[name] = value

    @method
    def Send(self, body=MISSING):
        assert not self.follows_redirects
        self.system.sent.append((self.verb, self.url, self.headers))
        content = None if body is MISSING else body.encode("ascii")
        try:
            self.reply = self.client.request(
                self.verb, self.url, headers=self.headers, content=content, timeout=self.timeout
            )
        except httpx.TransportError:
            raise error(-2147012867, "A connection with the server could not be established\r\n") from None

    @member
    def Status(self):
        return VBAInt(self.reply.status_code, "Long")

    @member
    def ResponseText(self):
        return self.reply.content.decode("ascii")


class XLPy(VBAObject):
    def __init__(self, host):
        self.host = host

    @method
    def CallUDF(self, script, name, arguments):
        values = [arguments.get([i]) for i in range(3)]
        return self.host.ask("call", script, name, values)[0][0]


class Base64Node(VBAObject):
    """Both the XML document and its element."""

    @method
    def createElement(self, name):
        return self

    @setter("DataType")
    def set_kind(self, value):
        assert value == "bin.base64"

    @setter("Text")
    def set_text(self, value):
        self.content = base64.b64decode(value)

    @member
    def Text(self):
        return base64.encodebytes(self.content).decode()

    @member
    def nodeTypedValue(self):
        return self

    def vba_set(self, name, value, *more, **named):
        if name.lower() == "nodetypedvalue":
            self.content = bytes.fromhex(value)
        else:
            super().vba_set(name, value, *more, **named)


class Stream(VBAObject):
    @setter("Type")
    def set_kind(self, value):
        assert int(value) == 1

    @method
    def Open(self):
        self.content = b""

    @method
    def Write(self, node):
        self.content += node.content

    @method
    def SaveToFile(self, path, mode):
        try:
            Path(path).write_bytes(self.content)
        except OSError:
            raise error(3004, "Write to file failed.") from None

    @method
    def LoadFromFile(self, path):
        if not Path(path).exists():
            raise error(3002, "File could not be opened.")
        self.content = Path(path).read_bytes()

    @method
    def Read(self):
        return self.content.hex()

    @method
    def Close(self):
        del self.content


class Files(VBAObject):
    @method
    def FileExists(self, path):
        return Path(path).exists()


class CommandBar(VBAObject):
    """A command bar whose controls are all enabled or all disabled, and the cell that calls a function."""

    def __init__(self, enabled, formula=""):
        self.enabled, self.formula = enabled, formula

    @method
    def Controls(self, index):
        return self

    @method
    def Cells(self, row, column):
        return self

    @member
    def Enabled(self):
        return self.enabled

    @member
    def Formula(self):
        return self.formula


class StandIns:
    """`xlwings` is an XlwingsHost, or None for a Python that cannot start."""

    def __init__(self, xlwings=None):
        self.xlwings, self.client, self.sent, self.commands = xlwings, httpx.Client(trust_env=False), [], []

    def create(self, name):
        kinds = {"MSXML2.DOMDocument.6.0": Base64Node, "ADODB.Stream": Stream, "Scripting.FileSystemObject": Files}
        return WinHttp(self) if name == "WinHttp.WinHttpRequest.5.1" else kinds[name]()

    def load_library(self, path):
        return True

    def activate(self, command):
        """xlwings' COM server, or the reason why there is none."""
        self.commands.append(command)
        return XLPy(self.xlwings) if self.xlwings else "Python process exited."
