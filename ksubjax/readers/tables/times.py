"""Finds the times in a table of readings, and puts them in order."""

import datetime
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ksubjax.readers.text import numerals
from ksubjax.readers.text.document import Document, counted, shown
from ksubjax.readers.text.table import Table

TIME_NAMES = (
    "epoch",
    "timestamp",
    "datetime",
    "time",
    "date",
    "timestep",
    "step",
    "day",
    "hour",
    "t",
)

_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})\b")
# An epoch lasts about half a minute, so readings an hour apart only share its number.
_SAME_EPOCH_SECONDS = 3600
_RESTART_EPOCHS = 100


def natural_key(label: str) -> tuple[list[Any], str]:
    """Sorts "s2" before "s10"."""
    parts = re.split(r"(\d{1,18})", label.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], label


def time_columns(table: Table, time: str | int | None) -> list[int]:
    """The column of the time, or those of the date and the time of day."""
    column = table.choose("time", time, TIME_NAMES)
    if column is None:
        raise table.document.error(
            None,
            "no column is named like a time. Add a header such as time,location,temperature, or "
            "name the columns with time= and location=.",
        )
    date, hour = table.find(["date", "day"]), table.find(["time", "hour"])
    if time is None and date is not None and hour is not None and column in (date, hour):
        return [date, hour]
    return [column]


def time_stamps(table: Table, clock: list[int]) -> np.ndarray:
    """object[rows] texts of the time, empty where a part of it is missing."""
    if len(clock) == 1:
        codes, labels = table.labels(*clock, required=False)
        return np.array(labels, object)[codes[:, 0]]
    parts = zip(*map(table.cells, clock), strict=True)
    joined = (f"{d} {t}{':00' * numerals.is_whole(t)}" if d and t else "" for d, t in parts)
    return np.fromiter(joined, object)


def time_steps(
    table: Table, clock: list[int], stamps: np.ndarray, usable: np.ndarray, day_first: bool | None
) -> np.ndarray:
    """[usable rows] the rank of each row's time."""
    index: dict[str, int] = {}
    codes = [index.setdefault(stamp, len(index)) for stamp in stamps[usable]]
    ranks = _rank_times(table.document, list(index), day_first)[codes]
    date, hour = table.find(["date"]), table.find(["time"])
    if clock != [table.find(["epoch"])] or date is None or hour is None:
        return ranks
    import pandas as pd

    moments = pd.to_datetime(
        time_stamps(table, [date, hour])[usable], format="ISO8601", errors="coerce", utc=True
    )
    epochs = table.numbers(clock[0])[0][usable]
    if moments.isna().all() or np.isnan(epochs).any():
        return ranks
    seconds = pd.Series((moments - moments.min()).total_seconds()).ffill().bfill()
    return _rank_epochs(table.document, epochs, seconds.to_numpy())


def _rank_times(document: Document, times: Sequence[str], day_first: bool | None) -> np.ndarray:
    """[times] ranks from 0. Two spellings of one moment share a rank.

    Args:
      document: the file.
      times: distinct texts, as they first appear in it.
      day_first: whether 01/02/2024 is in February. Needed only if the order depends on it.
    """
    if all(map(numerals.is_whole, times)):
        return _ranks([int(time) for time in times])
    if all(map(numerals.is_number, times)):
        decimal = numerals.decimal_mark(times) or "."
        return _ranks([numerals.parse(time, decimal) for time in times])
    dated = next(filter(_DAY_AND_MONTH.match, times), None)
    ways = [day_first] if day_first is not None or dated is None else [True, False]
    if day_first is None and dated and "." in dated[:3]:
        ways = [True]  # Only day-first countries write dates with points.
    readings = [[_moment(time, bool(way)) for time in times] for way in ways]
    orders = [_ranks(moments) for moments in readings if None not in moments]
    if len(orders) == 2 and not np.array_equal(orders[0], orders[1]):
        orders = [order for order in orders if (np.diff(order) >= 0).all()]
        if len(orders) != 1:
            raise document.error(
                None,
                f"the order of dates such as {shown(dated or '')} depends on whether the day comes "
                "first. Pass day_first=True or day_first=False.",
            )
        document.notes.append("Read day and month in the way that puts the file in time order.")
    if orders:
        return orders[0]
    if len({re.sub(r"\d+", "0", time, count=1) for time in times}) == 1:
        return np.argsort(sorted(range(len(times)), key=lambda i: natural_key(times[i])))
    best = min(readings, key=lambda moments: moments.count(None))
    known = [numerals.is_number(t) or m is not None for t, m in zip(times, best, strict=True)]
    if any(known) and not all(known):
        odd = times[known.index(False)]
        raise document.error(
            document.line_at(max(document.text.find(odd), 0)),
            f"the time {shown(odd)} is no number or date, as other times are. Correct it.",
        )
    document.notes.append("The times are not all numbers or all dates, so they keep their order.")
    return np.arange(len(times))


def _rank_epochs(document: Document, epochs: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """[rows] ranks from 0 for an epoch counter that may wrap round or restart.

    Args:
      document: the file.
      epochs: [rows] the counter.
      seconds: [rows] the clock, which tells one use of an epoch's number from the next.
    """
    order = np.lexsort((seconds, epochs))
    epochs, seconds = epochs[order], seconds[order]
    is_new = np.r_[True, (np.diff(epochs) != 0) | (np.diff(seconds) > _SAME_EPOCH_SECONDS)]
    numbers = epochs[is_new]
    if reused := len(numbers) - len(np.unique(numbers)):
        document.notes.append(
            f"The clock told apart {counted(reused, 'epoch')} whose number had been used before."
        )
    # Motes report late, so the clock only finds the restarts; between them the counter rules.
    by_clock = np.argsort(seconds[is_new], kind="stable")
    laps = np.empty(len(numbers), np.int64)
    laps[by_clock] = np.cumsum(np.r_[False, np.diff(numbers[by_clock]) < -_RESTART_EPOCHS])
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.argsort(np.lexsort((numbers, laps)))[np.cumsum(is_new) - 1]
    return ranks


def _ranks(keys: Sequence[Any]) -> np.ndarray:
    return np.unique(np.array(keys), return_inverse=True)[1]


def _moment(text: str, day_first: bool) -> float | None:
    """Seconds since 1970, in UTC if no zone is given, or None if `text` is no date or time."""
    from dateutil import parser

    if numerals.is_number(text) or not re.search(r"\d[-/.: ]|\dT\d", text):
        return None
    if date := _DAY_AND_MONTH.match(text):
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        year = date[4] if len(date[4]) == 4 else ("20" if date[4] < "69" else "19") + date[4]
        text = f"{year}-{month:0>2}-{day:0>2}{text[date.end() :]}"
        if int(month) > 12:
            return None
    try:
        try:
            moment = datetime.datetime.fromisoformat(text)
        except ValueError:
            with warnings.catch_warnings(action="ignore", category=parser.UnknownTimezoneWarning):
                moment = parser.parse(text, default=datetime.datetime(2000, 1, 1))
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    except (ValueError, OverflowError):
        return None
