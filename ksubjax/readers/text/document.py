"""The one place that opens and decodes an input file."""

import dataclasses
import io
import itertools
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

from ksubjax.readers.text.unpacking import read_bytes

FilePath = str | os.PathLike[str]

_LONGEST_LINE = 16 * 2**20
_MOST_LINES = 50_000_000
# UTF-32's little-endian byte-order mark begins with UTF-16's, so it has to be tried first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
# What other code pages look like when they are decoded as Windows-1252.
_NOT_WESTERN = re.compile(
    "\ufffd"  # a byte that it leaves undefined
    r"|Ã[\x80-\xbf]|â€"  # UTF-8, in a file that mixes encodings
    r"|\b[À-ÿ]{3}\b"  # Cyrillic, Greek, Hebrew and Arabic words
    r"|[£¥¯¼¾¿¡Ÿ‡†‰¤¦¨¬\xb8](?<=[^\W\d].)[^\W\d]|[£³¹][^\W\d]|[a-ln-z][³¹]"  # Central European
    r"|[\u0192\u201a\u201e\u02c6\u02dc](?<=[^\W\d].)"  # DOS and Mac accents
    r"|[\xa1-\xff]{4}|[^\x00-\x7f]{5}"  # East Asian text
)
# Markdown's code fences, and the rule under a table's header.
_ORNAMENT = re.compile(r"(?m)^(?:```\w*|(?=.*---)[-+|: ]+) *$")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": "", " ": ""}


class Options(TypedDict, total=False):
    """What a user may say about any file. `read_graph` describes each."""

    encoding: str | None
    sheet: str | int | None
    separator: str | None
    header: bool | None
    decimal: str | None
    comments: str | None


@dataclasses.dataclass
class Document:
    """A file's text, the notes made while reading it, and options (None to find out)."""

    name: str
    text: str
    notes: list[str]
    separator: str | None = None
    header: bool | None = None
    decimal: str | None = None
    comments: str | None = None
    unit: str = "line"  # What a place in the file is called.
    remarks: Sequence[str] = ()  # The comments at its top.

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if not isinstance(self.header, bool | None):
            raise ValueError(f"header must be True or False, not {self.header!r}.")
        if not isinstance(self.comments, str | None):
            raise ValueError(f'comments must be characters such as "#", not {self.comments!r}.')
        self.separator = mark = _SEPARATORS.get(str(self.separator), self.separator)
        if mark is not None and not (isinstance(mark, str) and re.fullmatch(r'[^"\r\n]?', mark)):
            raise ValueError(f'separator must be one character, "tab" or "space", not {mark!r}.')

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line and its number, without holding a list of them all."""
        for start in range(0, len(self.text) - _LONGEST_LINE, 2**20):
            if self.text.find("\n", start, start + _LONGEST_LINE) < 0:
                raise self.error(self.line_at(start), "it passes the limit of 16 MiB for a line.")
        blocks = re.finditer(r"((?s:.{0,65536}).*)\n?", self.text)
        return enumerate(itertools.chain.from_iterable(b[1].split("\n") for b in blocks), start=1)

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def error(self, line: int | None, message: str) -> ValueError:
        place = self.name if line is None else f"{self.name}, {self.unit} {line}"
        return ValueError(f"{place}: {message}")


def read_document(path: FilePath, **options: Unpack[Options]) -> Document:
    rest: dict[str, Any] = dict(options, notes=[])
    encoding, sheet = rest.pop("encoding", None), rest.pop("sheet", None)
    text = read_text(path, encoding=encoding, sheet=sheet, notes=rest["notes"])
    if not text or text.isspace():
        raise ValueError(f"{path} is empty.")
    if text.count("\n") > _MOST_LINES:
        raise ValueError(f"{path} has more than the limit of {_MOST_LINES:,} lines.")
    if not unicodedata.is_normalized("NFD", text):  # So that no accent is spelt in two ways.
        text = unicodedata.normalize("NFC", text)
    return Document(str(path), text, **rest)


def read_text(
    path: FilePath,
    *,
    encoding: str | None = None,
    sheet: str | int | None = None,
    limit: int = 512 * 2**20,
    remedy: str = 'Save it as UTF-8, or name its encoding, as in encoding="cp1251".',
    notes: list[str] | None = None,
) -> str:
    """The text of a plain or packed file, with every line ending made a line feed.

    Without a byte-order mark or an `encoding`, UTF-16 is told by its zero bytes, then UTF-8 is
    tried, then Windows-1252, which adds a sentence to `notes`. `remedy` ends an error about the
    encoding, and `limit` is the most bytes that the file may hold once it is unpacked.
    """
    data = read_bytes(Path(path), limit, sheet)
    marked = next((name for name in _MARKED if data.startswith("\ufeff".encode(name))), None)
    codec = marked or encoding or _evident_encoding(data)
    try:
        text = data.decode(codec or "utf-8")
    except (LookupError, TypeError):
        raise ValueError(f"{path}: the encoding {codec!r} is unknown. {remedy}") from None
    except UnicodeDecodeError as error:
        if codec:
            line = _unify(data[: error.start].decode(codec, "replace")).count("\n") + 1
            raise ValueError(f"{path}, line {line}: this is not {codec} text. {remedy}") from None
        text = _western(path, data, remedy, [] if notes is None else notes)
    if "\0" in text:
        raise ValueError(f"{path} holds zero bytes, so it is not a text file. {remedy}")
    text = _unify(text)
    return _ORNAMENT.sub("", text) if _ORNAMENT.search(text[:2000]) else text


def counted(count: int, noun: str) -> str:
    """Words such as "1 row" and "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(text: str) -> str:
    """A piece of a file, quoted and cut to a length that suits a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _evident_encoding(data: bytes) -> str | None:
    """UTF-16 if every other byte tends to be zero, or else what an XML declaration says."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    # An editor that saves in another encoding leaves a declaration of UTF-8 or UTF-16 behind.
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!(?i:utf))([\w.-]+)""", data[:200])
    return declared[1].decode() if declared else None


def _western(path: FilePath, data: bytes, remedy: str, notes: list[str]) -> str:
    """`data` as Windows-1252, unless it shows signs of another encoding.

    On a few accented names among ASCII, detectors such as chardet are too often wrong to obey.
    """
    text = _unify(data.decode("cp1252", "replace"))
    if "\0" not in text and (sign := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, sign.start()) + 1
        excerpt = text[text.rfind("\n", 0, sign.start()) + 1 :][:200].partition("\n")[0]
        cause = f"its encoding is unclear: as Windows-1252 this line would read {shown(excerpt)}"
        raise ValueError(f"{path}, line {line}: the file is not UTF-8, and {cause}. {remedy}")
    word = next(re.finditer(r"\w{0,20}[^\x00-\x7f]\w*|$", text))[0]
    notes.append(f"The file is not UTF-8, so it was read as Windows-1252, as in {shown(word)}.")
    return text


def _unify(text: str) -> str:
    """`text` with plain line feeds, and without byte-order marks or DOS's end-of-file mark."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n") if "\r\r" in text[:65536] else text
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    return text.replace("\ufeff", "").removesuffix("\x1a")
