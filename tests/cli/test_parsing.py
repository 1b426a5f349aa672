import functools

import pytest

from ksubjax.cli import parsing
from ksubjax.cli.flags import as_flags


@pytest.mark.parametrize("text", ["10000", "1e4", "1E4", " 10000.0", "10_000", "\uff11e4", "+1e+4"])
def test_whole_numbers_read_however_they_are_written(text):
    assert parsing.whole_number(text) == 10_000


@pytest.mark.parametrize("text", ["10.000", "10,000", "10 000", "10'000", "10\u202f000"])
def test_a_mark_between_thousands_is_asked_about(text):
    with pytest.raises(ValueError, match="if you mean 10000,"):
        parsing.whole_number(text)


@pytest.mark.parametrize("text", ["", "2.5", "nan", "inf", "1e999", "1e99999999999", "-1", "1e-1"])
def test_what_is_no_count_is_refused(text):
    with pytest.raises(ValueError, match=r"whole numbers|it must be"):
        parsing.whole_number(text)


@pytest.mark.parametrize(
    ("text", "numbers", "noted"),
    [("2,500", [2, 500], True), ("1000,200,", [1000, 200], False), ("2, 500", [2, 500], False)],
)
def test_a_list_that_could_be_one_number_says_how_it_was_read(text, numbers, noted, capsys):
    assert parsing.numbers("--horizon", text, parsing.whole_number) == numbers
    assert ("is read as 2 numbers" in capsys.readouterr().err) == noted


@pytest.mark.parametrize(
    ("text", "names", "noted"),
    [
        ("a,b,c,", ["a", "b", "c"], False),
        (",a, ,b", ["a", "b"], False),
        ("3.0", ["1", "2", "3"], False),
        ("2,", ["1", "2"], False),
        ("007,12", ["007", "12"], False),
        ("infinity", ["infinity"], False),
        ("1,000", ["1", "000"], True),
        ("a;b", ["a;b"], True),
    ],
)
def test_labels_are_names_or_a_count(text, names, noted, capsys):
    assert parsing.labels("--items", text) == names
    assert bool(capsys.readouterr().err) == noted


@pytest.mark.parametrize("text", ["-1", "0", "2.5", "1e9", ",", "1.000"])
def test_a_number_is_never_the_only_name(text):
    with pytest.raises(ValueError, match="--topics"):
        parsing.labels("--topics", text)


def test_amounts_are_one_number_a_list_or_by_label(capsys):
    read = functools.partial(parsing.amounts, "--budget", is_money=True)
    assert [read(text) for text in ("12.5", "1e3,2", "a=b=1, c = 2")] == [
        12.5,
        [1000, 2],
        {"a=b": 1, "c": 2},
    ]
    assert not capsys.readouterr().err
    assert read("12,5") == [12, 5]
    assert "decimal point" in capsys.readouterr().err
    for text in ("1.500", "a=1,500", "a=1,a=2", "1,000.50"):
        with pytest.raises(ValueError, match="--budget"):
            read(text)


def test_rewards_may_be_truths_but_have_no_commas():
    assert [parsing.real_number(text) for text in ("True", "false", "\u22122.5")] == [1, 0, -2.5]
    with pytest.raises(ValueError, match="decimal point"):
        parsing.real_number("1,5")


def test_keywords_become_flags_that_can_be_typed():
    message = (
        'a/source=x.csv: give source=1, format="gml", header=False, normalize=True or target=.'
    )
    assert as_flags(message) == (
        'a/source=x.csv: give --source 1, --format "gml", --no-header, --normalize or --target.'
    )
