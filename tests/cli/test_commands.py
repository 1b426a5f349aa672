import json
import os
import subprocess
import sys

import pytest

import ksubjax as ks

# Two stars and a pair: the best two seeds are the hubs.
FRIENDS = "from;to;p;count\n" + "".join(
    f"{hub};{hub[0]}{i};1,0;7\n"
    for hub, size in [("=big", 4), ("007", 3), ("x", 1)]
    for i in range(size)
)
MODEL = ["--topics", "2", "--budget", "2", "--weights", "column:p"]


@pytest.fixture
def friends(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "friends.csv").write_text(FRIENDS + "x;x;0,5;1\n")
    return "friends.csv"


def test_solve_goes_from_a_graph_file_to_labels(cli, friends, tmp_path):
    ran = cli("solve", friends, *MODEL, "--out", "seeds.csv", "--plot", "seeds.png")
    assert ran.status == 0
    assert ran.out.startswith("9 users reached")
    assert ran.out.split()[-4:] == ["=big", "1", "007", "1"]
    assert "self-loop" in ran.err
    assert (tmp_path / "seeds.csv").read_text("utf-8-sig").splitlines()[1:] == [
        '"\'=big","1"',
        '"007","1"',
    ]
    assert (tmp_path / "seeds.png").stat().st_size > 0


def test_run_goes_from_a_graph_file_to_figures_and_plot_draws_them_again(cli, friends, tmp_path):
    (tmp_path / "sweep.toml").write_text('[policy]\nkind = "cetc"\nm = [1, 2]')
    ran = cli("run", friends, "sweep.toml", "random", *MODEL, "--horizon", "400,1e3", "--seeds", 3)
    assert ran.status == 0
    sweep = ks.load_results("runs/friends")
    assert sweep.summary().final_reward[1000, "sweep (m = 2)"] == 9
    (tmp_path / "runs/friends/scaling.png").unlink()
    assert cli("plot", "runs/friends", "--csv", "curves.csv").out == ran.out
    assert (tmp_path / "runs/friends/scaling.png").exists()
    assert len((tmp_path / "curves.csv").read_text().splitlines()) == 1 + 2 * 3 * 3 * 200


def test_inspect_shows_what_was_read(cli, friends):
    shown = dict(
        line.split(":", 1) for line in cli("inspect", friends, "--undirected").out.splitlines()
    )
    assert shown["nodes"].strip().startswith("11,")
    assert shown["arcs"].strip() == "16, from 9 rows"
    assert shown["columns"].strip() == "p (1 to 1), count (7 to 7)"
    assert shown["dropped"].strip() == "1 self-loops, 0 duplicates"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve friends.csv --budget 2", "needs --weights"),
        (
            "solve friends.csv --budget 2 --weights column:count",
            "friends.csv, line 2: probability 7",
        ),
        ("solve friends.csv --budget 2,2 --topics 3 --weights uniform", "2 entries for 3 types"),
        ("solve friends.csv --budget two --weights uniform", "whole numbers"),
        ("solve friends.csv --budget 2 --weights uniform --algorithm lazy", "unknown kind 'lazy'"),
        ("solve friends.csv --budget 2 --weights uniform --candidates 0", "at least 1"),
        ("solve missing.toml", "missing.toml"),
        ("solve p.toml --budget 2", "go with a graph file"),
        ("inspect .", "folder|directory"),
        ("inspect friends.csv --source who", "who"),
        ("run friends.csv --budget 2 --weights uniform --horizon 10,000", "not 10,000"),
        ("run friends.csv random --budget 2 --weights uniform --seeds 999999999", "fewer seeds"),
        ("run friends.csv random random --budget 2 --weights uniform", "Two policies are named"),
        ("run friends.csv random --budget 2 --weights uniform --out friends.csv", "is a file"),
        ("plot friends.csv", "not a netCDF"),
        ("live next friends.csv", "not a saved learner"),
        ("live start s --items a,a --types 2 --reward-range 0,1 --horizon 9", "'a' is repeated"),
        ("live start s --items a,b --types 2 --reward-range 1 --horizon 9", "LOW,HIGH"),
    ],
)
def test_bad_input_ends_in_one_message(cli, friends, arguments, cause):
    ran = cli(*arguments.split())
    assert ran.status == 1
    assert any(part in ran.err.split("error: ")[1] for part in cause.split("|"))


def test_a_live_experiment_runs_from_the_shell(cli, tmp_path):
    state, items = tmp_path / "campaign.npz", tmp_path / "items.txt"
    items.write_text("north\r\n\r\nsouth, far\r\n", "utf-16")
    (tmp_path / "once.toml").write_text('[policy]\nkind = "cetc"\nm = 1')
    settings = ["--types", "mail", "--budget", 1, "--reward-range=-5,5", "--horizon", 3]
    start = [
        "live",
        "start",
        state,
        "--items",
        f"@{items}",
        *settings,
        "--policy",
        tmp_path / "once.toml",
    ]
    assert (cli(*start).status, cli(*start).status) == (0, 1)
    assert "never suggested" in cli("live", "record", state, 1, 0).err
    assert (
        cli("live", "next", state).out == cli("live", "next", state).out == "play 1: north = mail\n"
    )
    assert cli("live", "record", state, 1, "nan").status == 1
    assert cli("live", "record", state, 1, -2.5).status == 0
    play = json.loads(cli("live", "next", state, "--count", 5, "--json").out)
    assert play == {"number": 2, "assignment": {"south, far": "mail"}}
    assert cli("live", "record", state, 2, 1).status == 0
    status = json.loads(cli("live", "status", state, "--json").out)
    assert (status["phase"], status["recorded"]) == ("committed", 2)
    assert status["best"] == {"south, far": "mail"}


def test_version(cli):
    assert cli("--version").out == f"ksubjax {ks.__version__}\n"


def test_importing_starts_no_back_end_and_no_plotting():
    code = (
        "import sys, ksubjax.cli; from ksubjax import *; from jax._src import xla_bridge;"
        "print(xla_bridge.backends_are_initialized(), {'matplotlib', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False set()\n"


def test_a_label_that_the_terminal_cannot_show_is_spelt_out(tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n\u6771,b\n", "utf-8")
    command = [sys.executable, "-m", "ksubjax", "inspect", tmp_path / "g.csv"]
    assert rb"\u6771" in subprocess.check_output(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
