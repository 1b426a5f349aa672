import unicodedata

import numpy as np
import pandas as pd
import pytest

import ksubjax as ks
from ksubjax.support import labels

pytestmark = pytest.mark.filterwarnings("error")

ITEMS, TYPES = ("José", "107", 3), ("sport", "music")
KEYS = [3.0, "other", unicodedata.normalize("NFD", "José"), 107]
FRAME = pd.DataFrame({"music": [6, 0, 2, 4], "sport": [5, 0, 1, 3]}, index=KEYS)


@pytest.mark.parametrize(
    "given",
    [
        FRAME.sport,
        FRAME.sport.to_dict(),
        FRAME[["sport"]],
        pd.DataFrame({"user": ["3", "107", "José"], "cost": [5, 3, 1]}),
        pd.Series([1, 3, 5]),
        [1, 3, 5],
    ],
    ids=range(6),
)
def test_values_find_their_labels(given):
    assert labels.arrange("costs", given, ITEMS) == [1, 3, 5]


@pytest.mark.parametrize(
    "given",
    [
        FRAME,
        FRAME.T,
        FRAME.stack(),
        FRAME.to_dict(),
        FRAME.to_dict("index"),
        FRAME.stack().to_dict(),
        FRAME.iloc[[2, 3, 0]].to_dict("records"),
        FRAME.iloc[[2, 3, 0]].reset_index(drop=True),
        {"José": [1, 2], 107: np.array([3, 4]), "3": {"music": 6, "sport": 5}},
    ],
    ids=range(9),
)
def test_tables_find_both_labels(given):
    assert np.array(labels.arrange("costs", given, ITEMS, TYPES)).tolist() == [
        [1, 2],
        [3, 4],
        [5, 6],
    ]


def test_a_readers_table_finds_both_labels(tmp_path):
    FRAME.to_csv(tmp_path / "costs.csv", index_label="item")
    table = ks.read_weights(tmp_path / "costs.csv")
    assert labels.arrange("costs", table, ITEMS, TYPES) == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("given", "known", "expected", "doubt"),
    [
        (pd.Series([1, 2], ["x", "y"]), ("a", "b"), [1, 2], "match none of 'a', 'b'"),
        (pd.Series([1, 2]), ("1", "0"), [1, 2], "default index"),
        (pd.Series([1, 2, 3]), (2, 0), [3, 1], "row numbers are read as labels"),
        (pd.Series([1, 2], [1, 0]), range(2), [2, 1], "no other labels"),
    ],
)
def test_a_doubtful_index_gives_a_warning(given, known, expected, doubt):
    with pytest.warns(UserWarning, match=doubt) as caught:
        assert labels.arrange("costs", given, known) == expected
    assert caught[0].filename == __file__


def test_a_default_index_is_not_taken_for_the_numbers_of_types():
    assert labels.arrange("budgets", pd.Series([2, 0]), range(1, 3)) == [2, 0]


def test_an_equal_label_wins_over_one_that_reads_the_same():
    assert labels.arrange("costs", {"1": 5, 1: 6}, (1, "1")) == [6, 5]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"a": 1}, "no entry for 'b', 7"),
        ({"x": 1, "y": 1, "z": 1}, "no entry for 'a', 'b', 7. It has 'x'"),
        (pd.Series([1, 1, 1], ["a", "B ", 7]), "no entry for 'b'. It differs from 'B '"),
        (pd.Series([1, np.nan, 1], ["a", "b", 7]), "no entry for 'b'"),
        (pd.Series([1, 1, 1, 2], ["a", "b", 7, "a"]), "repeated entries for 'a'"),
        ({"a": 1, "b": 1, 7: 1, "7": 2}, "repeated entries for 7"),
    ],
)
def test_missing_and_repeated_labels_are_named(given, cause):
    with pytest.raises(ValueError, match=cause):
        labels.arrange("costs", given, ("a", "b", 7))


@pytest.mark.parametrize(
    "given",
    [
        {107: "music", "José": "sport"},
        pd.Series({107: "music", "José": "sport"}),
        [["107", "music"], ("José", "sport")],
        pd.DataFrame({"item": [107, "José"], "type": ["music", "sport"]}, index=[4, 2]),
        pd.DataFrame({"type": ["music", "sport"]}, index=[107, "José"]),
    ],
    ids=range(5),
)
def test_an_assignment_by_label(given):
    assert labels.assignment("played", given, ITEMS, TYPES).tolist() == [1, 2, 0]


def test_items_and_pairs_may_be_mixed():
    grid = ((0, 0), (0, 1))
    assert labels.pairs("x", [(0, 1), ((0, 0), "music")], grid, TYPES) == [(1, 0), (0, 2)]
    assert labels.pairs("x", {3: TYPES, 107: None}, ITEMS, TYPES) == [(2, 1), (2, 2), (1, 0)]
    assert labels.pairs("x", "José", ITEMS, TYPES) == [(0, 0)]
    assert labels.pairs("x", pd.Series([3, 107], [8, 5]), ITEMS, TYPES) == [(2, 0), (1, 0)]
    assert labels.pairs("x", np.array([False, False, True]), range(3), TYPES) == [(2, 0)]
    assert labels.pairs("x", FRAME.sport > 4, ITEMS, TYPES) == [(2, 0)]
    assert labels.pairs("x", pd.Series([2, 1]), range(3), (1, 2)) == [(2, 0), (1, 0)]
    with pytest.raises(ValueError, match="the type of 3: 'Sport' is unknown"):
        labels.pairs("x", {3: "Sport"}, ITEMS, TYPES)
