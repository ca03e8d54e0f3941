import pytest

from tests.support.command import command_in


@pytest.fixture
def xlbms(monkeypatch, capsys, tmp_path):
    return command_in(tmp_path, monkeypatch, capsys)
