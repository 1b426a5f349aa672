"""Numbers as people write them: 0.5, 0,5, 1 234,5, 50%."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence

MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"})

_DECORATION = str.maketrans("\u2212\uff0d\uff0e\uff0c\uff05", "--.,%", "$€£¥")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?")
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # Only these depend on `decimal`.
_FORMS = {
    ".": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)\.?|[\d,]*\.\d+)(?:[eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+|[\d.]*,\d+)(?:[eE][+-]?\d+)?"),
}


def parse(cell: str, decimal: str | None = None, *, percent: float = 100) -> float:
    """The number in `cell`, or NaN if it is missing. 50% is 50 divided by `percent`."""
    if is_missing(cell):
        return math.nan
    text = cell.translate(_DECORATION).strip()
    if re.search(r"\d\s?%$", text):
        return parse(text[:-1].rstrip(), decimal) / percent
    if negative := _ACCOUNTING.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[\s'\u2019]", "", text)
    mark = next((mark for mark, form in _FORMS.items() if form.fullmatch(text)), "")
    if _EITHER_WAY.fullmatch(text):
        mark = decimal or ("" if "," in text else ".")
    if not mark or re.search(r"[.,]\d{0,2}[.,]|[.,]\d{4,}[.,]", text):
        raise ValueError(cell)
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def is_ambiguous(cell: str, mark: str = ",") -> bool:
    """Whether `mark`, in a number such as 1,234, may stand before decimals or thousands."""
    return mark in cell and bool(_EITHER_WAY.fullmatch(cell.translate(_DECORATION).strip("% ")))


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
    for cell in itertools.filterfalse(str.isdigit, cells):
        text = cell.translate(_DECORATION).strip("% \xa0")
        if ("," in text or "." in text) and not _EITHER_WAY.fullmatch(text) and is_number(text):
            return "," if _FORMS[","].fullmatch(re.sub(r"[\s']", "", text)) else "."
    return None


def is_counting(cells: Sequence[str], starts: Iterable[int] = (0, 1)) -> bool:
    """Whether `cells` are 0, 1, 2, ... or 1, 2, 3, ..., as pandas and R number things."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in starts)
