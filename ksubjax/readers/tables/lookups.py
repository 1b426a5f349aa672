"""Tables that give each label a position, a group or a type."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeVar, Unpack

import numpy as np

from ksubjax.readers.text import Table, fields, headers, numerals, read_table
from ksubjax.readers.text.document import FilePath, Options, read_document, shown
from ksubjax.support.text import for_spreadsheet

_Value = TypeVar("_Value")

_THINGS = "label node item mote location sensor station user person"
LABEL = (*headers.words(_THINGS, "id name"), "id", "name")
_ITEM = ("item", *LABEL, *headers.words("item node seed impression candidate", "s"))
_TYPE = headers.words("type topic advertiser kind", "id name")
_GROUPS = "group department community cluster class category part team"
_GROUP = headers.words(_GROUPS, "id name label")
_X = ("x", "longitude", "lon", "lng", "long", "easting")
_Y = ("y", "latitude", "lat", "northing")


class Lookup(dict[str, _Value]):
    """A value for each label, with `notes` on what the reader dropped or assumed."""

    notes: tuple[str, ...] = ()


def read_positions(path: FilePath, **options: Unpack[Options]) -> Lookup[tuple[float, float]]:
    """Each label's (x, y), from rows of label, x and y. The options are `read_graph`'s."""
    document = read_document(path, **options)
    table = read_table(document, lambda n: len(n) > 2 and headers.has(n, _X) and headers.has(n, _Y))
    label, x, y = _columns(table, {"label": LABEL, "x": _X, "y": _Y})
    if len(table) > 1 and headers.key(table.row(len(table) - 1)[label]) in headers.TOTALS:
        table.document.note(f"Left out line {table.lines[-1]}, as totals.")
        table = table.take(slice(len(table) - 1))
    for row, axis in np.argwhere(~np.isfinite(places := table.strict_numbers([x, y])))[:1]:
        raise table.fault(row, (x, y)[axis])
    return _lookup(table, label, ((x, y) for x, y in places.tolist()))


def read_groups(path: FilePath, **options: Unpack[Options]) -> Lookup[str]:
    """Each label's group, from rows of label and group. The options are `read_graph`'s."""
    table = read_table(read_document(path, **options), _names_a_group)
    label, group = _columns(table, {"label": LABEL, "group": _GROUP})
    codes, groups = table.labels(group)
    if table.unsure and len(groups) < len(table) / 2:
        raise table.error(0, "this row's group has no other member. Pass header=True or False.")
    is_numbered = table.row(0) == ["0", "1"] and not numerals.is_counting(table.sample(0))
    is_odd = not _names_a_group(table.names) if any(table.names) else table.unsure or is_numbered
    if is_odd and table.document.header is None:
        table.document.note(f"The rows start on line {table.lines[0]}. If not, pass header=.")
    return _lookup(table, label, (groups[code] for code in codes[:, 0]))


def read_pairs(path: FilePath, **options: Unpack[Options]) -> list[tuple[str, str | None]]:
    """Rows of an item and a type, as `solve --out` writes them. A bare item has the type None.

    Labels may hold spaces and rows may differ in length, so only familiar names make a header.
    """
    document = read_document(path, **options)
    is_ours = document.text.startswith('"item","type"')
    fields.remove_comments(document, "" if is_ours else document.comments)
    marks = filter(re.sub(r'"[^"]*"', "", document.text).__contains__, "\t;|,")
    separator = next(marks, "\t") if document.separator is None else document.separator
    rows = [(line, fields.trimmed(cells)) for line, cells in fields.rows(document, separator)]
    item, kind, width = 0, 1, 2
    for i, (_, names) in enumerate(rows[: 0 if document.header is False else 5]):
        is_familiar = headers.has(names, _ITEM) and (not i or headers.has(names, _TYPE))
        if is_familiar or document.header:
            keys, width, rows = list(map(headers.key, names)), len(names), rows[i + 1 :]
            item = next((keys.index(word) for word in _ITEM if word in keys), 0)
            other = 1 - item if width == 2 and all(keys) else width
            kind = next((keys.index(word) for word in _TYPE if word in keys), other)
            break
    pairs = []
    for line, cells in rows:
        # Undo the apostrophe that keeps a spreadsheet from running a label.
        cells = [x[1:] if for_spreadsheet(x[1:]) == x else x for x in cells] + [""] * (width + 1)
        if any(cells[width:]) or not cells[item]:
            raise document.error(line, "write an item, or an item and a type, on each row.")
        pairs.append((cells[item], cells[kind] or None))
    return pairs


def _names_a_group(names: Sequence[str]) -> bool:
    """In "node,label", the label is the group."""
    has_group = headers.has(names, _GROUP) or all(headers.key(name) in LABEL for name in names)
    return has_group and len(names) > 1 and headers.has(names, LABEL)


def _columns(table: Table, roles: dict[str, Sequence[str]]) -> list[int]:
    """The column for each role: the one of that name, or else the next that is left."""
    named = [table.find(words) for words in roles.values()]
    if table.width == len(roles) and named[1:] == [None] * len(named[1:]):
        named[0] = None
    left = [j for j, name in enumerate(table.names) if name or not any(table.names)]
    left = [j for j in (left if len(left) >= len(roles) else range(table.width)) if j not in named]
    if None in named and len(left) != named.count(None):
        cause = f"it is unclear which of its {table.width} column(s) to read."
        remedy = f"Give it the header {','.join(roles)}, and quote cells that hold the separator."
        raise table.document.error(None, f"{cause} {remedy}")
    return [left.pop(0) if column is None else column for column in named]


def _lookup(table: Table, column: int, values: Iterable[_Value]) -> Lookup[_Value]:
    codes, labels = table.labels(column)
    found: Lookup[_Value] = Lookup()
    for row, (code, value) in enumerate(zip(codes[:, 0], values, strict=True)):
        if found.setdefault(labels[code], value) != value:
            earlier = table.lines[(codes[:, 0] == code).argmax()]
            raise table.error(row, f"{shown(labels[code])} differs on line {earlier}. Keep one.")
    found.notes = tuple(table.document.notes)
    return found
