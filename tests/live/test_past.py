import numpy as np
import pandas as pd
import pytest

import ksubjax as ks
from ksubjax.live.past import for_spreadsheet
from tests.live.helpers import LIMIT, adaptive

WIDE = """date,weekday,rain,a,b,c,d,reward
2026-03-13,Fri,1.5,red,,,blue,1200.5
2026-03-14,Sat,0,,blue,red,,1340
2026-03-15,Sun,,,,,,-90
"""
LABELS = [{"a": "red", "d": "blue"}, {"b": "blue", "c": "red"}, {}]


def imported(tmp_path, text, **options):
    (tmp_path / "past.csv").write_text(text)
    live = adaptive()
    live.observe_batch(tmp_path / "past.csv", **options)
    return live.history()


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace(",", ";").replace(".5", ",5").replace("1200", "1.200"),
        "Sales by day\n"
        + WIDE.replace("reward", "Reward ($)").replace("a,b", "A,B")
        + "Total,,,,,,,2450.5\n",
        WIDE.replace(",red,,,", ",red,-,none,")
        .replace("2026-03-1", "3/1")
        .replace(",F", "/2026,F")
        .replace(",S", "/2026,S"),
        "date,weekday,rain,assignment,reward\n"
        '2026-03-13,Fri,1.5,"a=red, d = blue",1200.5\n2026-03-14,Sat,0,b=blue;c=red,1340\n'
        "2026-03-15,Sun,NA,,-90\n",
    ],
)
def test_files_and_frames_read_alike(text, tmp_path):
    (tmp_path / "clean.csv").write_text(WIDE)
    live = adaptive()
    assert live.observe_batch(pd.read_csv(tmp_path / "clean.csv", parse_dates=["date"])) == [
        1,
        2,
        3,
    ]
    with pytest.warns(UserWarning, match="title|totals") if "Total" in text else np.errstate():
        found = imported(tmp_path, text)
    assert (found.labels.tolist(), found.reward.tolist()) == (LABELS, [1200.5, 1340, -90])
    assert found.date.tolist() == ["2026-03-13", "2026-03-14", "2026-03-15"]
    assert found.drop(columns="date").equals(live.history().drop(columns="date"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1340", "13x0", "line 3: '13x0' in column 'reward'"),
        ("1340", "", "line 3: column 'reward' is empty"),
        (",blue,red", ",blue,rde", "line 3, the type of 'c': 'rde' is unknown"),
        ("Sat,0", "Sat,lots", "line 3: 'lots' in column 'rain'"),
        ("c,d", "c,e", "'e' holds types, but is no item"),
        ("c,d", "c,c", "two columns named 'c'"),
        ("a,b,c,d", "w,x,y,z", "does not say what was played"),
        ("reward", "sales", "'reward' is unknown|named 'reward'"),
        ("2026-03-1", "1/2/202", "either the day or the month"),
    ],
)
def test_one_fault_refuses_the_whole_file(old, new, cause, tmp_path):
    (tmp_path / "past.csv").write_text(WIDE.replace(old, new))
    live = adaptive()
    with pytest.raises(ValueError, match=cause):
        live.observe_batch(tmp_path / "past.csv")
    assert live.history().empty


def test_columns_can_be_chosen_and_a_table_is_taken_once(tmp_path):
    found = imported(tmp_path, WIDE.replace("reward", "sales"), reward="sales", context=["rain"])
    assert list(found) == ["number", "labels", "reward", "status", "rain"]
    live = adaptive()
    live.observe_batch(found)
    with pytest.raises(ValueError, match="taken already, from play 1"):
        live.observe_batch(found)


def test_an_export_reads_back_whatever_the_labels(tmp_path):
    items, types = ["=1+1", "a; b", "007", ("x", 1)], ["#1", "-"]
    first, second = (ks.Learner(items, types, LIMIT) for _ in range(2))
    for item in items:
        first.observe({item: "-", "007": "#1"}, 0.1 + 0.2, context={"@sky": "=rain", "day": 1})
    first.skip(first.observe({}, 5), discard=True)
    (tmp_path / "out.csv").write_bytes(for_spreadsheet(first.history()))
    assert '"=' not in (tmp_path / "out.csv").read_text().replace('""=', "")
    second.observe_batch(tmp_path / "out.csv")
    assert second.history().to_dict() == first.history()[:4].to_dict()
