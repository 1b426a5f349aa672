import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

from ksubjax.readers import read_graph, read_text

WESTERN = "Zoë,José\nO\u2019Brien,Conceição\nMüßig,20 °C 5 m³ €3\n"


def zipped(data, **others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"data": data, "README.md": "", "__MACOSX/._x": "", **others}.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, index=False, header=False)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(write, encoding, ending, pack):
    notes = []
    path = write(pack(WESTERN.replace("\n", ending).encode(encoding)))
    assert read_text(path, notes=notes) == WESTERN
    assert bool(notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Привет", "cp1251"),
        ("Łódź", "cp1250"),
        ("Paweł", "cp1250"),
        ("Αθήνα", "cp1253"),
        ("東京都", "cp932"),
        ("北京", "gbk"),
        ("José", "cp850"),
    ],
)
def test_another_code_page_is_refused_until_it_is_named(write, word, encoding):
    path = write(f"a,b\nc,{word}\n".encode(encoding))
    with pytest.raises(ValueError, match=r"line 2: .*not UTF-8.*encoding="):
        read_text(path)
    with pytest.raises(ValueError, match=r"Save it again\.$"):
        read_text(path, remedy="Save it again.")
    assert read_text(path, encoding=encoding) == f"a,b\nc,{word}\n"


def test_a_mix_of_encodings_is_refused(write):
    with pytest.raises(ValueError, match="unclear"):
        read_text(write("Zoë\n".encode() + "José\n".encode("cp1252")))


def test_an_xml_declaration_names_the_encoding(write):
    text = '<?xml version="1.0" encoding="koi8-r"?><a>Привет</a>'
    assert read_text(write(text.encode("koi8-r"))) == text


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_the_limit_is_on_unpacked_bytes(write, pack):
    path = write(pack(b"a" * 5000))
    assert len(read_text(path, limit=5000)) == 5000
    with pytest.raises(ValueError, match="limit of 4,999 bytes"):
        read_text(path, limit=4999)


def test_unpacking_stops_at_the_limit(write):
    damaged_at_the_end = gzip.compress(b"a" * 8_000_000)[:-8]
    with pytest.raises(ValueError, match="limit"):
        read_text(write(damaged_at_the_end), limit=100_000)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], {}, "damaged gzip"),
        (b"PK\x03\x04abc", {}, "Excel"),
        (bz2.compress(b"1 2\n")[:-5], {}, "damaged bz2"),
        (zipped(b"1 2\n", more=""), {}, "one file: .*'more'"),
        (b"1 2\n", {"sheet": 1}, "no Excel workbook"),
        (b"1 2\n3 4\n" * 9 + b"\0\0", {}, "zero bytes"),
        (b"a\n\xe9", {"encoding": "utf-8"}, "line 2: this is not utf-8"),
        (b"a", {"encoding": "klingon"}, "unknown"),
    ],
)
def test_what_is_not_text_is_named(write, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(write(content), **options)


def test_a_workbook_gives_the_sheet_that_is_asked_for(write):
    rows = [
        ["Friends", None, None],
        [None] * 3,
        ["from", "to", "p"],
        ["007", 7, 1.234],
        [7, "Lee,\nAnn", 2],
    ]
    graph = read_graph(write(zipped(workbook(about=[["Collected in May"]], arcs=rows))))
    assert graph.labels == ("007", "7", "Lee, Ann")
    assert (graph.column("p").tolist(), graph.lines.tolist()) == ([1.234, 2], [4, 5])
    assert graph.notes == ("Skipped line 1 as a title: 'Friends'.",)
    path = write(workbook(people=[["x", "y"]], arcs=rows))
    with pytest.raises(ValueError, match=r"'people', 'arcs'.*sheet="):
        read_graph(path)
    assert read_graph(path, sheet="Arcs").labels == read_graph(path, sheet=2).labels == graph.labels


@pytest.mark.parametrize(
    ("part", "message"),
    [('<!ENTITY a "b">'.encode("utf-16"), "XML entity"), (b" " * 99_999, "limit of 99,999")],
    ids=["entity", "size"],
)
def test_a_workbook_is_checked_before_it_is_parsed(write, part, message):
    buffer = io.BytesIO(workbook(arcs=[[1, 2]]))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", part)
    with pytest.raises(ValueError, match=message):
        read_text(write(buffer.getvalue()), limit=99_999)


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read_text(tmp_path / "absent.csv")
