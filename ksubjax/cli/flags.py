"""Reads the text of flags, and spells the library's keywords as flags."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from ksubjax.cli.options import READER, Given
from ksubjax.support import validation


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def whole_numbers(flag: str, text: str) -> list[int]:
    """Numbers with commas between, such as 1000,1e4."""
    if any(re.fullmatch(r"0\d+", word) for word in words(text)):
        raise ValueError(f"{flag} {text}: commas go between numbers. Write 10000, not 10,000.")
    try:
        return [validation.whole_number(flag, float(word)) for word in words(text)]
    except ValueError:
        raise ValueError(f"{flag} takes whole numbers with commas between, not {text!r}.") from None


def labels(flag: str, text: str) -> list[str]:
    """Names with commas between, or a count, which stands for the names 1, 2 and so on."""
    if not text.strip().isdecimal():
        return words(text)
    return [
        str(i + 1) for i in range(validation.whole_number(flag, int(text), least=1, most=10**5))
    ]


def as_flags(message: str) -> str:
    """A reader's message, with its keyword arguments spelt as flags."""
    for keyword, flag in {
        "header=True": "--header",
        "header=False": "--no-header",
        "directed=True": "--directed",
        "directed=False": "--undirected",
        "normalize=True": "--normalize",
    }.items():
        message = message.replace(keyword, flag)
    message = re.sub(rf"\b({'|'.join(READER)})=(?=\")", r"--\1 ", message)
    return re.sub(rf"\b({'|'.join(READER)})=", r"--\1", message)


@contextlib.contextmanager
def speaking_in_flags() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(as_flags(str(error))) from None


def reader_options(given: Given) -> dict[str, Any]:
    options = {name: given[name] for name in READER if name in given}
    for column in {"source", "target"} & options.keys():
        options[column] = int(options[column]) if options[column].isdecimal() else options[column]
    return options
