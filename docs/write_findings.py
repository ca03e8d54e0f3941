"""Write findings.md from the table that the code uses. Run it as `python docs/write_findings.py`."""

from pathlib import Path

from xlbms.common.finding_codes import BY_TOPIC, NOTE

PAGE = Path(__file__).with_name("findings.md")
_OPENING = """\
<!-- Written by write_findings.py from xlbms/common/finding_codes.py. -->

# Errors, warnings and notes

In `--json` and in Python, each finding has a `code` that keeps its meaning, and a `severity`. An error means that the
tariff must not be charged, so no tariff file is written without `--force`. A note needs no action. The other findings
are warnings. [Checks against the data](checks.md) gives the methods.
"""


def page() -> str:
    lines = [_OPENING]
    for topic, kinds in BY_TOPIC.items():
        lines += [f"## {topic}", "", "| Code | It is raised when | What to do |", "|---|---|---|"]
        for code, kind in kinds.items():
            lines.append(
                f"| `{code}`{' (note)' * (kind.severity == NOTE)} | {kind.when} | {kind.remedy or 'Nothing'} |"
            )
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
