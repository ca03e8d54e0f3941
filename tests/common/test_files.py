import stat
import sys

import pytest

from xlbms import InputError
from xlbms.common.files import check_output, write_atomically

on_posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes, and its links need a privilege")


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "tariff.json").write_bytes(b"old")
    return path


@on_posix
def test_a_file_that_is_replaced_keeps_its_permissions(file):
    file.chmod(0o640)
    write_atomically(file, b"new")
    assert stat.S_IMODE(file.stat().st_mode) == 0o640


@on_posix
def test_a_symbolic_link_is_followed(file):
    (link := file.with_name("current.json")).symlink_to(file.name)
    assert write_atomically(link, b"new") == link
    assert link.is_symlink()
    assert file.read_bytes() == b"new"


def test_a_read_only_file_is_refused_before_the_work_and_at_the_end(file):
    file.chmod(0o444)
    with pytest.raises(InputError, match="is read-only"):
        check_output(file, [".json"])
    with pytest.raises(InputError, match="is read-only"):
        write_atomically(file, b"new")
    assert file.read_bytes() == b"old"
