"""Numbers as people write them: 0.5, 0,5, 1 234,5, 50%."""

import functools
import math
import re
from collections.abc import Iterable

import numpy as np

MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"})

_DECORATION = str.maketrans("\u2212\uff0d\uff0e\uff0c\uff05", "--.,%", "$€£¥")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?")
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    ".": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)\.?|[\d,]*\.\d+)(?:[eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+|[\d.]*,\d+)(?:[eE][+-]?\d+)?"),
}


def parse(cell: str, decimal: str | None = None, *, percent: float = 100) -> float:
    """The number in `cell`, or NaN if it is marked as missing.

    Args:
      cell: the text.
      decimal: the decimal mark. It matters only for a cell such as 1,234 or 1.234.
      percent: what a number that ends in % is divided by.
    """
    if is_missing(cell):
        return math.nan
    text = cell.translate(_DECORATION).strip()
    if re.search(r"\d\s?%$", text):
        return parse(text.rstrip("% \xa0"), decimal) / percent
    if negative := _ACCOUNTING.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[\s'\u2019]", "", text)
    if _EITHER_WAY.fullmatch(text):
        if decimal is None and "," in text:
            raise ValueError(cell)
        mark = decimal or "."
    else:
        mark = next((mark for mark, form in _FORMS.items() if form.fullmatch(text)), "")
    if not mark or re.search(r"[.,]\d{0,2}[.,]|[.,]\d{4,}[.,]", text):
        raise ValueError(cell)
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def parse_all(
    batches: Iterable[str], decimal: str | None, *, percent: float
) -> tuple[np.ndarray, list[int]]:
    """float64[cells] from cells joined by zero characters, and the cells that `parse` refused."""
    careful = functools.lru_cache(2**16)(lambda cell: parse(cell, decimal, percent=percent))
    parts, faults, start = [np.zeros(0)], [], 0
    for batch in batches:
        values = _bare_numbers(batch, decimal)
        if values is None:
            values = []
            for index, cell in enumerate(batch.split("\0"), start):
                try:
                    values.append(careful(cell))
                except ValueError:
                    values.append(math.nan)
                    faults.append(index)
        parts.append(np.array(values))
        start += len(values)
    return np.concatenate(parts), faults


def is_ambiguous(cell: str) -> bool:
    """Whether the comma in a number such as 1,234 may stand before decimals or thousands."""
    return "," in cell and bool(_EITHER_WAY.fullmatch(cell.translate(_DECORATION).strip("% ")))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    try:
        return not math.isnan(parse(cell, "."))
    except ValueError:
        return False


def is_whole(cell: str) -> bool:
    """Whether `cell` is plain digits, few enough for int64."""
    return cell.isascii() and cell.isdigit() and len(cell) <= 18


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read in only one way."""
    for cell in cells:
        text = cell.translate(_DECORATION).strip("% \xa0")
        if ("," in text or "." in text) and not _EITHER_WAY.fullmatch(text) and is_number(text):
            return "," if _FORMS[","].fullmatch(re.sub(r"[\s']", "", text)) else "."
    return None


def _bare_numbers(batch: str, decimal: str | None) -> list[float] | None:
    """The quick way, for a batch that Python's `float` reads rightly."""
    if "_" in batch or (decimal == "," and "." in batch):
        return None
    try:
        return list(map(float, (batch.replace(",", ".") if decimal == "," else batch).split("\0")))
    except ValueError:
        return None
