"""Finds the times in a table of readings, and puts them in order."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ksubjax.readers.text import Document, Table, counted, headers, numerals, shown
from ksubjax.readers.text.columns import Column, number_cells

TIME_NAMES = headers.words("epoch timestamp datetime time date timestep step day hour t")

_WITH_YEAR = re.compile(r"(?<![\w:./-])(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)\b")
_WITHOUT_YEAR = re.compile(r"(\d\d?)([./-])(\d\d?)()\.?(?=,? |$)")
_MONTH_AND_YEAR = re.compile(r"(0?[1-9]|1[0-2])\.((?:19|20)\d\d)")
_DATE_LIKE = re.compile(r"(?i)\d[-/.: ]|\dT\d|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec")
# An epoch lasts about half a minute, so readings an hour apart only share its number.
_SAME_EPOCH_SECONDS = 3600
_RESTART_EPOCHS = 100


def natural_key(label: str) -> tuple[list[Any], str]:
    """Sorts "s2" before "s10"."""
    parts = re.split(r"(\d{1,18})", label.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], label


def time_columns(table: Table, time: str | int | None, wide: bool) -> list[int]:
    """The column of the time, or those of the date and the time of day, or none."""
    column = table.choose("time", time, TIME_NAMES)
    if column is None and wide:
        if any(table.names) and not table.names[0]:
            return [0]  # pandas leaves its index unnamed.
        steps = np.diff(table.numbers(0)[0])
        if not (table.is_text(0) or (len(steps) > 1 and set(steps) == {steps[0]} and steps[0] > 0)):
            table.document.note("No column is named like a time, so each row is the next time.")
            return []
    if column is None:
        remedy = "Add a header such as time,location,temperature, or pass time= and location=."
        raise table.document.error(None, f"no column is named like a time. {remedy}")
    date, hour = table.find(["date", "day"]), table.find(["time", "hour"])
    is_split = time is None and column in (date, hour)
    return [date, hour] if is_split and date is not None and hour is not None else [column]


def time_steps(table: Table, clock: list[int], day_first: bool | None) -> tuple[np.ndarray, tuple]:
    """[rows] the rank of each row's time, and the times in order, as the file spells them."""
    if not clock:
        return np.arange(len(table)), tuple(str(row + 1) for row in range(len(table)))
    codes, stamps = number_cells(_stamps(table, clock))
    steps = _rank_times(table.document, stamps, day_first)[codes[:, 0]]
    date, hour = table.find(["date"]), table.find(["time"])
    if clock == [table.find(["epoch"])] and date is not None and hour is not None:
        import pandas as pd

        texts, epochs = _stamps(table, [date, hour]).head(), table.numbers(clock[0])[0]
        moments = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if not (moments.isna().all() or np.isnan(epochs).any()):
            seconds = pd.Series((moments - moments.min()).total_seconds()).ffill().bfill()
            steps = _rank_epochs(table.document, epochs, seconds.to_numpy())
    return steps, tuple(stamps[i] for i in codes[np.unique(steps, return_index=True)[1], 0])


def _stamps(table: Table, clock: list[int]) -> Column:
    if len(clock) == 1:
        return table.columns[clock[0]]
    parts = zip(*map(table.cells, clock), strict=True)
    return Column.of([d and t and f"{d} {t}{':00' * numerals.is_whole(t)}" for d, t in parts])


def _rank_times(document: Document, times: Sequence[str], day_first: bool | None) -> np.ndarray:
    """[times] ranks from 0 of distinct texts. Two spellings of one moment share a rank."""
    if all(map(numerals.is_whole, times)):
        return _ranks([int(time) for time in times])
    if all(map(_MONTH_AND_YEAR.fullmatch, times)):
        return _ranks([int(time[-4:]) * 12 + int(time[:-5]) for time in times])
    readings = _readings(times, day_first)
    orders = [_ranks(moments) for moments in readings if None not in moments]
    if len(orders) == 2 and not np.array_equal(orders[0], orders[1]):
        orders = [order for order in orders if (np.diff(order) >= 0).all()]
        if len(orders) != 1:
            cause = f"the order of dates such as {shown(times[0])} depends on which part is the day"
            raise document.error(None, f"{cause}. Pass day_first=True or day_first=False.")
        document.note("Read day and month in the way that puts the file in time order.")
    if orders:
        is_plain = numerals.is_number(times[0]) or re.search(r"\d{4}|^\d+:", times[0])
        if not is_plain and (np.diff(orders[0]) < 0).any():
            document.note(f"Check the order of times such as {shown(times[0])}, with no full year.")
        return orders[0]
    if len({re.sub(r"\d+", "0", time, count=1) for time in times}) == 1:
        return np.argsort(sorted(range(len(times)), key=lambda i: natural_key(times[i])))
    best = min(readings, key=lambda moments: moments.count(None))
    known = [numerals.is_number(t) or m is not None for t, m in zip(times, best, strict=True)]
    if any(known) and not all(known):
        odd = times[known.index(False)]
        line = document.line_at(max(document.text.find(odd), 0))
        raise document.error(line, f"the time {shown(odd)} is no number or date, as others are.")
    document.note("The times are not all numbers or all dates, so they keep their order.")
    return np.arange(len(times))


def _readings(times: Sequence[str], day_first: bool | None) -> list[list[float | None]]:
    """The times as numbers, in each way that they may be meant. None is no time in that way."""
    if all(map(numerals.is_number, times)):
        decimal = numerals.decimal_mark(times) or "."
        numbers: list[float | None] = [numerals.parse(time, decimal) for time in times]
        # 30.01 is a number, and may be a date as well.
        if day_first is False or not all(re.fullmatch(r"\d\d?\.\d\d", time) for time in times):
            return [numbers]
        dates = [_moment(time, True) for time in times]
        return [dates] if day_first and None not in dates else [dates, numbers]
    dated = next(filter(None, map(_day_and_month, times)), None)
    # Only day-first countries write dates with points.
    ways = [False] if dated is None else [True] if dated[2] == "." else [True, False]
    ways = ways if day_first is None else [day_first]
    return [[_moment(time, way) for time in times] for way in ways]


def _rank_epochs(document: Document, epochs: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """[rows] ranks from 0 for a counter that may restart. The clock tells its uses apart."""
    order = np.lexsort((seconds, epochs))
    epochs, seconds = epochs[order], seconds[order]
    is_new = np.r_[True, (np.diff(epochs) != 0) | (np.diff(seconds) > _SAME_EPOCH_SECONDS)]
    numbers = epochs[is_new]
    if reused := len(numbers) - len(np.unique(numbers)):
        document.note(f"The clock told apart {counted(reused, 'epoch')} with a number used before.")
    # Motes report late, so the clock only finds the restarts; between them the counter rules.
    by_clock = np.argsort(seconds[is_new], kind="stable")
    laps = np.empty(len(numbers), np.int64)
    laps[by_clock] = np.cumsum(np.r_[False, np.diff(numbers[by_clock]) < -_RESTART_EPOCHS])
    return np.argsort(np.lexsort((numbers, laps)))[np.cumsum(is_new) - 1][np.argsort(order)]


def _ranks(keys: Sequence[Any]) -> np.ndarray:
    return np.unique(np.array(keys), return_inverse=True)[1]


def _day_and_month(text: str) -> re.Match[str] | None:
    return _WITH_YEAR.search(text) or _WITHOUT_YEAR.match(text)


def _moment(text: str, day_first: bool) -> float | None:
    """Seconds since 1970, in UTC if no zone is given, or None if `text` is no date or time."""
    from dateutil import parser

    date = _day_and_month(text)
    if len(text) > 100 or not (date or (_DATE_LIKE.search(text) and not numerals.is_number(text))):
        return None
    if date:
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        year = date[4] if len(date[4]) == 4 else f"{20 if date[4] < '69' else 19}{date[4]:0>2}"
        text = f"{text[: date.start()]}{year}-{month:0>2}-{day:0>2}{text[date.end() :]}"
        if not (0 < int(month) <= 12 and 0 < int(day) <= 31):
            return None
    # fromisoformat is far faster, and dateutil knows the names of months.
    for read in datetime.fromisoformat, lambda x: parser.parse(x, default=datetime(2000, 1, 1)):
        with suppress(ValueError, ArithmeticError), warnings.catch_warnings(action="ignore"):
            return (moment := read(text)).replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
