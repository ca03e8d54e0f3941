"""A copy of every published tariff in one file, which holds no policy data. Either kind of store can take it back."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path

from xlbms.common import files
from xlbms.common.errors import InputError, quote
from xlbms_server.store.records import Store
from xlbms_server.store.versions import Version, fault_in

# Format 1 lacks the dates from which the versions are in force.
_KIND, _FORMAT = "xlbms published tariffs", 2


def write(store: Store, path: Path) -> int:
    """Returns the number of versions. A removed one is written with no file, to keep its number taken."""
    files.check_output(path, [".json"])
    numbered = store.numbered()
    if path.exists() and path.stat().st_size:
        _refuse_to_lose(path, numbered)
    versions = [asdict(each) | {"file": _text(store.tariff(each))} for each in numbered]
    files.write_atomically(path, json.dumps({"kind": _KIND, "format": _FORMAT, "versions": versions}).encode())
    return sum(each["file"] is not None for each in versions)


def _refuse_to_lose(path: Path, numbered: list[Version]) -> None:
    """A backup replaces only an earlier backup of the same store."""
    try:
        saved = _read(path)
    except InputError:
        raise InputError(f"{quote(path, 200)} is there already, and is not a backup. Choose another name.") from None
    held = {(each.key, each.version, each.created) for each in numbered}
    for version in (each for each, _ in saved if (each.key, each.version, each.created) not in held):
        raise InputError(
            f"{quote(path, 200)} has version {version.version} of {quote(version.name)}, which this store never had. "
            "Check --data-dir, or choose another name for the backup."
        )


def restore(store: Store, path: Path) -> int:
    """Add the versions that the store lacks, and return their number."""
    held = {(each.key, each.version): each for each in store.numbered()}
    saved = _read(path)
    for version, _ in saved:
        if held.get((version.key, version.version), version).created != version.created:
            raise InputError(
                f"The store has another version {version.version} of {quote(version.name)} than the backup has, so "
                "nothing was restored. Restore into a new store."
            )
    missing = [(version, content) for version, content in saved if (version.key, version.version) not in held]
    for version, content in missing:
        store.publish(version, content)
    return sum(content is not None for _, content in missing)


def _text(content: bytes | None) -> str | None:
    return None if content is None else content.decode()


def _read(path: Path) -> list[tuple[Version, bytes | None]]:
    try:
        saved = json.loads(path.read_bytes())
        if saved["kind"] != _KIND or saved["format"] not in range(1, _FORMAT + 1):
            raise ValueError
        return [_entry(**each) for each in saved["versions"]]
    except OSError as error:
        raise InputError(f"Cannot read {quote(path, 200)}: {error.strerror}. Check its name.") from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise InputError(
            f"{quote(path, 200)} is damaged, or is not a backup of this format. Give a file that xlbms-server tariffs "
            "backup wrote."
        ) from None


def _entry(
    name: str, version: int, author: str, created: float, note: str, file: str | None, effective: str = ""
) -> tuple[Version, bytes | None]:
    if fault_in(name) or int(version) < 1 or not (file is None or isinstance(json.loads(file), dict)):
        raise ValueError
    found = Version(name, int(version), str(author), float(created), str(note), effective)
    date.fromisoformat(found.effective)
    return found, None if file is None else file.encode()
