"""`maximize` and `evaluate` on diffusions, against exact values and published ones."""

import jax
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.constraints import Knapsack, TotalSize
from ksubjax.kernels.cpu import reverse
from ksubjax.simulation.reference import find_reference
from tests.kernels.reference import graph_of, random_graph
from tests.offline.instances import SETTINGS, answers, problem_of, random_diffusion, row_of

# Hubs 0 and 1 share their 40 followers. Hubs 2 and 3 have 30 and 20 of their own.
FOLLOWERS = {0: range(4, 44), 1: range(4, 44), 2: range(44, 74), 3: range(74, 94)}
HUBS = graph_of([(hub, leaf) for hub in FOLLOWERS for leaf in FOLLOWERS[hub]], 120)
CHANCES = np.array([[0.9, 0.8, 0.1, 0.1], [0.1, 0.1, 0.5, 0.5]])[:, HUBS.sources]


def hubs(constraint):
    return ks.Problem(ks.envs.independent_cascade(HUBS, CHANCES), constraint)


def tangle(num_nodes, budget=5):
    graph = random_graph(num_nodes, 5 * num_nodes)
    chances = ks.envs.arc_probabilities(graph, ["weighted-cascade", "uniform"])
    return ks.Problem(ks.envs.independent_cascade(graph, chances), TotalSize(budget))


@pytest.mark.parametrize("setting", SETTINGS)
def test_answers_are_feasible_near_the_optimum_and_rightly_valued(setting):
    shares = []
    for seed in range(8):
        env, values = random_diffusion(seed, threshold=seed % 2, weighted=seed % 4 > 1)
        best = ks.maximize(problem_of(env, setting))
        row = row_of(best.assignment)
        assert row in answers(setting)
        assert abs(best.value - values[row]) <= 5 * best.standard_error + 1e-9
        shares.append(values[row] / values[answers(setting)].max())
    assert np.mean(shares) >= 0.95


@pytest.mark.parametrize("algorithm", [None, ks.algos.Greedy()])
def test_greedy_sees_overlap_and_steps_give_each_gain(algorithm):
    best = ks.maximize(hubs(TotalSize(3)), algorithm)
    steps = best.steps
    assert steps[["item", "type"]].to_numpy().tolist() == [[0, 1], [2, 2], [3, 2]]
    assert np.abs(steps.gain - [37, 16, 11]).max() < 5 * best.standard_error
    assert steps.value.tolist() == pytest.approx(steps.gain.cumsum().tolist())
    assert steps.gain.sum() == pytest.approx(best.value)
    if algorithm:
        assert best.num_queries == 2 * (120 + 119 + 118)


@pytest.mark.parametrize(("costs", "expected"), [([10, 10, 3, 3], [0]), ([10, 10, 1, 1], [2, 3])])
def test_a_knapsack_takes_the_better_of_gain_and_gain_for_the_cost(costs, expected):
    # What hubs 2 and 3 leave buys one more user, which is too few to beat hub 0, or else 16.
    rest = [4 if costs[2] == 3 else 0.5] * 116
    best = ks.maximize(hubs(Knapsack(costs + rest, 10)))
    assert np.flatnonzero(best.assignment[:4]).tolist() == expected
    assert best.steps.spent.iloc[-1] == pytest.approx(1)


def test_the_value_does_not_come_from_the_sample_that_chose():
    # All 300 seeds are worth 1.5, and the luckiest in a coarse sample looks far better.
    graph = ks.Graph.from_arcs(np.arange(300), np.arange(300, 600))
    env = ks.envs.independent_cascade(graph, np.full((1, 300), 0.5), candidates=range(300))
    best = ks.maximize(ks.Problem(env, TotalSize(1)), precision=0.1)
    assert abs(best.value - 1.5) < 5 * best.standard_error < 0.03


def test_the_key_decides_the_result_and_the_number_of_cores_does_not(monkeypatch):
    def outcome(cores, key):
        monkeypatch.setattr(reverse, "usable_cores", lambda: cores)
        best = ks.maximize(tangle(300), key=key)
        return (
            best.order.tolist(),
            best.value,
            best.gains.tolist(),
            ks.certify(best, precision=0.01, key=key),
        )

    assert outcome(1, None) == outcome(5, jax.random.key(0)) != outcome(5, jax.random.key(1))


def test_precision_bounds_the_standard_error():
    problem = tangle(300)
    for precision in (0.04, 0.002):
        scored = ks.evaluate(problem, {0: 1, 1: 1}, precision=precision)
        assert scored.standard_error <= precision * scored.value


def test_a_new_size_of_graph_compiles_nothing(caplog):
    ks.certify(ks.maximize(tangle(101), precision=0.05), precision=0.05)
    with jax.log_compiles():
        ks.certify(ks.maximize(tangle(137, 7), precision=0.05), precision=0.05)
    assert not caplog.records


def test_a_budget_of_nothing_is_worth_nothing():
    best = ks.maximize(hubs(TotalSize(0)))
    assert (best.labels, best.value, len(best.steps), ks.certify(best).share) == ({}, 0, 0, 1)


@pytest.mark.parametrize("limit", ["MOST_MEMBERS", "MOST_VISITS"])
def test_a_sample_that_is_cut_short_says_so(monkeypatch, limit):
    monkeypatch.setattr(reverse, limit, 1000)
    with pytest.warns(UserWarning, match="known only to about"):
        ks.maximize(tangle(300, 1))


def test_a_few_candidates_that_sets_rarely_hold_are_played(monkeypatch):
    monkeypatch.setattr(reverse, "MOST_VISITS", 1000)
    env = ks.envs.independent_cascade(HUBS, CHANCES, candidates=range(4), kernel="sweep")
    best = ks.maximize(ks.Problem(env, TotalSize(2)))
    assert (best.labels, best.num_queries) == ({0: 1, 2: 2}, 8 + 6)


# Students' results with IMM, which are not optima.
PUBLISHED = {
    ks.envs.independent_cascade: {5: 323.5, 50: 1296.3, 500: 4320.3},
    ks.envs.linear_threshold: {5: 393.0, 50: 1702.0, 500: 5578.6},
}


@pytest.mark.parametrize("model", PUBLISHED)
def test_spreads_on_nethept_are_the_published_ones(data, model):
    graph = ks.read_graph(data("NetHEPT.txt"), directed=True)
    env = model(graph, np.stack(list(graph.attributes.values())))
    for budget, published in PUBLISHED[model].items():
        best = ks.maximize(ks.Problem(env, TotalSize(budget)))
        assert best.value == pytest.approx(published, rel=0.01)
        assert budget != 50 or ks.certify(best).share >= 0.93


def test_an_environment_of_a_user_answers_with_its_own_estimator():
    class Contrary(type(hubs(TotalSize(1)).env)):
        def estimator(self, key):
            honest = super().estimator(key)
            return lambda queries: -honest(queries)

    env = ks.envs.independent_cascade(HUBS, CHANCES, kernel="sweep")
    best = ks.maximize(ks.Problem(Contrary(**vars(env)), TotalSize(1)))
    assert (best.value, best.assignment[:4].any()) == (1, False)


def test_a_reference_puts_opt_in_an_interval_and_keeps_a_saved_one():
    problem = hubs(TotalSize(3))
    assert np.isnan(find_reference(problem, None, None, None).optimum_high)
    found = find_reference(problem, None, None, None, bound=True)
    assert 0.95 * 64 < found.optimum_low < 64 < found.optimum_high < 1.05 * 64
    assert find_reference(hubs(TotalSize(3)), None, None, found)[-2:] == found[-2:]
