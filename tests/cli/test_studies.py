import pytest

import ksubjax as ks

GRID = """
[environment]
kind = "random-coverage"
num_items = 4
num_types = 2
elements = 20
noise = {noise}

[constraint]
kind = "individual-size"
budgets = {budgets}
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name, **keys: (tmp_path / name).write_text(GRID.format(**keys))


def test_only_a_list_that_its_key_cannot_take_makes_a_grid(write):
    write("one.toml", noise=0.5, budgets=[1, 2])
    write("grid.toml", noise=[0, 0.5], budgets=[[1, 1], [1, 2]])
    assert list(ks.read_problems("one.toml")) == ["one"]
    grid = ks.read_problems("grid.toml")
    last = grid["grid (noise = 0.5, budgets = [1, 2])"]
    assert (len(grid), last.env.noise, last.constraint.budgets) == (4, 0.5, (1, 2))
    assert list(ks.read_problems("grid.toml", overrides={"noise": 1})) == [
        f"grid (budgets = [1, {second}])" for second in (1, 2)
    ]


def test_a_study_runs_is_drawn_and_runs_again_from_the_shell(cli, write, tmp_path):
    write("one.toml", noise=0.5, budgets=[1, 1])
    write("grid.toml", noise=[0, 1], budgets=[1, 1])
    ran = cli("run", "grid.toml", "one.toml", "random", "--horizon", 300, "--seeds", 2)
    assert ran.status == 0, ran.err
    assert list(ks.load_results("runs/study")) == ["grid (noise = 0)", "grid (noise = 1)", "one"]
    assert "which only run takes" in cli("solve", "grid.toml").err
    files = ["--latex", "t.tex", "--final-values", "v.csv"]
    assert cli("plot", "runs/study", "--format", "pdf", *files).status == 0
    assert (tmp_path / "runs/study/spread.pdf").read_bytes().startswith(b"%PDF")
    assert "one & 300 & $" in (tmp_path / "t.tex").read_text()
    assert len((tmp_path / "v.csv").read_text().splitlines()) == 1 + 3 * 2
    again = cli("rerun", "runs/study")
    assert (again.status, again.out.splitlines()[-1][:16]) == (0, "6 of 6 runs gave")
