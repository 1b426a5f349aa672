"""Tables that give each label a position or a group."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ksubjax.readers.tables.weights import Weights
from ksubjax.readers.text import headers
from ksubjax.readers.text.delimited import Dialect, read_table
from ksubjax.readers.text.document import FilePath, read_document, shown
from ksubjax.readers.text.table import Table

_Value = TypeVar("_Value")

_THINGS = ("label", "node", "item", "mote", "location", "sensor", "station", "user", "person", "")
_LABEL = tuple(filter(None, (thing + end for thing in _THINGS for end in ("", "id", "name"))))
_GROUPS = ("group", "department", "community", "cluster", "class", "category", "part", "team")
_GROUP = tuple(group + end for group in _GROUPS for end in ("", "id", "name", "label"))
_X = ("x", "longitude", "lon", "lng", "long", "easting")
_Y = ("y", "latitude", "lat", "northing")


class Lookup(dict[str, _Value]):
    """A value for each label, with `notes` on what the reader dropped or assumed."""

    notes: tuple[str, ...] = ()


def read_numbers(path: FilePath, *, encoding: str | None = None, **options: Any) -> Weights:
    """Rows of a label and its numbers, such as a cost for each type. No cell may be empty."""
    table = read_table(
        read_document(path, encoding), Dialect(**options), lambda n: headers.has(n[:1], _LABEL)
    )
    used = range(1, len(table.names))
    if not used:
        raise table.error(0, "a label needs a number after it. Check the separator.")
    found = _lookup(table, 0, zip(*(table.finite_numbers(j).tolist() for j in used), strict=True))
    columns = tuple(table.names[j] or str(j) for j in used)
    values = np.array(list(found.values()))
    return Weights(values=values, rows=tuple(found), columns=columns, notes=found.notes)


def read_positions(
    path: FilePath,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    comments: str | None = None,
) -> Lookup[tuple[float, float]]:
    """Each label's (x, y), from rows of label, x and y. The options are `read_graph`'s."""
    table = read_table(
        read_document(path, encoding),
        Dialect(separator=separator, header=header, decimal=decimal, comments=comments),
        lambda names: headers.has(names, _X) and headers.has(names, _Y) and len(names) > 2,
    )
    label, x, y = _columns(table, {"label": _LABEL, "x": _X, "y": _Y})
    if len(table) > 1 and headers.key(list(table.cells(label))[-1]) in headers.TOTALS:
        table = table.without_row(-1)
    xs, ys = table.finite_numbers(x).tolist(), table.finite_numbers(y).tolist()
    return _lookup(table, label, zip(xs, ys, strict=True))


def read_groups(
    path: FilePath,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    comments: str | None = None,
) -> Lookup[str]:
    """Each label's group, from rows of label and group. The options are `read_graph`'s."""
    table = read_table(
        read_document(path, encoding),
        Dialect(separator=separator, header=header, comments=comments),
        lambda names: headers.has(names, _LABEL) and len(names) > 1 and _names_a_group(names),
    )
    label, group = _columns(table, {"label": _LABEL, "group": _GROUP})
    codes, groups = table.labels(group)
    if table.unsure and len(groups) < len(table) / 2:
        raise table.error(
            0, "this row's group has no other member. Pass header=True or header=False."
        )
    return _lookup(table, label, (groups[code] for code in codes[:, 0]))


def _names_a_group(names: Sequence[str]) -> bool:
    """In "node,label", the label is the group."""
    return headers.has(names, _GROUP) or all(headers.key(name) in _LABEL for name in names)


def _columns(table: Table, roles: dict[str, Sequence[str]]) -> list[int]:
    """The column for each role: the one of that name, or else the next that is left."""
    named = [table.find(words) for words in roles.values()]
    if len(table.names) == len(roles) and named[1:] == [None] * len(named[1:]):
        named[0] = None
    left = [j for j, name in enumerate(table.names) if name or not any(table.names)]
    if len(left) < len(roles):
        left = list(range(len(table.names)))
    left = [j for j in left if j not in named]
    if None in named and len(left) != named.count(None):
        raise table.document.error(
            None,
            f"it is unclear which of its {len(table.names)} column(s) to read. Give it the header "
            f"{','.join(roles)}, and put quotes around a cell that holds the separator.",
        )
    return [left.pop(0) if column is None else column for column in named]


def _lookup(table: Table, column: int, values: Iterable[_Value]) -> Lookup[_Value]:
    codes, labels = table.labels(column)
    found: Lookup[_Value] = Lookup()
    for row, (code, value) in enumerate(zip(codes[:, 0], values, strict=True)):
        if found.setdefault(labels[code], value) != value:
            earlier = table.lines[(codes[:, 0] == code).argmax()]
            raise table.error(
                row, f"{shown(labels[code])} is different on line {earlier}. Keep one of the two."
            )
    found.notes = tuple(table.document.notes)
    return found
