"""Reads a TOML file, and validates its tables with errors that name the file and the key."""

import contextlib
import dataclasses
import os
import re
import reprlib
import tomllib
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pydantic

from ksubjax.readers import read_numbers, read_text
from ksubjax.support import labels, validation

_MOST_BYTES = 2**24
_MOST_DEPTH = 16
_DATA = "$KSUBJAX_DATA"
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{_KEY}[ \t]*+\.[ \t]*+){{{_MOST_DEPTH}}}")
_HINTS = {
    "[\u2018\u2019\u201c\u201d]": "It has curly quotes, and TOML needs straight ones.",
    r'"[^"]*\\': "A backslash in double quotes is an escape. In a path, write / in place of \\.",
    r"=\s*[-+]?[\d.]+(,\d+)+\s*(#|$)|\d,0\d|\{.*\d,\d": (
        "A number takes no comma: write 10000 or 0.5, and a list as [2, 2]."
    ),
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"=\s*[-+]?\.\d": "Write 0.5, not .5.",
    r"=\s*([$€£]\s*\d|[\d.]+(\s*[%$€£k]|\s+\d))": "Write a number with no unit and no spaces.",
    r"[^\x00-\x7f][\w-]*\s*=": "A key with letters beyond a to z needs quotes around it.",
    r"=[\s\[]*(?!true|false)[^\W\d]": "Text needs quotes around it.",
    r"^\s*[\w-]+\s*:": "Put = between a key and its value.",
}


def plain_name(name: str) -> str:
    """A key or a kind, whatever its letter case and whether it has hyphens or underscores."""
    return re.sub(r"[-_ ]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


class Section(pydantic.BaseModel):
    """A TOML table with known keys."""

    model_config = pydantic.ConfigDict(strict=True, frozen=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        plain = {}
        for key, value in table.items():
            if (name := plain_name(key)) not in cls.model_fields:
                hint = validation.nearest(name, cls.model_fields) or "This kind has no settings."
                raise ValueError(f"unknown key {key!r}. {hint}")
            if name in plain:
                raise ValueError(f"the key {name!r} is given twice.")
            plain[name] = value
        return plain

    def given(self, *names: str) -> dict[str, Any]:
        """The keys that the file sets, of `names` or else of all. The rest keep their defaults."""
        wanted = names or type(self).model_fields
        return {name: getattr(self, name) for name in wanted if name in self.model_fields_set}


S = TypeVar("S", bound=Section)
T = TypeVar("T")


class File(Section):
    """A data file: its path, or a table of its path and the options of its reader."""

    path: str
    encoding: str | None = None
    separator: str | None = None
    header: bool | None = None
    decimal: str | None = None
    comments: str | None = None
    sheet: str | int | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in self.given().items() if name != "path"}

    def read(self, reader: Callable[..., T], folder: Path) -> T:
        """What `reader` finds in the file. Its notes are passed on."""
        found = reader(self.located(folder), **self.options)
        for note in labels.notes_of(found):
            labels.warn(f"{self.path}: {note}")
        return found

    def located(self, folder: Path) -> Path:
        """The path, relative to the `folder` of the TOML file."""
        path = self.path
        if re.search(r"[\x00-\x1f]", path):
            raise ValueError(f"The path {path!r} has an escape in it. Write / in place of \\.")
        if path.startswith(_DATA):
            if not os.environ.get("KSUBJAX_DATA"):
                raise ValueError(f"Set KSUBJAX_DATA to the folder that holds {Path(path).name}.")
            path = str(Path(os.environ["KSUBJAX_DATA"]).absolute()) + path.removeprefix(_DATA)
        found = folder / Path(path).expanduser()
        others = [
            path.replace("\\", "/"),
            *(unicodedata.normalize(f, path) for f in ("NFC", "NFD")),
        ]
        spellings = [folder / Path(other).expanduser() for other in others]
        return next(filter(Path.exists, [found, *spellings]), spellings[0])


class NumbersFile(File):
    """A file with a label and some numbers on each row, of which `columns` picks those wanted."""

    columns: str | list[str] | None = None

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in super().options.items() if name != "columns"}


def numbers(given: Any, folder: Path) -> Any:
    """The table in `given`, if that is a `NumbersFile`, and otherwise `given` itself."""
    if not isinstance(given, NumbersFile):
        return given
    table = given.read(read_numbers, folder)
    if given.columns is None:
        return table
    wanted = [given.columns] if isinstance(given.columns, str) else given.columns
    places = labels.Index(table.columns, any_case=True).places(f"columns of {given.path}", wanted)
    return dataclasses.replace(table, values=table.values[:, places], columns=tuple(wanted))


def or_file(values: Any, file: Any) -> Any:
    """The type of a key that holds `values`, or else names a `file` of them."""

    def form(given: Any) -> str:
        paths = given.items() if isinstance(given, dict) else [("path", given)]
        named = any(plain_name(key) == "path" and isinstance(path, str) for key, path in paths)
        return "file" if named or isinstance(given, File) else "values"

    either = Annotated[values, pydantic.Tag("values")] | Annotated[file, pydantic.Tag("file")]
    return Annotated[either, pydantic.Discriminator(form)]


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limit=_MOST_BYTES, remedy="Save it as UTF-8.")
    # Text copied from a page may have no-break spaces around a key.
    text = re.sub(r"(?m)^[\w\- \t\xa0]+=[ \t\xa0]*", lambda key: key[0].replace("\xa0", " "), text)
    too_deep = ValueError(f"{path} is nested too deeply to be a problem or a policy.")
    if _LONG_KEY.search(text):  # The parser's time and memory grow as the square of its length.
        raise too_deep
    try:
        table = tomllib.loads(text, parse_float=_number)
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML: {error}.{_hint(text, error)}") from None
    except RecursionError:
        raise too_deep from None
    level: list[Any] = [table]
    for _ in range(_MOST_DEPTH):
        nests = [part for part in level if isinstance(part, dict | list)]
        level = [x for part in nests for x in (part.values() if isinstance(part, dict) else part)]
    if level:
        raise too_deep
    return table


def _number(text: str) -> float:
    """1e4 and 6.0 are whole numbers. 10.000 is not, as it may mean ten thousand."""
    number = float(text)
    is_whole = number.is_integer() and abs(number) < 2**53 and not text.endswith(".000")
    return int(number) if is_whole else number


def _hint(text: str, error: ValueError) -> str:
    """The likely cause of a fault in the syntax, from the line that has it."""
    place, lines = re.search(r"at line (\d+)", str(error)), text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1][:1000]
    return next((f" {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")


@contextlib.contextmanager
def blaming(place: object) -> Iterator[None]:
    """Starts the message of any ValueError with `place`, if there is one."""
    place = f"{place}: " if place else ""
    try:
        yield
    except pydantic.ValidationError as error:
        # Of a union's complaints, the one that got furthest says most.
        fault = max(error.errors(), key=lambda f: (f["type"] == "value_error", len(f["loc"])))
        key = ".".join(map(str, fault["loc"][: 2 if fault["type"] == "missing" else 1]))
        cause = {
            "missing": "is missing.",
            "value_error": fault["msg"].removeprefix("Value error, "),
        }.get(fault["type"], f"{fault['msg']}, not {reprlib.repr(fault['input'])}.")
        if fault["type"] == "int_type" and isinstance(fault["input"], float):
            cause += " Write a whole number with no point, such as 10000."
        raise ValueError(f"{place}{key + ': ' if key else ''}{cause}") from None
    except ValueError as error:
        raise ValueError(f"{place}{error}") from None


def by_kind(table: Mapping[str, Any], kinds: Mapping[str, type[S]]) -> S:
    """The section that the table's `kind` chooses, from its other keys."""
    section, rest = split_kind(table, kinds)
    return section.model_validate(rest)


def split_kind(table: Mapping[str, Any], kinds: Mapping[str, T]) -> tuple[T, dict[str, Any]]:
    """What the table's `kind` chooses, and the table's other keys."""
    rest = {key: value for key, value in table.items() if plain_name(key) != "kind"}
    named = [str(value) for key, value in table.items() if key not in rest]
    if len(named) != 1:
        raise ValueError(f"give one key named 'kind', which is one of {', '.join(kinds)}.")
    for kind, chosen in kinds.items():
        if plain_name(kind).replace("_", "") == plain_name(named[0]).replace("_", ""):
            return chosen, rest
    raise ValueError(
        f"unknown kind {named[0]!r}. {validation.nearest(named[0], kinds)} "
        f"The kinds are {', '.join(kinds)}."
    )
