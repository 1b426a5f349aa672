"""The results that release 0.2 wrote. Every later release must pass these unchanged."""

import json
import shutil
from pathlib import Path

import pytest

import ksubjax as ks

FIRST, SAVED = (Path(__file__).parent / name for name in ("v1", "v2"))
EXPECTED = json.loads((SAVED / "results.json").read_text())


@pytest.mark.parametrize("path", ["results", "results/results.nc"])
def test_results_open_whole(path):
    results = ks.load_results(SAVED / path)
    for name, values in EXPECTED["results"].items():
        assert results.dataset[name].values.tolist() == values, name
    assert results.dataset.optimum_high == EXPECTED["optimum_high"]
    assert results.problem.item_labels == ("a", "b", "007")
    assert results.policies == ks.read_policies(FIRST / "policy.toml")


def test_a_sweep_and_a_study_open_whole():
    sweep, study = (ks.load_results(SAVED / name) for name in ("sweep", "study"))
    found = {str(t): one.dataset.cumulative_reward.values.tolist() for t, one in sweep.items()}
    assert found == EXPECTED["sweep"]
    assert study.dataset.pseudo_regret.values.tolist() == EXPECTED["pseudo_regret"]
    assert study.coordinates == {"noise = 0.5": {"noise": 0.5, "n": 2, "k": 2, "B": 1}}


@pytest.mark.filterwarnings("ignore:C-ETC", "ignore:The regret bound", "ignore:.*mixes revisions")
@pytest.mark.parametrize("version", [FIRST, SAVED], ids=["v1", "v2"])
def test_a_folder_gains_a_seed_and_a_policy_and_its_chunks_stay_as_they_were(version, tmp_path):
    folder = shutil.copytree(version / "results", tmp_path / "results")
    (folder / "results.nc").unlink()
    chunks = {path: path.read_bytes() for path in folder.glob("chunks/*")}
    before = ks.load_results(folder)
    policies = {"Random": ks.policies.Random(), **before.policies}
    problem = ks.read_problem(FIRST / "problem.toml")
    ks.simulate(problem, policies, horizon=40, seeds=3, num_records=4, out=folder)
    (folder / "results.nc").unlink()
    after = ks.load_results(folder).dataset.sel(policy=list(before.policies), seed=[0, 1])
    for name in ("cumulative_reward", "solution", "revision", "kernel"):
        assert after[name].equals(before.dataset[name]), name
    assert {path: path.read_bytes() for path in chunks} == chunks
    assert len(list(folder.glob("chunks/*"))) == len(chunks) + len(policies)
