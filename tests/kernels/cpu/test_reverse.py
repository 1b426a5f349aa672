"""Offline queries answered from shared reverse-reachable sets."""

import jax
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.algos.queries import Queries
from ksubjax.kernels.cpu import reverse
from ksubjax.kernels.cpu.reverse import ReverseSets
from tests.kernels import reference
from tests.kernels.reference import TINY, TINY_MODELS

# Hubs 0 and 1 share their 40 followers. Hubs 2 and 3 have 30 and 20 of their own.
FOLLOWERS = {0: range(4, 44), 1: range(4, 44), 2: range(44, 74), 3: range(74, 94)}
HUBS = reference.graph_of([(hub, leaf) for hub in FOLLOWERS for leaf in FOLLOWERS[hub]], 120)
CHANCES = np.array([[0.9, 0.8, 0.1, 0.1], [0.1, 0.1, 0.5, 0.5]])[:, HUBS.sources]


@pytest.mark.parametrize(("factory", "outcomes", "table"), TINY_MODELS.values(), ids=TINY_MODELS)
def test_values_agree_with_exact_enumeration(factory, outcomes, table):
    candidates = [3, 0, 2]
    sets = ReverseSets.sample(
        factory(TINY, table, candidates=candidates).network, jax.random.key(0)
    )
    # These add an item, change one, remove one, ask for the base twice, and are masked.
    items, types = np.array([(1, 1), (1, 2), (0, 1), (2, 0), (1, 0), (0, 2), (1, 1)]).T
    queries = Queries(base=np.array([2, 0, 1]), items=items, types=types, mask=np.arange(7) < 6)
    *values, masked = sets.values(queries)
    assert masked == 0
    for value, action in zip(values, queries.actions(np.arange(6)), strict=True):
        whole = np.zeros(5, dtype=int)
        whole[candidates] = action
        mean = reference.reward_distribution(outcomes, TINY, table, whole) @ np.arange(6)
        assert abs(value - mean) < 5 * np.sqrt(mean * (5 - mean) * sets.users_per_set / 5)


def test_greedy_on_shared_sets_sees_overlap_and_reports_fresh_plays(monkeypatch):
    problem = ks.Problem(ks.envs.independent_cascade(HUBS, CHANCES), ks.constraints.TotalSize(3))
    honest = ReverseSets.values
    rounds = []

    def inflated(sets, queries):
        rounds.append(queries)
        return 2 * honest(sets, queries)

    monkeypatch.setattr(ReverseSets, "values", inflated)
    best = ks.maximize(problem, ks.algos.Greedy())
    assert len(rounds) == 3
    assert best.assignment.tolist() == [1, 0, 2, 2] + [0] * 116
    assert best.num_queries == 2 * (120 + 119 + 118)
    assert abs(best.value - (3 + 0.9 * 40 + 0.5 * 50)) < 5 * best.standard_error

    played = ks.maximize(problem, ks.algos.Greedy(), samples=50)
    assert len(rounds) == 3
    assert played.assignment.tolist() == best.assignment.tolist()


def test_the_key_alone_decides_the_sample():
    network = ks.envs.linear_threshold(HUBS, CHANCES, normalize=True).network
    first, again, other = (ReverseSets.sample(network, jax.random.key(s)) for s in (0, 0, 1))
    assert np.array_equal(first.members.indices, again.members.indices)
    assert not np.array_equal(first.members.indices, other.members.indices)


@pytest.mark.parametrize("limit", ["_MOST_MEMBERS", "_MOST_VISITS"])
def test_a_sample_that_is_cut_short_says_so(monkeypatch, limit):
    monkeypatch.setattr(reverse, limit, 500)
    with pytest.warns(UserWarning, match="known only to about"):
        sets = ReverseSets.sample(
            ks.envs.independent_cascade(HUBS, CHANCES).network, jax.random.key(0)
        )
    assert 500 <= sets.members.nnz < 510
