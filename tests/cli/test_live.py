import json

import pytest

from tests.live.helpers import BEST, adaptive, run

PROBLEM = """
forbidden = ["c"]
[environment]
kind = "independent-cascade"
types = ["red", "blue"]
probabilities = ["constant:0.5", "constant:0.5"]
graph = {path = "g.csv"}
[constraint]
kind = "total-size"
budget = 2
"""


@pytest.fixture
def live(cli, tmp_path, monkeypatch):
    """Runs a command on one file, and gives its JSON."""
    monkeypatch.chdir(tmp_path)

    def run(command, *arguments):
        ran = cli("live", command, "state", *arguments, "--json")
        assert ran.status == 0, ran.err
        found = [json.loads(line, parse_constant=pytest.fail) for line in ran.out.splitlines()]
        return found[0] if len(found) == 1 else found

    return run


def test_a_campaign_with_mishaps(live, cli):
    live("start", "--items", "a,b,c,d", "--types", "red,blue", "--budget", 2)
    assert (live("status")["best"], live("status")["estimate"]["value"]) == ({}, None)
    assert "no evidence yet" in cli("live", "status", "state").out
    assert [play["number"] for play in live("next", "--count", 2)] == [1, 2]
    assert live("next", "--new")["number"] == 3
    live("record", 1, -25, "--played", "a=red", "--context", "weekday=Sat,day=1")
    live("correct", 1, -2.5)
    live("skip", 2)
    assert live("observe", "none", -1, "--context", "day=2")["number"] == 4
    first, *others = live("history")
    assert (first["labels"], first["reward"], first["weekday"]) == ({"a": "red"}, -2.5, "Sat")
    assert [row["status"] for row in others] == ["skipped", "waiting", "observed"]
    assert [row["reward"] for row in live("history", "--events") if "reward" in row] == [
        -25,
        -2.5,
        -1,
    ]
    assert live("revise", "--horizon", "1e2", "--forbidden", "a,b=red")["forbidden"] == [
        "a",
        ["b", "red"],
    ]
    assert live("revise", "--forbidden", "") == live("revise", "--horizon", 100)
    assert "--discard" in cli("live", "skip", "state", 1).err
    assert (
        "give each name once" in cli("live", "record", "state", 3, 1, "--context", "rain=1,5").err
    )
    for command in (["history"], ["history", "--events"], ["estimate", "a=red"]):
        assert "a = red" in cli("live", command[0], "state", *command[1:]).out


def test_export_import_and_report(live, cli, tmp_path):
    source = run(adaptive(autosave="source"), 40)
    assert "would overwrite" in cli("live", "export", "source", "source").err
    assert cli("live", "export", "source", "plays.csv").status == 0
    adaptive(autosave="state")
    assert live("import", "plays.csv") == {"numbers": list(range(1, 41)), "context": []}
    report = live("report", "--out", "report")
    assert (report["best"], report["estimate"]["low"]) == (BEST, source.estimate().low)
    assert report["effects"] == source.effects().to_dict("records")
    assert len(list((tmp_path / "report").iterdir())) == 3
    found = live("estimate", "--versus", "a=red,c=red")
    assert found["low"] < 0.9 - 0.15 < found["high"]


def test_it_starts_from_a_problem_file(live, cli, tmp_path):
    (tmp_path / "g.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    (tmp_path / "problem.toml").write_text(PROBLEM)
    assert "either --items" in cli("live", "start", "state", "--items", "a,b").err
    start = ["--problem", "problem.toml", "--policy"]
    assert "Give --horizon" in cli("live", "start", "state", *start, "cetc").err
    assert live("start", *start, "random") == {"items": 4, "types": 2}
    plays = [play["assignment"] for play in live("next", "--count", 30)]
    assert (set().union(*plays), set(map(len, plays))) == ({"a", "b", "d"}, {2})
    assert live("status")["forbidden"] == ["c"]
