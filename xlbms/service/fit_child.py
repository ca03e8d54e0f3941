"""The child process that runs one fit.

It reads request.json in the folder that it is given, prints its progress as lines of JSON, and leaves its results
in that folder. If its parent dies, it removes the folder and ends with everything that it started.
"""

import json
import os
import shutil
import sys
import threading
import time
from base64 import b64encode
from pathlib import Path

from xlbms.common.errors import EngineError, InputError, place_of
from xlbms.common.processes import end_tree, give_way
from xlbms.service.fit_process import NO_ROOM_CODE, is_disk_full
from xlbms.service.protocol import encode
from xlbms.settings.wording import Wording, in_words

# In bytes. A workbook holds them as text, and sends them with its next request.
_MOST_DRAWS = 12 << 20
_latest = [0.0, "Reading the data"]


def _report(fraction: float, message: str) -> None:
    _latest[:] = round(fraction, 3), message


def _beat(folder: Path) -> None:
    """A write that fails is how a child learns, on every system, that its parent has gone."""
    try:
        while True:
            os.write(1, json.dumps(_latest).encode() + b"\n")
            time.sleep(0.25)
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        end_tree(os.getpid())


def _fit(folder: Path) -> None:
    # Imported only once the beat has begun, since they take seconds.
    from xlbms.fitting.progress import part_of
    from xlbms.job import saved
    from xlbms.job.reporting import Fits, report_of
    from xlbms.report.payload import to_payload
    from xlbms.service import designs
    from xlbms.service.fit_request import FitRequest
    from xlbms.service.overview import overview
    from xlbms.workbook.addin.pages import pages_payload
    from xlbms.workbook.live.blocks import blocks_payload
    from xlbms.workbook.report import report_workbook

    request = FitRequest.read((folder / "request.json").read_bytes())
    (folder / "request.json").unlink()
    worded, client, keep, last_draws = request.worded, request.client, request.keep, request.draws
    with in_words(worded):
        job = request.job()
        del request
        sampling = part_of(_report, 0, 0.75)
        reused = saved.reused(last_draws, job, sampling) if last_draws else None
        fits = reused or Fits.of(job, sampling)
        report = report_of(job, fits, part_of(_report, 0.75, 0.95)).worded(worded)
    (folder / "model").write_bytes(designs.model_file(report.fit))
    if keep:
        (folder / "draws").write_bytes(saved.draws_file(fits))
    _report(0.95, "Writing the report")
    (folder / "report").write_bytes(report_workbook(report))
    sheets = pages_payload(report) if client == "add-in" else blocks_payload(report, worded)
    if last_draws is not None:
        draws = saved.draws_file(fits)
        sheets |= {"reused": bool(reused), "draws": b64encode(draws if len(draws) <= _MOST_DRAWS else b"").decode()}
    (folder / "sheets").write_bytes(encode(sheets))
    (folder / "overview").write_bytes(encode(overview(report.worded(Wording("page")))))
    (folder / "result").write_bytes(encode(to_payload(report)))


def _run(folder: Path) -> None:
    (folder / "pid").write_text(str(os.getpid()))  # for whoever must find this process
    try:
        _fit(folder)
    except (InputError, EngineError) as error:
        (folder / "refusal").write_text(str(error), "utf-8", "replace")


def main() -> None:
    folder = Path(sys.argv[1])
    give_way()  # formulas come first
    threading.Thread(target=_beat, args=[folder], daemon=True).start()
    try:
        _run(folder)
    except Exception as error:
        if is_disk_full(error):
            sys.exit(NO_ROOM_CODE)
        # Only the kind and the place: the message might quote the data, and this goes to the log.
        (folder / "crash").write_text(place_of(error), "utf-8")
        sys.exit(1)


if __name__ == "__main__":
    main()
