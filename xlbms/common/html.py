"""How a result shows itself in a notebook. Users' text stays text."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from xlbms.common.finding_codes import ERROR, WARNING

_MOST_ROWS = 60


def paragraphs(sentences: Iterable[tuple[str, str]]) -> str:
    """From each sentence's severity and text."""
    shown = ""
    for severity, text in sentences:
        prefix = f"<b>{severity.capitalize()}:</b> " if severity in (ERROR, WARNING) else ""
        shown += f"<p>{prefix}{escape(text)}</p>"
    return shown


def figures(title: str, values: dict[str, str]) -> str:
    lines = "".join(f"<br>{escape(name)}: <b>{escape(value)}</b>" for name, value in values.items())
    return f"<p><b>{escape(title)}</b>{lines}</p>"


def table(frame: pd.DataFrame, index: bool = False) -> str:
    return frame.to_html(index=index, float_format="{:,.4f}".format, na_rep="", max_rows=_MOST_ROWS, border=0)
