"""Keeps users' text as text in spreadsheets, pages, plots and terminals."""

import csv
import html
import io
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def for_spreadsheet(cell: Any) -> Any:
    """`cell`, with a leading apostrophe if a spreadsheet would read it as a formula.

    Text that looks guarded already is guarded again, so that a reader can always undo this.
    """
    is_formula = isinstance(cell, str) and re.match(r"'*(?:[\t\r]|\s*[=+\-@])", cell)
    return f"'{cell}" if is_formula else cell


def for_plot(label: Any) -> str:
    """`label` with Matplotlib's maths mode switched off."""
    return for_terminal(label).replace("$", r"\$")


def for_terminal(label: Any) -> str:
    """`label` with control characters spelt out."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(label))


def csv_bytes(frame: "pd.DataFrame") -> bytes:
    """A UTF-8 CSV file of the frame's columns. The byte-order mark is for Excel."""
    import pandas as pd

    words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(for_spreadsheet) for name in words})
    buffer = io.StringIO()
    safe.to_csv(buffer, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    return buffer.getvalue().encode("utf-8-sig")


def html_table(caption: str, frame: "pd.DataFrame") -> str:
    """The frame's columns as escaped HTML that a notebook does not typeset as maths."""
    table = frame.to_html(index=False, escape=True, border=0, float_format=number, na_rep="")
    body = f"<p>{html.escape(caption)}</p>{table}".replace("$", "<span>$</span>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def plain_table(caption: str, frame: "pd.DataFrame") -> str:
    """The frame's columns for a terminal."""
    if frame.empty:
        return for_terminal(caption)
    cells = frame.map(lambda cell: number(cell) if isinstance(cell, float) else for_terminal(cell))
    return f"{for_terminal(caption)}\n{cells.to_string(index=False)}"


def number(value: float) -> str:
    """Four significant digits, or a whole number with separators. NaN is a dash."""
    if value != value:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
