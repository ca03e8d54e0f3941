"""Writing output so that nothing is lost: never half a file, never over the input, never blocked by Excel."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from xlbms.common.errors import InputError, quote


def check_output(path: Path, suffixes: Collection[str], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse a path that cannot take the output, before the work begins."""
    name = quote(path, 200)
    if any(source and source.exists() and path.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{name} is the input, which is never overwritten. Choose another name for the output.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{name} must end in {' or '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {name}: it is a folder, or its folder does not exist. Choose another path.")
    refuse_read_only(path)
    _write_beside(_target_of(path), b"").unlink()


def refuse_read_only(path: Path) -> None:
    """Replacing a file needs no right to write to it, and an administrator has every right. So its mode decides."""
    if path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"{quote(path, 200)} is read-only. Choose another name, or make it writable.")


def write_atomically(path: Path, content: bytes) -> Path:
    """Returns the path written, which is a numbered neighbour if another program has `path` locked.

    A file that is replaced keeps its permissions, and a symbolic link stays a link to it.
    """
    refuse_read_only(path)
    target = _target_of(path)
    temporary = _write_beside(target, content)
    try:
        try:
            temporary.replace(target)
            return path
        except PermissionError:
            others = (target.with_stem(f"{target.stem} ({number})") for number in range(2, 10_000))
            return temporary.replace(next(other for other in others if not other.exists()))
    except OSError as error:
        raise InputError(f"Cannot write {quote(path, 200)}: {error.strerror}. Choose another path.") from None
    finally:
        temporary.unlink(missing_ok=True)


def _target_of(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _take_permissions(path: Path, new: Path) -> None:
    """Only an administrator can give a file away, and some shared drives keep no permissions at all."""
    old = path.stat()
    for owner in (old.st_uid, -1):
        with contextlib.suppress(OSError, AttributeError):  # Windows has no chown
            os.chown(new, owner, old.st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(path, new)


def _write_beside(path: Path, content: bytes) -> Path:
    temporary = path.with_name(f".xlbms-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            if path.is_file():
                _take_permissions(path, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except BaseException as error:
        if temporary.exists():
            temporary.unlink()
        if isinstance(error, OSError):
            raise InputError(f"Cannot write {quote(path, 200)}: {error.strerror}. Choose another folder.") from None
        raise
    return temporary
