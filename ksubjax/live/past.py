"""Plays in tables: past data from a DataFrame or a file, and a history for a spreadsheet."""

import json
import os
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ksubjax.live import context as contexts
from ksubjax.live.setup import Setup
from ksubjax.support import labels, text

if TYPE_CHECKING:
    import pandas as pd

_NOTHING = ("0", "no", "none", "false", "-", "--", "na", "n/a", "#n/a", "nan", "null", "\\n")
_UNREWARDED = ("waiting", "skipped", "withdrawn")


class PastPlay(NamedTuple):
    place: str  # What an error calls it.
    labels: Any
    reward: Any
    context: Mapping[str, Any] | None


def read(
    setup: Setup, source: Any, reward: str, context: Sequence[str] | None, options: Any
) -> list[PastPlay]:
    """The rows of a DataFrame or of a file. docs/live.md gives their layouts."""
    if isinstance(source, str | os.PathLike):
        from ksubjax.live.plays_file import PlaysFile

        table: Any = PlaysFile(source, reward, **options)
    elif hasattr(source, "iloc") and source.ndim == 2 and not options:
        table = _Frame(source)
    else:
        raise TypeError("Past plays must be a DataFrame, or a file's path with a reader's options.")
    names = [labels.spelling(name).strip() for name in table.names]
    by_name = labels.Index(names, any_case=True)
    if len(set(names)) < len(names):
        raise ValueError(f"{table.title} has two columns named {max(names, key=names.count)!r}.")
    reward_column = by_name.place(f"{table.title}, the column of rewards", reward)
    wanted = [context] if isinstance(context, str) else context
    chosen = [by_name.place(f"{table.title}, a column of context", name) for name in wanted or ()]
    left = [j for j in range(len(names)) if j != reward_column and j not in chosen and names[j]]
    listing = next((j for j in left if names[j].casefold() in ("labels", "assignment")), None)
    items = {} if listing is not None else _item_columns(setup, names, left)
    if listing is None and not items:
        raise ValueError(
            f"{table.title} does not say what was played. Give it a column for each item, such as "
            f"{labels.listing(setup.items, 3)}, or one named labels."
        )
    rest = [j for j in left if j != listing and j not in items]
    if wanted is None:
        chosen = [j for j in rest if names[j].casefold() not in contexts.RESERVED]
        chosen = [j for j in chosen if not names[j].startswith("Unnamed: ")]
    for j in (j for j in rest if listing is None and _holds_types(setup, table.cells(j))):
        remedy = "Correct its name, delete it, or name it as context."
        raise ValueError(
            f"{table.title}: the column {names[j]!r} holds types, but is no item. {remedy}"
        )

    status = next((table.cells(j) for j in rest if names[j].casefold() == "status"), None)
    rows = [i for i in range(len(table)) if not status or status[i] not in _UNREWARDED]
    rewards, values = (
        table.rewards(reward_column, rows),
        {names[j]: table.values(j) for j in chosen},
    )
    cells = {j: table.cells(j) for j in (items if listing is None else [listing])}
    plays = []
    for i, earned in zip(rows, rewards, strict=True):
        if listing is None:
            played: Any = {items[j]: x[i] for j, x in cells.items() if not _is_nothing(setup, x[i])}
        elif contexts.is_missing(cell := cells[listing][i]):
            played = {}
        else:
            played = from_text(table.place(i), cell) if isinstance(cell, str) else cell
        plays.append(PastPlay(table.place(i), played, earned, {k: x[i] for k, x in values.items()}))
    for note in table.notes:
        labels.warn(f"{table.title}: {note}")
    return plays


def _item_columns(setup: Setup, names: list[str], columns: list[int]) -> dict[int, Hashable]:
    exact, loose = setup.indices[0], labels.Index(setup.items, any_case=True)
    found: dict[int, Hashable] = {}
    for j in columns:
        place = loose.get(names[j]) if exact.get(names[j]) is None else exact.get(names[j])
        if place is not None:
            found[j] = setup.items[place]
    if len(set(found.values())) < len(found):
        twice = max(found.values(), key=list(found.values()).count)
        raise ValueError(f"Two columns stand for the item {twice!r}. Keep one.")
    return found


def _is_nothing(setup: Setup, cell: Any) -> bool:
    if contexts.is_missing(cell):
        return True
    is_type = not isinstance(cell, bool) and setup.indices[1].get(cell) is not None
    return not is_type and labels.spelling(cell).casefold() in _NOTHING


def _holds_types(setup: Setup, cells: list[Any]) -> bool:
    filled = (cell for cell in cells if not _is_nothing(setup, cell))
    known = {setup.indices[1].get(cell) is not None for cell in filled}
    return known == {True}


class _Frame:
    """A DataFrame, with the methods of a `PlaysFile`."""

    title, notes = "The table", ()

    def __init__(self, frame: "pd.DataFrame") -> None:
        self._frame, self.names = frame, list(frame.columns)

    def __len__(self) -> int:
        return len(self._frame)

    def place(self, row: int) -> str:
        return f"Row {self._frame.index[row]}"

    def cells(self, column: int) -> list[Any]:
        return self._frame.iloc[:, column].tolist()

    values = cells

    def rewards(self, column: int, rows: list[int]) -> list[Any]:
        return self._frame.iloc[rows, column].tolist()


def as_text(assignment: Mapping[Hashable, Hashable]) -> str:
    """An assignment as "north=mail; east=radio", or as JSON where its labels would confuse that."""
    pairs = [(labels.spelling(item), labels.spelling(type_)) for item, type_ in assignment.items()]
    if any(re.search(r"[=;,{]|^\s|\s$|^$", word) for pair in pairs for word in pair):
        return json.dumps(dict(pairs), ensure_ascii=False)
    return "; ".join(map("=".join, pairs))


def from_text(place: str, written: str) -> Any:
    """What `as_text` was given. Commas may part the pairs, and Python may have written a dict."""
    import ast

    written = written.strip()
    if written.startswith("{"):
        for parse in (json.loads, ast.literal_eval):
            try:
                return dict(parse(written))
            except (ValueError, SyntaxError, TypeError):
                continue
    elif written.casefold() in _NOTHING:
        return {}
    elif pairs := list(_pairs(written)):
        if all(item and type_ for item, type_ in pairs):
            return pairs
    elif not written:
        return {}
    raise ValueError(f"{place}: write an assignment as item=type, item=type, not {written!r}.")


def _pairs(written: str) -> Iterator[tuple[str, str]]:
    for word in filter(str.strip, written.split(";" if ";" in written else ",")):
        item, _, type_ = word.rpartition("=")
        yield item.strip(), type_.strip()


def for_spreadsheet(history: "pd.DataFrame") -> bytes:
    """A CSV file that `read` takes back."""
    written = {
        name: [as_text(cell) if isinstance(cell, dict) else "" for cell in history[name]]
        for name in ("labels", "suggested")
        if name in history
    }
    if "status" not in history:
        written["status"] = ["waiting" if x != x else "recorded" for x in history["reward"]]
    return text.csv_bytes(history.assign(**written).rename(columns=text.for_spreadsheet))
