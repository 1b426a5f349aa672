"""The tables that the frontier and queue kernels draw from hold the right chances."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ksubjax.kernels import darts
from ksubjax.kernels.alias import alias_tables
from ksubjax.kernels.network import reachable_network
from tests.kernels import reference


def alias_chances(rows, size):
    """[size] chances of each outcome of one alias table."""
    first = rows[:, 0] / 2**32
    both = np.bincount(rows[:, 1], first, size) + np.bincount(rows[:, 2], 1 - first, size)
    return both / len(rows)


@given(st.lists(st.lists(st.integers(0, 9).map(lambda i: i**6), max_size=20), min_size=1))
def test_alias_tables_hold_their_weights(lists):
    lists = [[*weights, 1] for weights in lists]
    groups = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    weights = np.concatenate(lists).astype(float)
    tables = alias_tables(groups, np.arange(len(groups)), weights)
    for group, own in enumerate(lists):
        found = alias_chances(tables[groups == group], len(groups))
        np.testing.assert_allclose(found, weights * (groups == group) / sum(own), atol=1e-9)


def test_darts_hit_each_arc_with_its_probability():
    chances = np.concatenate([[1e-7, 1e-4, 0.5], np.random.default_rng(5).random(297) / 2])
    graph = reference.graph_of([(0, leaf) for leaf in range(1, 301)], 301)
    network = reachable_network(graph, chances[None], np.arange(1), exclusive=False)
    tables = darts.Darts.build(network)
    hub, aliases = np.asarray(tables.states)[0, 0], np.asarray(tables.aliases)
    counts = alias_chances(aliases[hub[darts.FIRST_COUNT] :][: hub[darts.NUM_COUNTS]], 1000)
    aims = alias_chances(aliases[hub[darts.FIRST_AIM] :][: hub[darts.NUM_AIMS]], 301)[1:]
    missed = counts @ (1 - aims) ** np.arange(1000)[:, None]
    np.testing.assert_allclose(1 - missed, chances, atol=1e-9, rtol=0)
