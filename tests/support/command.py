import sys

import pytest

from xlbms import cli


def command_in(folder, monkeypatch, capsys):
    """The command, run in this process in that folder. It returns the exit code, output and errors."""
    monkeypatch.chdir(folder)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["xlbms", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            cli.main()
        return end.value.code, *capsys.readouterr()

    return run
