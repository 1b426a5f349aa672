"""The one place that opens, unpacks and decodes an input file."""

import codecs
import dataclasses
import gzip
import itertools
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

FilePath = str | os.PathLike[str]

SIZE_LIMIT = 512 * 2**20
ENCODING_REMEDY = 'Save it as UTF-8, or name its encoding, as in encoding="cp1251".'

_BLOCK = 2**20
_LONGEST_LINE = 16 * 2**20
_MOST_LINES = 50_000_000
# UTF-32's little-endian mark begins with UTF-16's, so it has to be tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "packed with something other than gzip. Unpack it",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it, and name one of its files",
}
# What other code pages look like when they are decoded as Windows-1252.
_NOT_WESTERN = re.compile(
    "\ufffd"  # a byte that it leaves undefined
    r"|\b[À-ÿ]{3}\b"  # Cyrillic, Greek, Hebrew and Arabic words
    r"|[£¥¯¼¾¿¡Ÿ‡†‰¤¦¨¬\xb8](?<=[^\W\d].)[^\W\d]|[£³¹][^\W\d]|[a-ln-z][³¹]"  # Central European
    r"|[\u0192\u201a\u201e\u02c6\u02dc](?<=[^\W\d].)"  # DOS and Mac accents
    r"|[\xa1-\xff]{4}|[^\x00-\x7f]{5}"  # East Asian text
)


@dataclasses.dataclass
class Document:
    """A file's text, with its name for errors and the notes made while reading it."""

    name: str
    text: str
    notes: list[str] = dataclasses.field(default_factory=list)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line and its number, without holding a list of them all."""
        return enumerate(itertools.chain.from_iterable(self._blocks()), start=1)

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def error(self, line: int | None, message: str) -> ValueError:
        place = self.name if line is None else f"{self.name}, line {line}"
        return ValueError(f"{place}: {message}")

    def _blocks(self) -> Iterator[list[str]]:
        start = 0
        while start <= len(self.text):
            end = self.text.find("\n", start + _BLOCK)
            end = len(self.text) if end < 0 else end
            if end - start > _BLOCK + _LONGEST_LINE:
                raise self.error(
                    self.line_at(end),
                    f"this line passes the limit of {_LONGEST_LINE:,} characters.",
                )
            yield self.text[start:end].split("\n")
            start = end + 1


def read_text(
    path: FilePath,
    *,
    encoding: str | None = None,
    limit: int = SIZE_LIMIT,
    remedy: str = ENCODING_REMEDY,
    notes: list[str] | None = None,
) -> str:
    """The text of a plain or gzipped file, with every line ending made a line feed.

    Args:
      path: the file.
      encoding: for a file with no byte-order mark. By default UTF-16 is told by its zero bytes,
        then UTF-8 is tried, then Windows-1252 if the result looks like Western text.
      limit: the most bytes that the file may hold once it is unpacked.
      remedy: the sentence that ends an error about the encoding.
      notes: a list that gains a sentence if a code page had to be assumed.
    """
    data = _read_bytes(Path(path), limit)
    for signature, kind in _NOT_TEXT.items():
        if re.match(signature, data):
            raise ValueError(f"{path} is {kind}.")
    codec = _marked_encoding(data) or encoding or _evident_encoding(data)
    try:
        text = data.decode(codec or "utf-8")
    except LookupError:
        raise ValueError(f"{path}: the encoding {codec!r} is unknown. {remedy}") from None
    except UnicodeDecodeError as error:
        if codec:
            line = _unify(data[: error.start].decode(codec, "replace")).count("\n") + 1
            raise ValueError(f"{path}, line {line}: this is not {codec} text. {remedy}") from None
        text = _western(path, data, remedy)
        if notes is not None:
            word = re.search(r"\w{0,20}[^\x00-\x7f]\w*", text)
            example = f", which gives {shown(word[0])}" if word else ""
            notes.append(f"The file is not UTF-8, so it was read as Windows-1252{example}.")
    if "\0" in text:
        raise ValueError(f"{path} holds zero bytes, so it is not a text file. {remedy}")
    return _unify(text)


def read_document(path: FilePath, encoding: str | None) -> Document:
    notes: list[str] = []
    document = Document(str(path), read_text(path, encoding=encoding, notes=notes), notes)
    if not document.text or document.text.isspace():
        raise ValueError(f"{path} is empty.")
    if document.text.count("\n") > _MOST_LINES:
        raise ValueError(f"{path} has more than the limit of {_MOST_LINES:,} lines.")
    return document


def counted(count: int, noun: str) -> str:
    """Words such as "1 row" and "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(text: str) -> str:
    """A piece of a file, quoted and cut to a length that suits a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _read_bytes(path: Path, limit: int) -> bytearray:
    too_large = ValueError(f"{path} holds more than the limit of {limit:,} bytes, unpacked.")
    if path.stat().st_size > limit:
        raise too_large
    data = bytearray()
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        try:
            while block := stream.read(_BLOCK):
                data += block
                if len(data) > limit:
                    raise too_large
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    return data


def _marked_encoding(data: bytearray) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _evident_encoding(data: bytearray) -> str | None:
    """UTF-16 if every other byte tends to be zero, or else what an XML declaration says."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    declaration = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data[:200])
    declared = declaration[1].decode() if declaration else None
    # An editor that saves in another encoding leaves a declaration of UTF-8 or UTF-16 behind.
    return None if declared is None or declared.lower().startswith("utf") else declared


def _western(path: FilePath, data: bytearray, remedy: str) -> str:
    """`data` as Windows-1252, unless it shows signs of another encoding."""
    text = _unify(data.decode("cp1252", "replace"))
    # Accented UTF-8 letters, in a file that is not UTF-8 throughout, mean a mix of encodings.
    mixed = re.search(r"Ã[\x80-\xbf]|â€", text)
    if "\0" not in text and (sign := mixed or _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, sign.start()) + 1
        excerpt = text[text.rfind("\n", 0, sign.start()) + 1 :][:200].partition("\n")[0]
        raise ValueError(
            f"{path}, line {line}: the file is not UTF-8, and its encoding is unclear: as "
            f"Windows-1252 this line would read {shown(excerpt)}. {remedy}"
        )
    return text


def _unify(text: str) -> str:
    """`text` with plain line feeds, and without byte-order marks or DOS's end-of-file mark."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")
