"""Writing output so that nothing is lost: never half a file, never over the input, never blocked by Excel."""

import os
import secrets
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
    _write_beside(path, b"").unlink()


def write_atomically(path: Path, content: bytes) -> Path:
    """Returns the path written, which is a numbered neighbour if another program has `path` locked."""
    temporary = _write_beside(path, content)
    try:
        try:
            return temporary.replace(path)
        except PermissionError:
            others = (path.with_stem(f"{path.stem} ({number})") for number in range(2, 10_000))
            return temporary.replace(next(other for other in others if not other.exists()))
    except OSError as error:
        raise InputError(f"Cannot write {quote(path, 200)}: {error.strerror}. Choose another path.") from None
    finally:
        temporary.unlink(missing_ok=True)


def _write_beside(path: Path, content: bytes) -> Path:
    temporary = path.with_name(f".xlbms-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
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
