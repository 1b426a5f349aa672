import numpy as np
import pandas as pd
import pytest

from ksubjax.readers import (
    read_groups,
    read_numbers,
    read_pairs,
    read_positions,
    read_readings,
    read_weights,
)
from ksubjax.support.text import csv_bytes

NAN = np.nan


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,location,heat\n10,s10,3\n9,s2,1\n9,s10,2\n", {}),
        ("Lab\n\nHEAT;Sensor ID;Time (s)\n3,0;s10;10\n1,0;s2;9\n2,0;s10;9\n", {}),
        ("when,where,heat\nt10,s10,3\nt9,s2,1\nt9,s10,2\n", {"time": "when", "location": 2}),
        ("date,time,site,heat\n1.2.24,9:00,s10,3\n2.1.24,9:00,s2,1\n2.1.24,09:00,s10,2\n", {}),
        ("date,site,heat\n01/02/2024,s10,3\n13/01/2024,s2,1\n13/01/2024,s10,2\n", {}),
        ("date,site,heat\n1/2/24,s10,3\n2/1/24,s2,1\n2/1/24,s10,2\n", {"day_first": True}),
        ("time,site,type,value\n2,s10,heat,3\n1,s2,heat,1\n1,s10,heat,2\n", {}),
        ("time,site,heat,rain\n2,s10,3,0\n1,s2,1,0\n1,s10,2,0\n", {"types": ["heat"]}),
        ("time,s10:heat,s2:heat\n2,3,\n1,2,1\n", {"wide": True}),
    ],
)
def test_one_set_of_readings_in_many_spellings(write, text, options):
    readings = read_readings(write(text), **options)
    assert readings.locations == ("s2", "s10")
    assert [name.lower() for name in readings.types] == ["heat"]
    np.testing.assert_array_equal(readings.values[..., 0], [[1, 2], [NAN, 3]])


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["Dec 9, 2023", "Jan 2, 2024", "Feb 1, 2024"], {}),
        (["9 May", "10 May", "2 June"], {}),
        (["Jan", "Feb", "April"], {}),
        (["28.02", "01.03", "02.03"], {"day_first": True}),
        (["28/02", "01/03", "02/03"], {}),
        (["Wed 28/02/2024", "Fri 01/03/2024", "Tue 02/04/2024"], {}),
        (["11.2023", "12.2023", "01.2024"], {}),
        (["0.25", "1.05", "10.5"], {}),
    ],
)
def test_times_are_put_in_order(write, times, options):
    rows = "".join(f'"{times[i]}",a,{i}\n' for i in (2, 0, 1))
    readings = read_readings(write(f"time,site,x\n{rows}"), **options)
    assert (readings.times, readings.values.ravel().tolist()) == (tuple(times), [0, 1, 2])


def test_a_wide_table_needs_no_times(write):
    readings = read_readings(write("b,a\n5,1\n4,2\n"), wide=True)
    assert (readings.locations, readings.values[..., 0].tolist()) == (("a", "b"), [[1, 5], [2, 4]])


def test_a_point_that_may_group_thousands_gets_a_note(write):
    path = write("page\tA\nx\t2.500\ny\t800\n")
    assert 'decimal=","' in read_weights(path).notes[0]
    assert read_weights(path, decimal=",").values.tolist() == [[2500], [800]]
    assert not read_weights(write("page\tA\nx\t2.500\ny\t0.8\n")).notes


def test_an_advertiser_named_like_a_total_stays_if_it_is_none(write):
    weights = read_weights(write("page,A,B,All\nx,1,2,7\ny,3,1,0\n"))
    assert (weights.columns, len(weights.notes)) == (("A", "B", "All"), 1)


@pytest.mark.parametrize(
    "text",
    [
        "item,1,2\n7,0.5,-2\n8,0,1\n",
        "7 0.5 -2\n8 0 1\n",
        ",node,1,2\n0,7,0.5,-2\n1,8,0,1\n",
        "item,type,cost\n7,1,0.5\n7,2,-2\n8,1,0\n8,2,1\n",
    ],
)
def test_numbers_by_label(write, text):
    found = read_numbers(write(text))
    assert (found.rows, found.columns) == (("7", "8"), ("1", "2"))
    assert found.values.tolist() == [[0.5, -2], [0, 1]]


@pytest.mark.parametrize("pairs", [[], [("@a", "-1"), ("# b", 'x, "y"'), ("'t", "type")]])
def test_pairs_read_back_what_a_solution_writes(write, pairs):
    frame = pd.DataFrame(pairs, columns=["item", "type"], dtype=object)
    assert read_pairs(write(csv_bytes(frame))) == pairs


@pytest.mark.parametrize("text", ["Ann Lee\nBo,red\n", "Picks\ntopic;user\n;Ann Lee\nred;Bo\n"])
def test_an_item_may_have_no_type(write, text):
    assert read_pairs(write(text)) == [("Ann Lee", None), ("Bo", "red")]


def test_groups_match_across_accents_but_not_across_case(write):
    groups = read_groups(write("name,team\na,Café\nb,Cafe\u0301\nc,café\n"))
    assert groups == {"a": "Café", "b": "Café", "c": "café"}
    assert groups.notes == ("Labels stay as typed, so 'Café' and 'café' are different.",)


def test_intel_lab_gaps_and_a_counter_that_wraps(write):
    readings = read_readings(
        write(
            "2004-03-01 00:00:26.9 5 1 20 30 40 2.6\n"
            "2004-03-01 00:00:20.5 6 1 21 -8983  2.6\n"
            "2004-03-01 00:00:58 6     \n"
            "2004-03-20 00:00:00.1 65535 1 22 32 42 2.6\n"
            "2004-03-20 00:03:00.1 5 1 23 33 43 2.6\n"
        )
    )
    assert readings.types == ("temperature", "humidity", "light")
    assert readings.times == ("5", "6", "65535", "5")
    expected = [[20, 30, 40], [21, -8983, NAN], [22, 32, 42], [23, 33, 43]]
    np.testing.assert_array_equal(readings.values[:, 0], expected)
    assert "Skipped 1 row with no time or no location, first on line 3." in readings.notes


def test_duplicates_and_bad_cells_are_counted(write):
    readings = read_readings(write("time,site,x\n1,a,5\n1,a,5\n1,a,6\n2,a,ERR\n"))
    np.testing.assert_array_equal(readings.values.ravel(), [5, NAN])
    notes = " ".join(readings.notes)
    assert "Dropped 2 readings" in notes
    assert "1 of them differed, first on line 4" in notes
    assert "'ERR' on line 5" in notes


@pytest.mark.parametrize(
    ("text", "options", "rows", "columns"),
    [
        ("page,A,B\nx,0.5,2\ny,0,1\n", {}, "xy", "AB"),
        ("Bids\n;A;B;Total\nx;0,5;2;2,5\ny;;1;1\nTotal;0,5;3;3,5\n", {}, "xy", "AB"),
        ("A,B\n0.5,2\n0,1\n", {}, "12", "AB"),
        ("page,A,B,Alle\nx,0.5,2,2.5\ny,0,1,1\nAlle,0.5,3,3.5\n", {"most": 2}, "xy", "AB"),
        ("page,A,B,Mean\nx,0.5,2,1.25\ny,0,1,0.5\n", {}, "xy", "AB"),
        ("page,Total,A,B\nx,#REF!,0.5,2\ny,1,0,1\n", {}, "xy", "AB"),
        ("item,ad,bid\nx,A,0.5\nx,B,2\ny,B,1\nAll,A,0.5\nAll,B,3\n", {}, "xy", "AB"),
        ("page,advertiser,value\nx,1,0.5\nx,2,2\ny,2,1\n", {}, "xy", "12"),
        ('"A" "B"\n"x" 0.5 2\n"y" 0 1\n', {}, "xy", "AB"),
        ("Weights by advertiser\npage,A,B\nx,0.5,2\ny,0,1\n", {}, "xy", "AB"),
        ("0,5 2,0\n0,0 1,0\n", {}, "12", "12"),
        ("page,A,B,Remarks\nx,0.5,2,checked\ny,0,1,\n", {}, "xy", "AB"),
        ("0.5 2\n0 1\n", {}, "12", "12"),
        ("x,0.5,2\ny,0,1\n", {}, "xy", "12"),
        (",0,1\n0,0.5,2\n1,0,1\n", {}, "01", "01"),
        ("impression,7,8\n3,0.5,2\n4,0,1\n", {}, "34", "78"),
        ("A,impression,B\n0.5,x,2\n0,y,1\n", {}, "xy", "AB"),
        ("advertiser,x,y\nA,0.5,0\nB,2,1\n", {}, "xy", "AB"),
        ("Weight,Advertiser,Impression\n0.5,A,x\n2,B,x\n1,B,y\n1,B,y\n", {}, "xy", "AB"),
        ("x A 0.5\nx B 2\ny B 1\n", {}, "xy", "AB"),
        ("1,1,0.5\n1,2,2\n2,2,1\n", {"layout": "long"}, "12", "12"),
        ("item,ad,bid,ctr\nx,A,9,0.5\nx,B,9,2\ny,B,9,1\n", {"value": "ctr"}, "xy", "AB"),
    ],
)
def test_one_matrix_in_many_spellings(write, text, options, rows, columns):
    weights = read_weights(write(text), **options)
    assert (weights.rows, weights.columns) == (tuple(rows), tuple(columns))
    assert weights.values.tolist() == [[0.5, 2], [0, 1]]


@pytest.mark.parametrize(
    "text", ["1 0.5 2\n02 3 4\n", "1,0.5,2\n02,3,4\nTotal,3.5,6\n", "Y;Label;X\n2;1;0,5\n4;02;3\n"]
)
def test_positions(write, text):
    assert read_positions(write(text)) == {"1": (0.5, 2), "02": (3, 4)}


@pytest.mark.parametrize(
    "text", ["0\t7\r\r\n1\tNA", "Group,Label\n7,0\nNA,1\n", "node,label\n0,7\n1,NA\n0,7\n"]
)
def test_groups(write, text):
    assert read_groups(write(text)) == {"0": "7", "1": "NA"}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_readings, "a,b,c\n1,2,3\n", "time="),
        (read_readings, "time,s1,s2\n1,2,3\n", "wide=True"),
        (read_readings, "date,site,x\n1/2/24,a,1\n2/1/24,a,1\n1/1/24,a,1\n", "day_first="),
        (read_readings, "time site x y\n1 a 2 3\n2 a 3\n", "line 3: a cell is missing"),
        (read_readings, 'time,site,x\n1,a,"1,200"\n', "line 2: .*decimal="),
        (read_readings, "time,site,x\n1,a,2\nTotal,all,2\n", "line 3: the time 'Total'"),
        (read_weights, "1,1,0.5\n1,2,2\n2,2,1\n", "layout="),
        (read_weights, "no,A\n1,0.5\n2,0.5\n", "layout="),
        (read_weights, "0,1\n0.5,0.2\n", "header="),
        (read_weights, "page,1,2\nx,0.5,0.2\n", "header="),
        (read_numbers, "item,a,b\nx,1,\n", "'x' has no number for 'b'"),
        (read_numbers, "x,1\nx,2\n", "line 2: 'x' already"),
        (read_pairs, "a,b\nc,d,e\n", "line 2"),
        (read_readings, "time,site,x\n02.03,a,1\n28.02,a,1\n01.03,a,1\n", "day_first="),
        (lambda path: read_readings(path, wide=True), "min,a\n0,5\n10,4\n20,7\n", "time="),
        (read_weights, "id,A\nx,1\ny,-1\n", "line 3: -1 .* below 0"),
        (read_weights, "id,A\nx,1\ny,NA\n", "line 3: 'NA'"),
        (read_weights, "id,A\nx,1\nx,2\n", "line 3: .* on line 2"),
        (read_weights, "item,ad,bid\nx,A,1\nx,A,2\n", "line 3: .* on line 2"),
        (read_weights, "item,ad,bid,ctr\nx,A,9,0.5\n", "value="),
        (lambda path: read_weights(path, most=1), "id,A\nx,1.5\n", "line 2: 1.5 .* above 1"),
        (read_positions, "label,x,y\na,1,\n", "line 2: column 'y' is empty"),
        (read_positions, "a 1\nb 2\n", "label,x,y"),
        (read_groups, "a,1\nb,2\na,3\n", "line 3: .* on line 1"),
        (read_groups, "who,tint\na,red\nb,red\nc,red\nd,red\n", "header="),
    ],
)
def test_an_error_names_the_cause(write, read, text, message):
    with pytest.raises(ValueError, match=message):
        read(write(text))
