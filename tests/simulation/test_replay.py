"""Pseudo-regret, replays, final values and reruns, against the environment's own values."""

import numpy as np
import pytest

import ksubjax as ks
from tests.catalogue import environment
from tests.results import own_code
from tests.simulation import job


@pytest.fixture(scope="module")
def results():
    return job.run(3)


@pytest.mark.parametrize("policy", ["C-ETC", "Random"])
def test_pseudo_regret_is_that_of_the_means_of_the_replayed_actions(results, policy):
    played, data = results.actions(policy, seed=2), results.dataset.sel(policy=policy, seed=2)
    assert played.steps.tolist() == list(range(1, job.HORIZON + 1))
    means = np.asarray(results.problem.env.value(np.asarray(played)), float)
    expected = (data.reference - means).cumsum()[data.step - 1]
    np.testing.assert_allclose(data.pseudo_regret, expected, atol=1e-3)
    np.testing.assert_allclose(data.cumulative_reward, played.rewards.cumsum()[data.step - 1])
    assert np.abs(data.pseudo_regret - data.regret).max() > 1


def test_actions_come_by_label_and_in_a_picture(results):
    played = results.actions("C-ETC", seed=1)
    solution = results.dataset.solution.loc["C-ETC", 1].values
    assert played[-1].tolist() == solution.tolist()
    last = played.to_pandas().query(f"step == {job.HORIZON}")
    assert dict(zip(last.item, last.type, strict=True)) == {
        i: t for i, t in enumerate(solution) if t
    }
    (panel,) = played.plot().axes
    coloured = panel.images[0].get_array()[:, -1].min(axis=1) < 1
    items = np.array([int(label.get_text()) for label in panel.get_yticklabels()])
    assert set(items[coloured]) == set(np.flatnonzero(solution))


def test_without_the_plays_after_a_commit_the_actions_end_there():
    results = job.run(1, expected=True)
    data = results.dataset.sel(policy="C-ETC", seed=0)
    assert len(results.actions("C-ETC")) == data.commit_step < job.HORIZON
    assert np.diff(data.pseudo_regret)[-1] == pytest.approx(np.diff(data.regret)[-1])


def test_agents_regrets_average_to_the_saved_one():
    results = job.run(1, {"four": ks.policies.CETC(m=20, agents=4)})
    each = results.agent_regret("four")
    assert each.iloc[-1].nunique() == 4
    np.testing.assert_allclose(each.mean(axis=1), results.dataset.regret[0, 0], atol=1e-3)


def test_final_values_are_those_of_the_solutions(results):
    solutions = results.dataset.solution.values.reshape(6, -1)
    table = results.final_values()
    np.testing.assert_allclose(table.value, results.problem.env.value(solutions), rtol=1e-6)
    assert not table.standard_error.any()


def test_without_exact_means_final_values_are_estimates_and_pseudo_regret_is_refused():
    graph = ks.Graph.from_arcs([0, 1], [1, 2])
    env = ks.envs.independent_cascade(graph, [[0.5, 0.5]], candidates=[0], kernel="frontier")
    problem, random = ks.Problem(env, ks.constraints.TotalSize(1)), ks.policies.Random()
    results = ks.simulate(problem, random, horizon=50, seeds=1, reference=2)
    ((value, error),) = results.final_values().to_numpy()
    assert 0 < abs(value - 1.75) < 4 * error
    with pytest.raises(ValueError, match="exact mean"):
        ks.simulate(problem, random, horizon=50, pseudo_regret=True)


def test_numbers_that_were_tampered_with_fail_a_rerun_and_a_replay(results, tmp_path):
    results.save(tmp_path / "one.nc")
    loaded = ks.load_results(tmp_path / "one.nc")
    assert loaded.rerun().verdict.tolist() == ["same", "same"]
    loaded.dataset.cumulative_reward.loc["Random", 1, 1500] += 0.5
    row = loaded.rerun().loc["Random"]
    assert (row.seeds, row.same, row.largest_difference) == (3, 2, pytest.approx(0.5))
    assert loaded.rerun(seeds=1).same.tolist() == [1, 1]
    with pytest.raises(ValueError, match="does not earn the saved rewards"):
        loaded.actions("Random", seed=1)


def test_a_users_own_policy_does_not_hide_the_others(tmp_path):
    policies = {"mine": own_code.Always(2), "Random": ks.policies.Random()}
    live = job.run(1, policies, horizon=job.HORIZON, out=tmp_path)
    assert live.actions("mine")[:2].tolist() == [[2, 0, 0, 0, 0]] * 2
    job.run(1, {"Random": policies["Random"]}, out=tmp_path)
    with pytest.raises(ValueError, match="differs in policy 'mine'"):
        job.run(1, {"mine": own_code.Always(1)}, out=tmp_path)
    loaded = ks.load_results(tmp_path)
    with pytest.warns(UserWarning, match="omits 'mine'"):
        assert list(loaded.policies) == ["Random"]
    assert loaded.rerun().verdict.tolist() == ["not run: the policy is your own code", "same"]


def test_a_mean_that_the_play_does_not_compute_is_recorded_too():
    problem = ks.Problem(environment("ads"), ks.constraints.TotalSize(2))
    results = ks.simulate(
        problem, ks.policies.Random(), horizon=300, seeds=1, reference=1, optimum=2
    )
    total = np.asarray(problem.env.value(np.asarray(results.actions("Random"))), float).sum()
    assert results.summary().pseudo_regret.item() == pytest.approx(300 - total, abs=1e-3)
