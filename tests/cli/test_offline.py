"""`ksubjax solve` and `ksubjax evaluate`."""

from pathlib import Path

import pandas as pd
import pytest

from ksubjax.cli import offline
from ksubjax.config.policies import ALGORITHMS

ADS = Path(__file__).parents[2] / "envs/ads.toml"
MODEL = ["--directed", "--weights", "constant:1", "--topics", "sport,music"]


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.csv").write_text("from,to\nann,bob\nann,cy\ndi,ed\nfay,ed\nfay,gus\nfay,hal\n")
    return "g.csv"


def test_solve_proves_its_answer_and_evaluate_reads_it_back(cli, graph):
    files = ["--out", "best.csv", "--steps", "steps.csv", "--curve", "curve.png"]
    ran = cli("solve", graph, *MODEL, "--budget", 2, *files)
    assert "This is at least 99% of the best possible, with 99% confidence" in ran.out
    steps = pd.read_csv("steps.csv")
    assert steps[["item", "gain", "value"]].to_numpy().tolist() == [["fay", 4, 4], ["ann", 3, 7]]
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
    again = cli("evaluate", graph, "best.csv", *MODEL, "--no-certify")
    assert again.out.startswith("7 users reached with 2 items")
    assert "best possible" not in again.out


def test_evaluate_takes_labels_and_measures_them_against_lists_of_their_size(cli, graph):
    ran = cli("evaluate", graph, "di=music", *MODEL, "--confidence", 0.9)
    assert ran.out.startswith("2 users reached")
    assert "at least 49% of the best possible, with 90% confidence" in ran.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["ann=sport", "di=sport", "--budget", 1], "TotalSize"),
        (["ann=sport", "--confidence", 99], "--confidence must lie"),
        (["ann=sport", "--steps", "g.csv"], "would overwrite"),
    ],
)
def test_evaluate_names_what_is_wrong(cli, graph, words, message):
    ran = cli("evaluate", graph, *words, *MODEL)
    assert ran.status != 0
    assert message in ran.err


def test_a_plot_that_cannot_be_drawn_is_refused_before_solving(cli, tmp_path):
    ran = cli("solve", ADS, "--plot", tmp_path / "ads.png")
    assert (ran.out, "--curve" in ran.err) == ("", True)


def test_the_help_names_every_algorithm():
    listed = offline._ALGORITHM_HELP.removeprefix("One of ").split(".")[0]
    assert sorted(listed.split(", ")) == sorted(ALGORITHMS)
