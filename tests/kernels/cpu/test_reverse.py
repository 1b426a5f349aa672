"""The host's searches and greedy, against exact enumeration and plain references."""

import jax
import numpy as np
import pytest
from scipy import stats

import ksubjax as ks
from ksubjax.algos.queries import Queries
from ksubjax.kernels.cpu import reverse
from ksubjax.kernels.cpu.reverse import ReverseSets, Searcher
from ksubjax.kernels.cpu.reverse_cover import Cover
from tests.helpers import assert_frequencies
from tests.kernels import reference
from tests.kernels.reference import TINY, TINY_MODELS

every_model = pytest.mark.parametrize(
    ("factory", "outcomes", "table"), TINY_MODELS.values(), ids=TINY_MODELS
)


def played(network, pairs, count):
    searcher = Searcher(network, backwards=False)
    return reverse.play(searcher, np.random.default_rng(0), pairs, count, 10).rewards.astype(int)


@every_model
def test_values_agree_with_exact_enumeration(factory, outcomes, table):
    candidates = [3, 0, 2]
    network = factory(TINY, table, candidates=candidates).network
    sets = ReverseSets.sample(network, jax.random.key(0))
    # These add an item, change one, remove one, ask for the base twice, and are masked.
    items, types = np.array([(1, 1), (1, 2), (0, 1), (2, 0), (1, 0), (0, 2), (1, 1)]).T
    queries = Queries(base=np.array([2, 0, 1]), items=items, types=types, mask=np.arange(7) < 6)
    sets.values(queries.replace(base=np.array([1, 2, 0])))  # An earlier base must leave no trace.
    *values, masked = sets.values(queries)
    assert masked == 0
    for value, action in zip(values, queries.actions(np.arange(6)), strict=True):
        whole = np.zeros(5, dtype=int)
        whole[candidates] = action
        mean = reference.reward_distribution(outcomes, TINY, table, whole) @ np.arange(6)
        assert abs(value - mean) < 5 * np.sqrt(mean * (5 - mean) / sets.num_sets)


@every_model
def test_plays_have_the_exact_distribution(factory, outcomes, table):
    rewards = played(factory(TINY, table).network, [3 * 2, 0 * 2 + 1, 1 * 2], 100_000)
    exact = reference.reward_distribution(outcomes, TINY, table, [2, 1, 0, 1, 0])
    assert_frequencies(np.bincount(rewards, minlength=6), exact)


def test_a_hub_reaches_each_neighbour_with_its_own_chance_and_independently():
    chances = np.r_[np.geomspace(1e-4, 0.5, 400), 0, 0.51, 1]
    star = reference.graph_of([(leaf + 1, 0) for leaf in range(len(chances))], len(chances) + 1)
    network = ks.envs.independent_cascade(star, chances[None]).network
    sets = ReverseSets(network._replace(values=np.eye(star.num_nodes)[0]), np.random.default_rng(0))
    sets.draw(count := 32_000)
    hits = np.bincount(sets.members, minlength=star.num_nodes)[1:]
    assert np.all(stats.binom.ppf(1e-7, count, chances) <= hits)
    assert np.all(hits <= stats.binom.isf(1e-7, count, chances))
    variance = np.diff(sets.starts).var()
    assert variance == pytest.approx(chances @ (1 - chances), rel=5 * np.sqrt(2 / count))


@pytest.mark.parametrize("graph", reference.AWKWARD.values(), ids=reference.AWKWARD)
def test_certain_arcs_give_what_a_plain_search_finds(graph):
    network = ks.envs.independent_cascade(graph, np.ones((1, graph.num_arcs))).network
    last, arcs = graph.num_nodes - 1, reference.arcs_of(graph)
    reached = len(reference.reached(arcs, [1, last]))
    assert set(played(network, [1, last], 64)) == {reached}
    sets = ReverseSets(network, np.random.default_rng(0))
    sets.draw(32 * graph.num_nodes)
    assert sets.cover.gains[last] == 32 * len(reference.reached(arcs, [last]))


def test_greedy_with_a_heap_is_plain_greedy():
    for seed in range(30):
        random = np.random.RandomState(seed)
        holds = (random.random_sample((40, 24)) < 0.1) | np.eye(24, dtype=bool)[
            random.choice(24, 40)
        ]
        starts = np.r_[0, holds.sum(axis=1).cumsum()].astype(np.uint32)
        cover = Cover(starts, np.nonzero(holds)[1].astype(np.uint32), 24)
        costs, allowed = random.randint(1, 4, 24) * 1.0, random.random_sample((8, 3)) < 0.8
        limits = np.zeros((1, 24), np.int64), costs[None], np.array([10.0])
        picks = cover.extend(costs, allowed, limits, 8)[0].tolist()

        expected, missed = [], np.ones(40, bool)
        while (offered := allowed.ravel() & (costs + costs[expected].sum() <= 10)).any():
            expected.append(np.where(offered, holds[missed].sum(axis=0) / costs, -1).argmax())
            missed &= ~holds[:, expected[-1]]
            allowed[expected[-1] // 3] = False
        assert (picks, cover.met) == (expected, 40 - missed.sum())


def test_a_network_past_the_limits_is_refused_at_once():
    network = ks.envs.independent_cascade(TINY, np.ones((30, 8))).network
    with pytest.raises(ValueError, match="9,000,000 nodes, 8 arcs and 30 topics are too many"):
        Searcher(network._replace(num_nodes=9_000_000), backwards=True)
