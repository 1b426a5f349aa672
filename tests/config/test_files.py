import gzip
import re
from pathlib import Path

import numpy as np
import pytest

import ksubjax as ks

ROOT = Path(__file__).parents[2]
PROBLEM = """
[environment]
kind = "independent-cascade"
graph = "data/friends.csv"
probabilities = ["column:p", "constant:1"]
types = ["café", "thé"]

[constraint]
kind = "individual-size"
budgets = { "thé" = 2, "café" = 1 }
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "friends.csv").write_text("source,target,p\nx,y,0.5\ny,z,0.25\n")

    def write(contents):
        path = tmp_path / "file.toml"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return write


@pytest.mark.parametrize("path", sorted((ROOT / "envs").glob("*.toml")), ids=lambda p: p.stem)
def test_every_ready_problem_runs(path, data):
    text = path.read_text()
    needed = re.findall(r"\$KSUBJAX_DATA/([^\"]+)", text)
    for name in needed + ["facebook_combined.txt.gz"] * ('"paper"' in text):
        data(name)
    problem = ks.read_problem(path)
    results = ks.simulate(problem, ks.policies.Random(), horizon=500, seeds=4)
    assert results.summary().low.item() > 0  # Offline greedy beats random play.


@pytest.mark.parametrize("path", sorted((ROOT / "algos").glob("*.toml")), ids=lambda p: p.stem)
def test_every_ready_policy_runs(path):
    env = ks.envs.coverage(np.eye(3)[:, None], weights=[1, 2, 9])
    results = ks.simulate(
        ks.Problem(env, ks.constraints.TotalSize(1)), ks.read_policies(path), horizon=2000, seeds=2
    )
    assert (results.dataset.solution == [0, 0, 1]).all()


def test_the_intel_lab_readings_are_counted(data):
    readings = ks.read_readings(data("intel_lab_2004-03-04_to_03-08.txt.gz"))
    env = ks.envs.sensor_placement(readings)
    assert (env.num_items, env.type_labels) == (52, ("temperature", "humidity", "light"))
    assert "Of 156 sensors, 1 gave no good reading" in env.notes[-1]
    best = ks.maximize(ks.Problem(env, ks.constraints.IndividualSize([2, 2, 2])), samples=100)
    assert sorted(best.labels.values()) == sorted(2 * env.type_labels)


@pytest.mark.parametrize(
    "saved",
    [
        PROBLEM,
        PROBLEM.encode("utf-8-sig"),
        PROBLEM.replace("\n", "\r\n").encode("utf-16"),
        PROBLEM.replace("\n", "\r").encode("cp1252"),
        PROBLEM.replace("kind = ", "kind\xa0=\xa0"),
        PROBLEM.replace('"thé" = 2', '"the\u0301" = 0.2e1'),
        gzip.compress(PROBLEM.encode(), mtime=0),
        PROBLEM.replace("[env", "[Env").replace("kind", "KIND").replace("l-size", "l_Size"),
        PROBLEM.replace('"data/friends.csv"', r"{ Path = 'data\friends.csv', directed = true }"),
    ],
    ids=range(9),
)
def test_a_problem_reads_the_same_however_it_was_saved(saved, write):
    problem = ks.read_problem(write(saved))
    assert (problem.item_labels, problem.type_labels) == (("x", "y", "z"), ("café", "thé"))
    assert problem.constraint == ks.constraints.IndividualSize([1, 2])
    assert problem.env.recipe.arguments["probabilities"].tolist() == [[0.5, 0.25], [1, 1]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("budgets", "bugdets", r"\[constraint\]: unknown key 'bugdets'. Did you mean 'budgets'"),
        ("[constraint]", "[constraints]", "Did you mean 'constraint'"),
        ("independent", "independant", "Did you mean 'independent-cascade'"),
        ('"data/friends.csv"', '{ path = "x", direted = true }', "Did you mean 'directed'"),
        ('kind = "individual-size"', "", "give one key named 'kind'"),
        ('probabilities = ["column:p", "constant:1"]', "", "probabilities: is missing"),
        ('["column:p", "constant:1"]', "0.1", "probabilities: .* valid list, not 0.1"),
        ('"thé" = 2', '"tea" = 2', "budgets has no entry for 'thé'"),
        ("constant:1", "constant:2", "at most 1"),
        ('"data/friends.csv"', '"data\\friends.csv"', r"Write / in place of \\"),
        ('"data/friends.csv"', "“data/friends.csv”", "line 4.*curly quotes"),
        ('"data/friends.csv"', r'"C:\Users\me\g.csv"', "line 4.*backslash"),
        ('"thé" = 2', '"thé" = 10,000', "line 10.*takes no comma"),
        ('"thé" = 2', '"thé" = 10.000', "whole number with no point"),
        ('"thé" = 2', "thé = 2", "beyond a to z"),
        ('"individual-size"', "individual-size", "needs quotes"),
        ("budgets", "a." * 2000 + "a", "nested too deeply"),
        ('["café", "thé"]', "[" * 100 + "]" * 100, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_file(old, new, cause, write):
    with pytest.raises(ValueError, match=rf"file\.toml.*{cause}"):
        ks.read_problem(write(PROBLEM.replace(old, new)))


def test_labels_that_may_be_one_get_a_note(write):
    sets = 'hill = { short = ["café"] }\npier = { Short = ["cafe\u0301"] }'
    text = f'[environment]\nkind = "coverage"\n[environment.sets]\n{sets}\n[constraint]\n'
    text += 'kind = "partition-matroid"\ngroups = ["sales", "Sales"]\ncapacities = 1'
    env = ks.read_problem(write(text)).env
    assert env.reward_range == (0, 1)  # There is one café.
    assert ["'Short'" in env.notes[0], "'Sales'" in env.notes[1]] == [True, True]


CAMPAIGN = (
    PROBLEM.split("[constraint]")[0]
    + """
[[constraint]]
kind = "knapsack"
costs = { path = "data/users.csv", columns = ["thé", "café"] }
budget = 9

[[constraint]]
kind = "fair"
total = 2
least = { "thé" = 1, "café" = 0 }
fixed = { x = "café" }
forbidden = "data/out.csv"
"""
)


@pytest.fixture
def campaign(write, tmp_path):
    (tmp_path / "data" / "users.csv").write_text("user,thé,age,café\nz,6,0,5\nx,2,0,1\ny,4,0,3\n")
    (tmp_path / "data" / "out.csv").write_text("item,type\ny,thé\n")
    return write(CAMPAIGN)


def test_constraints_combine_and_name_their_files(campaign):
    problem, c = ks.read_problem(campaign), ks.constraints
    limits = c.Knapsack([[1, 2], [3, 4], [5, 6]], 9) & c.Fair(2, least=[0, 1])
    assert problem.constraint == limits & c.Decisions(fixed=((0, 1),), forbidden=((1, 2),))


def test_a_files_values_can_be_overridden(campaign):
    changes = {"budget": 7.5, "fair.total": 3, "forbidden": ["z"]}
    money, fair, choices = ks.read_problem(campaign, overrides=changes).constraint.parts
    assert (money.budget, fair.total, choices.forbidden) == (7.5, 3, ((2, 0),))
    with pytest.raises(ValueError, match=r"clash: Knapsack\(budget=6.0\); Fair"):
        ks.read_problem(campaign, overrides={"budget": 6})
    with pytest.raises(ValueError, match=r"no 'lest' to override\. Did you mean 'least'"):
        ks.read_problem(campaign, overrides={"lest": 1})
    campaign.write_text(PROBLEM)
    assert ks.read_problem(
        campaign, overrides={"budget": 2}
    ).constraint == ks.constraints.TotalSize(2)
    campaign.write_text(f'{CAMPAIGN}[[constraint]]\nkind = "total-size"\nbudget = 2')
    with pytest.raises(ValueError, match=r"knapsack\.budget or total-size\.budget"):
        ks.read_problem(campaign, overrides={"budget": 2})


def test_too_many_pairs_are_refused(write):
    path = write(PROBLEM.replace('"constant:1"', '"constant:1",' * 10_000))
    rows = "".join(f"a{i},b{i},0.5\n" for i in range(3000))
    (path.parent / "data" / "friends.csv").write_text(f"source,target,p\n{rows}")
    with pytest.raises(ValueError, match="6,000 candidates and 10,001 topics"):
        ks.read_problem(path)


def test_features_come_from_the_graph_or_a_file(write, tmp_path):
    problem = ks.read_problem(write(PROBLEM))
    (tmp_path / "facts.csv").write_text("user,age\nz,30\nx,10\ny,20\n")
    path = write('[policy]\nkind = "adaptive"\nfeatures = ["degree", "facts.csv"]')
    found = [
        np.ravel(p.features).tolist() for p in ks.read_policies(path, problem=problem).values()
    ]
    assert found == [[1, 1, 0], [10, 20, 30]]


def test_local_search_names_its_start(write):
    text = '[policy]\nkind = "racing"\n[algorithm]\nkind = "local-search"\nstart = "lazy-greedy"'
    (policy,) = ks.read_policies(write(text)).values()
    assert policy.algorithm == ks.algos.LocalSearch(ks.algos.LazyGreedy())


def test_lists_sweep_settings(write):
    text = '[policy]\nkind = "C-ETC"\nm = [1, 3]\n'
    text += '[algorithm]\nkind = "threshold-greedy"\nepsilon = [0.2]'
    algorithm = ks.algos.ThresholdGreedy(epsilon=0.2)
    assert ks.read_policies(write(text)) == {
        "file (m = 1, epsilon = 0.2)": ks.policies.CETC(algorithm, m=1),
        "file (m = 3, epsilon = 0.2)": ks.policies.CETC(algorithm, m=3),
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[policy]\nkind = "cetc"\nagent = 2', "Did you mean 'agents'"),
        ('[policy]\nkind = "cetc"\nm = "2"', "m: .*integer"),
        ('[policy]\nkind = "cetc"\nm = []', "from 1 to 1,000"),
        ('[policy]\nkind = "random"\nm = 2', "has no settings"),
        ('[policy]\nkind = "random"\n[algorithm]\nkind = "greedy"', "only .*cetc.* run an offline"),
    ],
)
def test_a_faulty_policy_is_named(text, cause, write):
    with pytest.raises(ValueError, match=cause):
        ks.read_policies(write(text))
