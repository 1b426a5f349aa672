import numpy as np
import pytest

from ksubjax.readers import read_groups, read_positions, read_readings, read_weights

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
