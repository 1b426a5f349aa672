"""Lists of items, each with or without a type."""

import re
from collections.abc import Sequence
from typing import Any

from ksubjax.readers.text import fields, headers
from ksubjax.readers.text.document import FilePath, read_document
from ksubjax.support.text import for_spreadsheet

_ITEM = ("item", "items", "label", "node", "name", "id", "user", "location", "impression", "seed")
_TYPE = ("type", "topic", "advertiser", "sensor", "kind")


def read_pairs(path: FilePath, **options: Any) -> list[tuple[str, str | None]]:
    """Rows of an item and a type, as `solve --out` writes them. A bare item has the type None."""
    document = read_document(path, options.get("encoding"))
    is_ours = document.text.startswith('"item","type"')
    document, _ = fields.without_comments(document, "" if is_ours else options.get("comments"))
    bare = re.sub(r'"[^"]*"', "", document.text)
    given = options.get("separator") or next((mark for mark in "\t;," if mark in bare), "\t")
    found = fields.rows(document, fields.named_separator(given))
    rows = [(line, [_unguarded(cell) for cell in fields.trimmed(cells)]) for line, cells in found]
    header, item, kind, width = options.get("header"), 0, 1, 2
    if rows and (header or (header is None and headers.has(rows[0][1], _ITEM))):
        names = rows.pop(0)[1]
        item, width = _place(names, _ITEM, 0), len(names)
        kind = _place(names, _TYPE, 1 - item if width == 2 else width)
    pairs = []
    for line, cells in rows:
        if len(cells) > width or not "".join(cells[item : item + 1]):
            raise document.error(line, "write an item, or an item and a type, on each row.")
        pairs.append((cells[item], "".join(cells[kind : kind + 1]) or None))
    return pairs


def _place(names: Sequence[str], words: Sequence[str], default: int) -> int:
    keys = [headers.key(name) for name in names]
    return next((keys.index(word) for word in words if word in keys), default)


def _unguarded(cell: str) -> str:
    return cell[1:] if cell and for_spreadsheet(cell[1:]) == cell else cell
