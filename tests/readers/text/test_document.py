import gzip

import pytest

from ksubjax.readers import read_text

WESTERN = "Zoë,José\nO\u2019Brien,Conceição\nMüßig,20 °C 5 m³ €3\n"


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


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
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
        (b"1 2\n3 4\n" * 9 + b"\0\0", {}, "zero bytes"),
        (b"a\n\xe9", {"encoding": "utf-8"}, "line 2: this is not utf-8"),
        (b"a", {"encoding": "klingon"}, "unknown"),
    ],
)
def test_what_is_not_text_is_named(write, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(write(content), **options)


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read_text(tmp_path / "absent.csv")
