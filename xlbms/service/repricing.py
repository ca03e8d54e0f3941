"""The whole tariff for another design, from a finished fit's data and draws.

The process keeps the last fit that it opened, with its steps' values and latest reports. So a change of design reads
no data, and a download prices nothing.
"""

import hashlib
from dataclasses import dataclass, field, replace

from xlbms.common.bundle import unbundle
from xlbms.common.errors import InputError
from xlbms.fitting.progress import Progress, part_of, silent
from xlbms.job import saved
from xlbms.job.current import CurrentTariff
from xlbms.job.job import Job
from xlbms.job.reporting import Fits, Held, report_of
from xlbms.ratemaking.scale_spec import scale_or_stand_in
from xlbms.report.payload import to_payload
from xlbms.report.report import Report
from xlbms.scales.scale import any_scale, levels_to_search
from xlbms.service.designs import DesignRequest
from xlbms.service.fit_request import FitRequest
from xlbms.service.overview import overview
from xlbms.service.protocol import Reply, ok
from xlbms.settings import Settings
from xlbms.settings.wording import in_words
from xlbms.tariff.export import list_file
from xlbms.workbook.report import report_workbook

_MOST_REPORTS = 3


@dataclass(frozen=True, eq=False)
class _OpenFit:
    request: FitRequest
    job: Job
    fits: Fits
    held: Held = field(default_factory=Held)
    reports: dict[object, Report] = field(default_factory=dict)

    def report(self, design: Settings, progress: Progress) -> Report:
        key = repr(design.rating), design.given
        report = self.reports.pop(key, None) or report_of(self._job_for(design), self.fits, progress, self.held)
        self.reports[key] = report
        for old in list(self.reports)[:-_MOST_REPORTS]:
            del self.reports[old]
        return report

    def kept(self, design: Settings, progress: Progress) -> Report:
        try:
            self.require_same_levels(design)
            return self.report(design, progress)
        except InputError as error:
            raise InputError(f"The kept design cannot be priced, so stop comparing with it. {error.text}") from None

    def _job_for(self, design: Settings) -> Job:
        data, settings = self.request.source, replace(self.request.settings, rating=design.rating)
        return self.job.redesigned(design, CurrentTariff.of(settings, data.source, data.claims_list, data.claims_sheet))

    def require_same_levels(self, design: Settings) -> None:
        """A level column was read for one scale, and must not pass silently for the levels of another."""
        rating, first = design.rating, self.job.settings.rating
        if not self.job.problem.book.level.any() or rating.from_scale or rating.current:
            return
        if levels_to_search(rating.scale) is None:
            new, old = any_scale(rating.scale), scale_or_stand_in(first.from_scale or first.scale)
            if new == old and new.spoken.tolist() == old.spoken.tolist():
                return
        raise InputError("The data have a column of levels. Name the scale that those refer to, with {from_scale}.")


_open: dict[bytes, _OpenFit] = {}


def tariff(part: str, body: bytes, progress: Progress = silent) -> Reply:
    """`part` is result, overview, report or renewals."""
    files = unbundle(body)
    design = DesignRequest.read(files["design"])
    with in_words(design.worded):
        fit = _opened(files["request"], files["draws"], progress)
        fit.require_same_levels(design.settings)
        kept = fit.kept(design.kept, part_of(progress, 0.1, 0.2)) if design.kept and part == "overview" else None
        report = fit.report(design.settings_for(files["model"]), part_of(progress, 0.2, 0.9)).worded(design.worded)
        if part == "renewals" and report.failure:
            raise InputError(report.failure)
        if part == "overview":
            return ok(overview(report, kept))
    if part == "result":
        return ok(to_payload(report))
    progress(0.9, f"Writing the {part}")
    return Reply(200, report_workbook(report) if part == "report" else list_file(report["renewals"], ".csv"))


def _opened(body: bytes, draws: bytes, progress: Progress) -> _OpenFit:
    key = hashlib.sha256(body).digest() + hashlib.sha256(draws).digest()
    if key not in _open:
        _open.clear()
        progress(0, "Reading the fit's data")
        request = FitRequest.read(body)
        job = request.job()
        _open[key] = _OpenFit(request, job, saved.fits_from(draws, job))
    return _open[key]
