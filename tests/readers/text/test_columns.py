import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ksubjax.readers.text import delimited, numerals
from ksubjax.readers.text.columns import Column, first_places, number_cells
from ksubjax.readers.text.document import Document

labels = st.text("01", min_size=1, max_size=20), st.text("01é語-x", max_size=3)


@given(st.one_of(st.lists(st.tuples(kind, kind), min_size=1) for kind in labels))
def test_cells_are_numbered_by_first_appearance(rows):
    cells = [cell for row in rows for cell in row]
    codes, found = number_cells(*map(Column.of, zip(*rows, strict=True)))
    assert found == list(dict.fromkeys(cells))
    assert [found[code] for code in codes.ravel()] == cells


@pytest.mark.parametrize("scale", [1, 4096, 2**50])
def test_first_places_agrees_with_sorting(scale):
    keys = np.random.default_rng(0).integers(4000, size=9000) * scale
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    np.testing.assert_array_equal(first_places(keys), first[inverse])


@settings(max_examples=200)
@given(st.lists(st.text("019.,e-+x", max_size=6), min_size=1), st.sampled_from([None, ".", ","]))
def test_arrow_reads_a_number_as_we_do_or_not_at_all(cells, decimal):
    for cell, value in zip(cells, Column.of(cells).plain_numbers(decimal), strict=True):
        assert np.isnan(value) or value == pytest.approx(reference(cell, decimal), abs=0, rel=0)


def reference(cell, decimal):
    try:
        return numerals.parse(cell, decimal)
    except ValueError:
        return float(cell.replace(",", "."))


@pytest.mark.parametrize("separator", [",", "\t", ""])
def test_arrow_splits_rows_as_we_do_or_not_at_all(separator):
    rng, taken = np.random.default_rng(0), 0
    odd = ["", " c", "d\xa0", '"e"', '"f,\tg h"', ' "i"', 'j"', '"k""l"', '"m\nn"', "\n", ",", "\t"]
    for _ in range(400):
        cells = np.where(rng.random((3, 2)) < 0.2, rng.choice(odd, (3, 2)), "a")
        end = rng.choice(["\n", "\n\n", f"{separator or ' '}\n"])
        text = "top\n" + end.join(map((separator or " ").join, cells)) + rng.choice(["", end])
        document = Document("file", text, [])
        if quick := delimited._regular(document, separator, 1, ["", ""]):
            slow, taken = delimited.read_rows(document, separator, 1, ["", ""]), taken + 1
            assert [quick.cells(j) for j in (0, 1)] == [slow.cells(j) for j in (0, 1)], text
            assert quick.lines.tolist() == slow.lines.tolist(), text
    assert taken > 80
