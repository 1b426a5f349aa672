"""Spells the library's keywords as flags, so that a message's remedy can be typed as it stands."""

import contextlib
import re
from collections.abc import Iterator

from ksubjax.cli.options import PROBLEM

_OPPOSITES = {"header": "--no-header", "directed": "--undirected"}
_KEYWORD = re.compile(rf"(?<![\w/\\\"'-])({'|'.join(PROBLEM)})=(True\b|False\b|(?=[\"'\w]))?")


def as_flags(message: str) -> str:
    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if value == "False":
            return _OPPOSITES.get(name, f"no --{name}")
        return f"--{name} " if value == "" else f"--{name}"

    return _KEYWORD.sub(flag, message)


@contextlib.contextmanager
def speaking_in_flags() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(as_flags(str(error))) from None
