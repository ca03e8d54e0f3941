"""The folders in which fits run. They hold claims, so none may outlive its run."""

import contextlib
import shutil
import time
from pathlib import Path

from xlbms.common.errors import InputError
from xlbms_server.store.records import Record, Store

_UNTOUCHED = 5


class Scratch:
    def __init__(self, data_dir: Path, store: Store) -> None:
        self.path, self._store = data_dir / "scratch", store
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot use {self.path}: {error.strerror}. Choose another folder with --data-dir."
            ) from None

    def prefix(self, record: Record) -> Path:
        return self.path / f"{record.id}-{record.run}-"

    def sweep(self) -> None:
        for folder in self.path.iterdir():
            with contextlib.suppress(FileNotFoundError):
                if not self._is_live(folder):
                    shutil.rmtree(folder, ignore_errors=True)

    def _is_live(self, folder: Path) -> bool:
        if record := self._store.get(folder.name.partition("-")[0]):
            return record.state == "running" and folder.name.startswith(self.prefix(record).name)
        # It may be a run from another queue, whose worker touches it four times a second.
        return time.time() - folder.stat().st_mtime < _UNTOUCHED
