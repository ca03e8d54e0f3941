"""A report: a list of exhibits, and the views of them that readers and programs take."""

from dataclasses import dataclass, replace
from functools import cached_property

from xlbms.checked_fit import Fit
from xlbms.checks.fit import NOT_CONVERGED
from xlbms.claims.claim_types import POOLED
from xlbms.common import html
from xlbms.common.finding import ANSWER, DETAIL, HEADLINE, Finding, headline
from xlbms.common.finding_codes import ERROR, NOTE, WARNING
from xlbms.exhibits.backtest import BACKTEST
from xlbms.exhibits.better_scale import CREDIBILITY_BETTER
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.holdout_scores import HoldoutScores
from xlbms.exhibits.impact import NO_LIMIT
from xlbms.exhibits.scale import GROUPING, NO_SCALE
from xlbms.exhibits.table import Table
from xlbms.ratemaking.pipeline import Steps
from xlbms.report.tables import ByTable
from xlbms.settings import TariffSettings
from xlbms.settings.wording import AS_FLAGS, Wording
from xlbms.tariff.tariff import Tariff

# The summary opens with these errors, and has these notes beside its answer.
_LEADING, _BESIDE_THE_ANSWER = (NOT_CONVERGED, NO_SCALE), (POOLED, CREDIBILITY_BETTER)
# What a workbook that holds only the fit must add to it.
_BESIDE_THE_FIT = (GROUPING, BACKTEST, f"backtest_{NOT_CONVERGED}", f"backtest_{NO_SCALE}")


@dataclass(frozen=True, eq=False, repr=False)
class Report(ByTable):
    """`tariff` is what is to be charged. A report is a mapping of its tables, so `report["renewals"]` is a DataFrame.

    `findings` has every error, warning and note, and `warnings` their messages. `doubts` are those that the summary
    leads with. `failure` says why there are no renewals, if there are none. `steps` has the value of each step of the
    pricing, and `scores` those of any backtest and hold-out.
    """

    fit: Fit
    steps: Steps
    exhibits: list[Exhibit]
    record: dict[str, str]
    tariff: Tariff | None
    scores: dict[str, HoldoutScores]
    is_short: bool = False
    wording: Wording = AS_FLAGS

    def __repr__(self) -> str:
        return "\n".join([*self.summary, f"Tables: {', '.join(self)}"])

    def _repr_html_(self) -> str:
        sentences = [(each.severity, self.wording(each)) for each in self.headlines]
        rates = self.tariff.rates_in_html() if self.tariff else ""
        return html.paragraphs(sentences) + rates + html.paragraphs([(NOTE, f"Tables: {', '.join(self)}")])

    @property
    def monitored(self) -> Exhibit | None:
        """In a review: how the tariff in force has done."""
        return next((each for each in self.exhibits if "monitor" in each.tables), None)

    def worded(self, wording: Wording) -> "Report":
        return replace(self, wording=wording)

    @property
    def rating(self) -> TariffSettings:
        return self.steps.rating

    @cached_property
    def tables(self) -> dict[str, Table]:
        return {name: table for exhibit in self.exhibits for name, table in exhibit.tables.items()}

    @property
    def messages(self) -> list[Finding]:
        """Every sentence and every finding."""
        return [message for exhibit in self.exhibits for message in exhibit.messages]

    @property
    def findings(self) -> list[Finding]:
        return [message for message in self.messages if not message.is_statement]

    @property
    def errors(self) -> list[Finding]:
        return self._ranked(ERROR)

    @property
    def headlines(self) -> list[Finding]:
        """The answer, then the warnings, and then what belongs beside them."""
        leading = [each for each in self.findings if each.code in _LEADING]
        others = ", but read the other warnings" if self._ranked(ERROR, WARNING) else ""
        doubts = self._doubts or [headline(f"The checks against the data found nothing wrong{others}.")]
        notes = [each for each in self.findings if each.code in _BESIDE_THE_ANSWER and each not in doubts]
        return [*leading, *self._ranked(ANSWER), *doubts, *self._ranked(HEADLINE), *notes]

    @property
    def sentences(self) -> list[Finding]:
        return [*self.headlines, *self._ranked(DETAIL)]

    @property
    def remarks(self) -> list[Finding]:
        return [each for each in self.messages if each.code in _BESIDE_THE_FIT]

    @property
    def stopped_by(self) -> Finding | None:
        return next((each for each in self.findings if each.code in (NO_SCALE, NO_LIMIT)), None)

    # The same messages as text, in the reader's own terms.

    @property
    def summary(self) -> list[str]:
        return list(map(self.wording, self.sentences))

    @property
    def details(self) -> list[str]:
        return list(map(self.wording, self._ranked(DETAIL)))

    @property
    def warnings(self) -> list[str]:
        return list(map(self.wording, self.findings))

    @property
    def doubts(self) -> list[str]:
        return list(map(self.wording, self._doubts))

    @property
    def notes(self) -> list[str]:
        return list(map(self.wording, self.remarks))

    @property
    def failure(self) -> str | None:
        return self.wording(self.stopped_by) if self.stopped_by else None

    def _ranked(self, *severities: str) -> list[Finding]:
        return [each for each in self.messages if each.severity in severities]

    @property
    def _doubts(self) -> list[Finding]:
        if self.is_short:  # it has no other place for a warning
            return [each for each in (*self._ranked(ERROR), *self._ranked(WARNING)) if each.code not in _LEADING]
        messages = [message for exhibit in self.exhibits if exhibit.in_summary for message in exhibit.messages]
        of_tariff = [each for each in messages if each.severity in (ERROR, WARNING)]
        return [*of_tariff, *self.fit.departures, *self.fit.problem.design.findings]
