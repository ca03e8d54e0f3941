"""How a saved tariff has done, as users meet it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from xlbms.common import html
from xlbms.common.finding import Finding
from xlbms.exhibits import monitor
from xlbms.exhibits.earned import Earned
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import Table, plain, table_payload
from xlbms.report.tables import ByTable
from xlbms.settings.wording import AS_FLAGS, Wording
from xlbms.tariff.histories import replayed_with_claims
from xlbms.tariff.rates import Rates
from xlbms.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring(ByTable):
    """A mapping of the tables `monitor`, `ranking` and `mix`. `summary` ends with the verdict."""

    exhibit: Exhibit
    wording: Wording = AS_FLAGS

    @classmethod
    def of(cls, tariff: Rates, source: Any, settings: Mapping[str, Any], wording: Wording = AS_FLAGS) -> "Monitoring":
        return cls(monitor.exhibit(Earned.of(tariff, replayed_with_claims(tariff, source, settings))), wording)

    def __repr__(self) -> str:
        return "\n".join(self.summary)

    def _repr_html_(self) -> str:
        sentences = ((each.severity, self.wording(each)) for each in self.exhibit.messages)
        return html.paragraphs(sentences) + html.table(self["monitor"])

    @property
    def tables(self) -> dict[str, Table]:
        return self.exhibit.tables

    @property
    def summary(self) -> list[str]:
        return [each.prefix + self.wording(each) for each in self.exhibit.messages]

    @property
    def findings(self) -> list[Finding]:
        return [each for each in self.exhibit.messages if not each.is_statement]

    @property
    def verdict(self) -> str:
        """`leave the tariff`, `change the base rate` or `review the tariff`."""
        return next(
            each for each in (monitor.LEAVE, monitor.BASE_RATE_ONLY, monitor.REVIEW) if each in self.summary[-1]
        )

    @property
    def ratio(self) -> float:
        """Actual over expected cost."""
        return float(self["monitor"]["ratio"].iloc[0])

    def to_payload(self) -> dict[str, Any]:
        total, *groups = (
            {str(name): plain(value) for name, value in row.items()} for row in self["monitor"].to_dict("records")
        )
        return {
            "format": 1,
            "version": __version__,
            **{name: value for name, value in total.items() if name not in ("by", "group")},
            "verdict": self.verdict,
            "summary": self.summary,
            "findings": [each.to_members(self.wording.setting) for each in self.findings],
            "groups": groups,
            "tables": {name: table_payload(table) for name, table in self.tables.items()},
        }
