"""One topic of a report."""

from dataclasses import dataclass, field

from xlbms.common.finding import Finding
from xlbms.exhibits.table import Table, sized_format


@dataclass(frozen=True, eq=False)
class Exhibit:
    """Its `tables` by name, and its `messages`: the sentences and the findings.

    The full report's summary has the warnings of the exhibits that are `in_summary`. A short report has them all.
    """

    tables: dict[str, Table] = field(default_factory=dict)
    messages: list[Finding] = field(default_factory=list)
    in_summary: bool = False


def money_formats(total: float, *names: str) -> dict[str, str]:
    """For columns of amounts that are parts of this total."""
    return dict.fromkeys(names, sized_format(total / 10))
