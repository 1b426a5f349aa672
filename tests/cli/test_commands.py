import inspect
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ksubjax as ks
from ksubjax.cli import options
from ksubjax.cli.arguments import load_policies, load_problem
from ksubjax.config.environments import GraphFile
from ksubjax.readers.graphs.reading import Options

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
    ran = cli("solve", friends, *MODEL, "--out", "seeds.csv", "--plot", "seeds.png", "--no-certify")
    assert ran.status == 0
    assert ran.out.startswith("9 users reached")
    assert ran.out.split()[-4:] == ["=big", "1", "007", "1"]
    assert "self-loop" in ran.err
    assert (tmp_path / "seeds.csv").read_text("utf-8-sig").splitlines()[1:] == [
        '"\'=big","1"',
        '"007","1"',
    ]
    assert (tmp_path / "seeds.png").stat().st_size > 0


@pytest.mark.parametrize(
    ("flags", "chosen"),
    [
        ("--budget 2 --forbidden 007 --candidates 3", {"=big", "x"}),
        ("--budget 2 --fixed @fixed.csv", {"=big", "00"}),
        ("--costs costs.csv --budget 2.5 --least 1", {"007", "x"}),
        ("--total 1 --values values.csv --candidates 3", {"x"}),
    ],
)
def test_flags_state_a_campaign(cli, friends, tmp_path, flags, chosen):
    nodes = ks.read_graph(friends).labels
    for name, special, usual in [("costs", {"007": 1.5, "x": 1}, 9), ("values", {"x0": 50}, 1)]:
        rows = "".join(f"{node},{special.get(node, usual)}\n" for node in nodes)
        (tmp_path / f"{name}.csv").write_text(f"node,{name}\n{rows}")
    (tmp_path / "fixed.csv").write_text("item,type\n00,b\n")
    model = ["--topics", "a,b", "--weights", "column:p", "--no-certify", "--out", "seeds.csv"]
    ran = cli("solve", friends, *model, *flags.split())
    assert ran.status == 0, ran.err
    rows = (tmp_path / "seeds.csv").read_text("utf-8-sig").splitlines()[1:]
    assert {row.split(",")[0].strip("\"'") for row in rows} == chosen


def test_a_flag_overrides_a_problem_file():
    path = Path(__file__).parents[2] / "envs" / "coverage-knapsack.toml"
    assert load_problem(path, {"budget": "2.5"}).constraint.budget == 2.5


def test_features_reach_the_policies_that_take_them(friends):
    problem = load_problem(Path(friends), {"budget": "1", "weights": "uniform", "candidates": 2})
    named = load_policies(["adaptive", "random"], problem, "degree")
    assert named["Adaptive"].features[:, 0].tolist() == [4, 3]
    assert named["Random"] == ks.policies.Random()


def test_the_default_policies_suit_a_constraint_that_has_no_theorem(friends):
    flags = {"budget": "2", "weights": "uniform", "topics": "2"}
    for more, second in [({}, "C-ETC"), ({"budget": "2,2", "total": 3}, "Racing")]:
        problem = load_problem(Path(friends), flags | more)
        named = load_policies([], problem)
        assert list(named) == ["Adaptive", second, "Random"]
        assert named[second].resolve(problem.space, 10**6).algorithm is not None


def test_run_goes_from_a_graph_file_to_figures_and_plot_draws_them_again(cli, friends, tmp_path):
    (tmp_path / "sweep.toml").write_text('[policy]\nkind = "cetc"\nm = [1, 2]')
    ran = cli(
        "run", friends, "sweep.toml", "random", *MODEL, "--horizon", "400,1e3", "--seeds", "3e0"
    )
    assert ran.status == 0
    sweep = ks.load_results("runs/friends")
    assert sweep.summary().final_reward[1000, "sweep (m = 2)"] == 9
    (tmp_path / "runs/friends/scaling.png").unlink()
    assert cli("plot", "runs/friends", "--csv", "curves.csv").out == ran.out
    assert (tmp_path / "runs/friends/scaling.png").exists()
    assert len((tmp_path / "curves.csv").read_text().splitlines()) == 1 + 2 * 3 * 3 * 200
    assert "use: ksubjax plot runs/friends" in cli("run", "runs/friends").err
    for saved in ("sweep.json", "horizon-400/results.nc"):
        assert (
            "would overwrite" in cli("plot", "runs/friends", "--csv", f"runs/friends/{saved}").err
        )


def test_inspect_shows_what_was_read(cli, friends):
    shown = dict(
        line.split(":", 1) for line in cli("inspect", friends, "--undirected").out.splitlines()
    )
    assert shown["nodes"].strip().startswith("11,")
    assert shown["arcs"].strip() == "16, from 9 rows"
    assert shown["columns"].strip() == "p (1 to 1), count (7 to 7)"
    assert shown["dropped"].strip() == "1 self-loops, 0 duplicates"


def test_each_option_of_the_graph_reader_is_a_flag_and_a_key():
    keywords = {*inspect.signature(ks.read_graph).parameters, *Options.__annotations__}
    keywords -= {"path", "options", "limit"}
    assert set(options.READER) == keywords == set(GraphFile.model_fields) - {"path"}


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
        ("solve p.toml --weights uniform", "go with a graph file"),
        ("inspect .", "folder|directory"),
        ("inspect friends.csv --source who", "who"),
        ("run friends.csv --budget 2 --weights uniform --horizon 10,000", "not 10,000"),
        ("run friends.csv random --budget 2 --weights uniform --seeds 999999999", "fewer seeds"),
        ("run friends.csv random random --budget 2 --weights uniform", "Two policies are named"),
        ("run friends.csv random --budget 2 --weights uniform --out friends.csv", "is a file"),
        ("run friends.csv --budget 2 --weights uniform --horizon 10.000", "if you mean 10000"),
        ("run friends.csv --budget 2 --weights constant:0,05", "decimal point"),
        ("run friends.csv --budget 2 --weights uniform --topics -1", "at least 1"),
        ("run . --budget 2", "is a folder"),
        ("run friends.csv random --budget 2 --weights uniform --features degree", "Add adaptive"),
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
    assert cli("live", "record", state, 2, True).out == "Recorded 1 for play 2.\n"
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


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [("--version", "numpy"), ("run --help", "numpy"), ("inspect friends.csv", "jax")],
)
def test_light_commands_import_nothing_heavy(friends, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "ksubjax", *arguments.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert unwanted not in imported


@pytest.mark.parametrize("moment", ["typer", "jaxlib"])
def test_ctrl_c_during_start_up_ends_quietly(moment, tmp_path):
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from ksubjax.cli import main; main()"
    )
    command = [sys.executable, "-X", "importtime", "-c", code, "demo", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if moment in line)
        process.send_signal(signal.SIGINT)
        assert all(line.startswith("import time") for line in process.stderr)
    assert process.returncode == 130


def test_a_label_that_the_terminal_cannot_show_is_spelt_out(tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n\u6771,b\n", "utf-8")
    command = [sys.executable, "-m", "ksubjax", "inspect", tmp_path / "g.csv"]
    assert rb"\u6771" in subprocess.check_output(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
