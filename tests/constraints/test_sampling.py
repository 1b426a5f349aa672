"""Listed sampling, against the chances of taking pairs one by one."""

import functools
from collections import Counter

import jax
import numpy as np
import pytest

from ksubjax import constraints as c
from ksubjax.constraints import sampling
from ksubjax.support.pairs import expand_on_host
from tests.helpers import KEY, assert_frequencies, space_of


def test_a_knapsack_takes_a_uniformly_random_pair_that_fits_at_each_step(monkeypatch):
    costs, chances = [3, 1, 2, 1, 4, 9], Counter()

    def grow(action, room, chance):
        fitting = [i for i, cost in enumerate(costs) if not action[i] and cost <= room]
        for i in fitting:
            for t in (1, 2):
                grow((*action[:i], t, *action[i + 1 :]), room - costs[i], chance / len(fitting) / 2)
        if not fitting:
            chances[action] += chance

    grow((0,) * 6, 5, 1.0)
    monkeypatch.setattr(sampling, "is_sparse", lambda *sizes: True)
    draw = jax.jit(
        functools.partial(c.Knapsack(costs, 5).sample_pairs, count=40_000, num_items=6, num_types=2)
    )
    drawn = Counter(map(tuple, expand_on_host(np.asarray(draw(KEY)), 6, 2).tolist()))
    assert drawn.keys() == chances.keys()
    assert_frequencies([drawn[action] for action in chances], list(chances.values()))


@pytest.mark.parametrize(
    "constraint",
    [c.TotalSize(3), c.IndividualSize([2, 1]), c.PartitionMatroid([0, 1, 0, 1, 0], [2, 1])],
    ids=lambda constraint: type(constraint).__name__,
)
def test_the_dense_samplers_of_large_budgets_are_uniform_too(constraint):
    draw = jax.jit(jax.vmap(lambda key: constraint.sample(key, 5, 2)))
    drawn = np.unique(draw(jax.random.split(KEY, 20_000)), axis=0, return_counts=True)[1]
    assert len(drawn) == constraint.count(5, 2)
    assert_frequencies(drawn, 1 / len(drawn))


def test_a_list_among_a_million_items_is_short_and_spread_over_all():
    pairs = np.asarray(space_of(c.TotalSize(4), 10**6, 2).sample_pairs(KEY, 5000))
    assert pairs.shape == (5000, 4)
    assert_frequencies(np.bincount(pairs.ravel() // 200_000), 1 / 10)


def test_a_constraint_that_overrides_sample_is_obeyed():
    class Last(c.TotalSize):
        def sample(self, key, num_items, num_types):
            return jax.numpy.int32([0, 0, 2])

    assert space_of(Last(1), 3, 2).sample_pairs(KEY, 1).max() == 5


@pytest.mark.parametrize("tries", [16, 0.2], ids=["by rejection", "mostly filled densely"])
def test_fixed_and_forbidden_choices_are_drawn_as_a_dense_fill_draws_them(monkeypatch, tries):
    monkeypatch.setattr(sampling, "is_sparse", lambda *sizes: True)
    monkeypatch.setattr(sampling, "_TRIES", tries)
    groups = c.PartitionMatroid([0, 0, 1, 1, 1, 0], 2)
    rules = (
        c.IndividualSize([2, 1]) & groups & c.Decisions(fixed=((0, 1),), forbidden=((3, 0), (4, 2)))
    )
    space, chances = space_of(rules, 6, 2), Counter()

    def grow(action, chance):
        allowed = np.argwhere(space.host_extensions(np.array(action))).tolist()
        for i, t in allowed:
            grow((*action[:i], t + 1, *action[i + 1 :]), chance / len(allowed))
        if not allowed:
            chances[action] += chance

    grow((1, 0, 0, 0, 0, 0), 1.0)
    pairs = np.asarray(jax.jit(lambda key: space.sample_pairs(key, 20_000))(KEY))
    drawn = Counter(map(tuple, expand_on_host(pairs, 6, 2).tolist()))
    assert (pairs.shape[1], drawn.keys()) == (3, chances.keys())
    assert_frequencies([drawn[action] for action in chances], list(chances.values()))
