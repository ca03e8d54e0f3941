"""Something that a user should know about the data, the fit or the tariff."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from xlbms.common.finding_codes import KINDS, SEVERITIES, WARNING
from xlbms.common.naming import NameSetting, as_flag, settings_in, worded

# A report's other sentences are messages of the same type: its answer, what stands beside that, and the rest.
ANSWER, HEADLINE, DETAIL = "answer", "headline", "detail"


@dataclass(frozen=True)
class Finding:
    """`text` says what was found, and may quote the user's data. `advice` says what to do, in our own words only.

    Advice names a setting as `{trend}`. `code` stays when the wording changes, so programs can rely on it, and sets
    the `severity` unless one is given. `brief` says the same as labelled figures, for the terminal.
    """

    code: str
    text: str
    advice: str = ""
    severity: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)
    brief: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.severity:
            object.__setattr__(self, "severity", KINDS[self.code].severity if self.code in KINDS else WARNING)

    @property
    def is_statement(self) -> bool:
        """Whether it only tells of a result, and finds no fault."""
        return self.severity not in SEVERITIES

    @property
    def prefix(self) -> str:
        """What stands before it among other sentences."""
        return "" if self.is_statement else f"{self.severity.capitalize()}: "

    @property
    def message(self) -> str:
        """As the command line words it."""
        return self.worded(as_flag)

    @property
    def fixes(self) -> list[tuple[str, str]]:
        """Each setting that the advice names, with the value that it proposes or else an empty text."""
        return list(dict.fromkeys(settings_in(self.advice)))

    @property
    def setting(self) -> str | None:
        """The first setting that the advice names."""
        return self.fixes[0][0] if self.fixes else None

    def worded(self, name_setting: NameSetting) -> str:
        return f"{self.text} {worded(self.advice, name_setting)}".strip()

    def to_members(self, name_setting: NameSetting = as_flag) -> dict[str, Any]:
        """As JSON holds it."""
        return {
            "code": self.code,
            "severity": self.severity,
            "message": self.worded(name_setting),
            "setting": self.setting,
            "figures": {name: float(value) if math.isfinite(value) else None for name, value in self.figures.items()},
        }

    def about(self, subject: str) -> "Finding":
        """The same finding, said of other data such as the hold-out year."""
        return replace(self, text=f"{subject}: {self.text}")


def headline(text: str, code: str = "", brief: Mapping[str, str] | None = None) -> Finding:
    return Finding(code, text, severity=HEADLINE, brief=brief or {})


def detail(text: str, code: str = "") -> Finding:
    return Finding(code, text, severity=DETAIL)


def messages(findings: Iterable[Finding]) -> list[str]:
    return [finding.message for finding in findings]
