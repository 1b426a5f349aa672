"""Takes a file out of its gzip, bzip2, xz or zip wrapping, and a sheet out of its workbook."""

import bz2
import csv
import gzip
import io
import itertools
import lzma
import re
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

from ksubjax.support import files

MAX_CELLS = 100_000_000
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_UNREAD = rb"(?s).{257}ustar[\0 ]|\x28\xb5\x2f\xfd|\xd0\xcf\x11\xe0"
_ASIDE = re.compile(r"(?i)/$|^__MACOSX|(^|/)(\.|readme|licen[cs]e)")


def read_bytes(path: Path, limit: int, sheet: str | int | None) -> bytes:
    """The file's content, unpacked. A workbook gives one sheet, as tab-separated UTF-8."""
    files.note_input(path)
    data, kind = _read(path, path.open("rb"), limit), ""
    try:
        for _ in range(2):  # A zip archive may hold a gzip file or a workbook.
            if module := next((m for sign, m in _STREAMS.items() if re.match(sign, data)), None):
                kind = f"{module.__name__} file"
                data = _read(path, module.open(io.BytesIO(data)), limit)
            elif data.startswith(b"PK\x03\x04"):
                kind = "zip archive or Excel workbook"
                archive = zipfile.ZipFile(io.BytesIO(data))
                if "xl/workbook.xml" in (names := _members(path, archive, limit)):
                    return _sheet(path, archive, limit, sheet)
                data = _read(path, archive.open(names[0]), limit)
    except Exception as error:  # A damaged file makes these libraries raise errors of any kind.
        if str(error).startswith(str(path)):
            raise
        raise ValueError(f"{path} is a damaged {kind} ({error}). Copy it again.") from None
    if re.match(_UNREAD, data):
        raise ValueError(f"{path} is a .tar, .zst or .xls file. Unpack it, or save it as CSV.")
    if sheet is not None:
        raise ValueError(f"{path} is no Excel workbook, so sheet= does not apply.")
    return data


def _check_size(path: Path, size: int, limit: int, unit: str = "bytes, unpacked") -> None:
    if size > limit:
        raise ValueError(f"{path} holds more than the limit of {limit:,} {unit}.")


def _read(path: Path, stream: IO[bytes], limit: int) -> bytes:
    with stream:
        data = stream.read(limit + 1)
    _check_size(path, len(data), limit)
    return data


def _members(path: Path, archive: zipfile.ZipFile, limit: int) -> list[str]:
    """The parts of a workbook, or the one file of any other archive."""
    _check_size(path, sum(part.file_size for part in archive.infolist()), limit)
    names = [name for name in archive.namelist() if not _ASIDE.search(name)]
    # zipfile bounds its output only for the two usual methods.
    is_usual = all(part.compress_type <= zipfile.ZIP_DEFLATED for part in archive.infolist())
    if not is_usual or (len(names) != 1 and "xl/workbook.xml" not in names):
        raise ValueError(f"{path} is not a plain zip archive of one file: {names[:5]}. Unpack it.")
    return names


def _sheet(path: Path, archive: zipfile.ZipFile, limit: int, choice: str | int | None) -> bytes:
    import openpyxl

    for part in archive.infolist():  # Without its zero bytes, UTF-16 matches too.
        if b"<!ENTITY" in _read(path, archive.open(part), limit).replace(b"\0", b""):
            raise ValueError(f"{path}: XML entity declarations are not read. Save it as CSV.")
    with warnings.catch_warnings(action="ignore"):  # They are about styles.
        sheets = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs declare a wrong size.
    if choice is None:
        # A sheet of remarks has one cell in each row.
        tops = {s: itertools.islice(s.values, 100) for s in sheets if s.sheet_state == "visible"}
        found = [s for s, rows in tops.items() if any(len(r) - r.count(None) > 1 for r in rows)]
    else:
        found = [s for s in sheets if s.title.casefold() == str(choice).casefold()]
        found = found or [s for i, s in enumerate(sheets, 1) if str(i) == str(choice)]
    if len(found) > 1 or (choice is not None and not found):
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise ValueError(f'{path} has the sheets {titles}. Choose one, as in sheet="NAME".')
    text, num_cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in (found or sheets)[0].values:
        writer.writerow(map(_cell, row))
        # Even an empty row counts, and Excel's million rows just fit.
        _check_size(path, num_cells := num_cells + max(len(row), 90), MAX_CELLS, "cells")
        _check_size(path, text.tell(), limit)
    return text.getvalue().encode("utf-8-sig")


def _cell(value: Any) -> str:
    """A cell as text on one line. 1.234 gains a zero, so that it cannot pass for thousands."""
    text = "" if value is None else re.sub(r"[\r\n]+", " ", str(value))
    return f"{text}0" if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", text) else text
