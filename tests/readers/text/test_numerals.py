import math

import pytest

from ksubjax.readers.text import numerals


@pytest.mark.parametrize(
    ("cell", "decimal", "number"),
    [
        ("0,125", None, 0.125),
        ("1,5e-3", None, 0.0015),
        (",5", None, 0.5),
        ("1.234", None, 1.234),
        ("1.234", ",", 1234),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1,234.5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("1,234,567", None, 1234567),
        ("1\xa0234,5", None, 1234.5),
        ("1'234.5", None, 1234.5),
        ("\u22122", None, -2),
        ("12,5 %", None, 0.125),
        ("(3.25)", None, -3.25),
        ("3,25-", None, -3.25),
        ("\uff12\uff0e\uff15", None, 2.5),
        ("$1.50", None, 1.5),
    ],
)
def test_spellings(cell, decimal, number):
    assert numerals.parse(cell, decimal) == number


@pytest.mark.parametrize("cell", ["1,234", "1,2,3", "1.2.2024", "1,2.5", "1_0", "%", "1 2", "e5"])
def test_what_is_not_surely_a_number_is_refused(cell):
    with pytest.raises(ValueError, match=r"."):
        numerals.parse(cell)


@pytest.mark.parametrize("cell", ["", "NA", "#N/A", "null", "-"])
def test_missing_values(cell):
    assert math.isnan(numerals.parse(cell))
