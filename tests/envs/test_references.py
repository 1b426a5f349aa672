"""Each environment beside a plain reference."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import ksubjax as ks
from tests.helpers import KEY, all_assignments, assert_frequencies


def random_actions(n, k, count=40):
    random = np.random.RandomState(0)
    kept = random.random_sample((count, n)) < np.linspace(0, 1, count)[:, None]
    return random.randint(1, k + 1, (count, n)) * kept


def test_coverage_is_the_weight_of_the_union():
    random = np.random.RandomState(1)
    covers, weights = random.random_sample((7, 3, 45)) < 0.2, random.random_sample(45)
    env, actions = ks.envs.coverage(covers, weights=weights, noise=0.5), random_actions(7, 3)
    expected = [
        sum(
            weights[e] for e in range(45) if any(t and covers[i, t - 1, e] for i, t in enumerate(a))
        )
        for a in actions
    ]
    np.testing.assert_allclose(env.value(actions), expected, rtol=1e-5)
    noise = np.asarray(env.play(KEY, np.zeros((10_000, 7), int)))
    assert abs(noise.std() - 0.5) < 5 * 0.5 / math.sqrt(2 * 10_000)


def test_k_cut_scores_each_edge_once():
    network = nx.karate_club_graph()
    network.add_edge(3, 3, weight=9)
    graph, actions = ks.Graph.from_networkx(network), random_actions(34, 3)

    def score(a, b):
        return 1 if a and b and a != b else 0.5 if bool(a) != bool(b) else 0

    plain = [sum(score(a[u], a[v]) for u, v in network.edges) for a in actions]
    assert ks.envs.k_cut(graph, 3).play(KEY, actions).tolist() == plain
    weighted = [
        sum(w * score(a[u], a[v]) for u, v, w in network.edges(data="weight")) for a in actions
    ]
    env = ks.envs.k_cut(graph, 3, weights=graph.column("weight"))
    assert env.value(actions).tolist() == weighted


def test_k_cut_of_a_graph_without_edges_is_zero():
    env = ks.envs.k_cut(ks.Graph.from_arcs([], [], num_nodes=2), 2)
    assert env.play(KEY, [[1, 2]]).tolist() == [0]


def revenues(weights, contracts, rates, action):
    """The chance of each revenue, by listing every pattern of clicks."""
    chances, given = Counter(), [(j, t - 1) for j, t in enumerate(action) if t]
    for clicks in itertools.product([False, True], repeat=len(given)):
        clicked = list(itertools.compress(given, clicks))
        revenue = sum(
            sum(
                sorted((weights[j, i] for j, i in clicked if i == advertiser), reverse=True)[:limit]
            )
            for advertiser, limit in enumerate(contracts)
        )
        chances[revenue] += math.prod(rates[p] if p in clicked else 1 - rates[p] for p in given)
    return chances


def test_ads_pay_for_each_advertisers_best_clicks():
    random, contracts = np.random.RandomState(2), [2, 0, 1]
    weights, rates = random.randint(0, 9, (6, 3)), random.uniform(0.2, 0.9, (6, 3))
    env, actions = (
        ks.envs.ad_allocation(weights, contracts, click_rates=rates),
        random_actions(6, 3),
    )
    means = [sum(r * p for r, p in revenues(weights, contracts, rates, a).items()) for a in actions]
    np.testing.assert_allclose(env.value(actions), means, rtol=1e-5)

    action = [1, 1, 3, 1, 3, 2]
    exact = revenues(weights, contracts, rates, action)
    drawn = Counter(env.play(KEY, np.tile(action, (20_000, 1))).tolist())
    assert set(drawn) <= set(exact)
    assert_frequencies([drawn[revenue] for revenue in exact], list(exact.values()))


def entropy(symbols, action):
    rows = Counter(tuple(row[i, t - 1] for i, t in enumerate(action) if t) for row in symbols)
    return -sum(c / len(symbols) * math.log2(c / len(symbols)) for c in rows.values())


def test_sensors_give_the_entropy_of_a_uniformly_random_window():
    values = np.random.RandomState(3).normal(size=(45, 3, 2)).cumsum(axis=0)
    symbols = np.floor(values / [2, 3])
    env = ks.envs.sensor_placement(values, window=40, bins=[2, 3])
    actions = all_assignments(3, 2)
    windows = np.array([[entropy(symbols[s : s + 40], a) for s in range(6)] for a in actions])
    np.testing.assert_allclose(env.value(actions), windows.mean(axis=1), atol=1e-5)

    rewards = np.asarray(env.play(KEY, np.tile(actions[-2], (6000, 1))))
    distinct, shares = np.unique(windows[-2].round(4), return_counts=True)
    counts = (np.abs(rewards[:, None] - distinct) < 1e-4).sum(axis=0)
    assert counts.sum() == 6000
    assert_frequencies(counts, shares / 6)


def test_fifty_sensors_do_not_overflow():
    # Each sensor takes 16 values, 200 bits in all. Most rows differ from another in one sensor.
    rows = np.repeat(np.arange(16), 8)[:, None].repeat(50, axis=1)
    for row in range(100):
        rows[row, row % 50] = (rows[row, row % 50] + 1) % 16
    symbols, actions = rows[..., None], random_actions(50, 1)
    env = ks.envs.sensor_placement(symbols, window=128, bins=[1])
    np.testing.assert_allclose(
        env.play(KEY, actions), [entropy(symbols, a) for a in actions], atol=1e-5
    )


def test_gaps_and_faults_hold_the_last_good_reading_and_are_counted():
    nan = np.nan
    humidity = [[nan, 11, nan, -8983, 52, nan], [nan, nan, 150, nan, nan, nan]]
    env = ks.envs.sensor_placement(np.array(humidity).T[..., None], window=6, types=["Humidity"])
    held = np.array([11, 11, 11, 11, 52, 52])[:, None, None]
    np.testing.assert_allclose(env.value([[1, 0], [0, 1]]), [entropy(held, [1]), 0], atol=1e-6)
    assert "8 are gaps and 2 are faulty" in env.notes[0]
    assert "Of 2 sensors, 1 gave no good reading" in env.notes[1]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ks.envs.coverage(np.ones((2, 3))), r"\[items, types, elements\]"),
        (lambda: ks.envs.coverage(np.full((1, 1, 2), 0.5)), "True or False"),
        (lambda: ks.envs.coverage(np.ones((1, 1, 2)), weights=[1, -1]), r"weights\[1\] is -1"),
        (lambda: ks.envs.k_cut(nx.path_graph(2), 2), "from_networkx"),
        (lambda: ks.envs.ad_allocation([[1, 2]], [1], click_rates=1), "each of 2 advertisers"),
        (lambda: ks.envs.ad_allocation([[1]], [1], click_rates=1.5), "above 1"),
        (lambda: ks.envs.sensor_placement(np.ones((5, 2, 1)), bins=[1]), "only 5 times"),
        (lambda: ks.envs.sensor_placement(np.ones((5, 2, 1)), window=2), "no usual bin"),
        (
            lambda: ks.envs.sensor_placement(
                np.ones((5, 2, 1)), window=2, types=["light"], bins={"lihgt": 1}
            ),
            "Did you mean 'light'",
        ),
        (lambda: ks.envs.coverage(np.ones((2, 1, 2))).play(KEY, [[0, 2]]), "holds 2"),
        (lambda: ks.envs.coverage(np.ones((2, 1, 2))).play(KEY, [0, 1]), r"\[plays, 2\]"),
    ],
)
def test_bad_input_names_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
