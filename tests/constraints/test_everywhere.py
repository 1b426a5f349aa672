"""A problem with every kind of requirement, under the policies that drop or list pairs."""

import functools

import numpy as np
import pytest

import ksubjax as ks
from tests.helpers import drive

COSTS = np.array([[3, 1], [2, 5], [0, 4], [4, 4], [1, 1], [6, 2]])


@functools.cache
def small_problem():
    return ks.Problem(
        ks.envs.k_cut(ks.Graph.from_arcs([0, 1, 2, 3, 4], [1, 2, 3, 4, 5]), 2, noise=0.1),
        ks.constraints.Knapsack(COSTS, 8) & ks.constraints.Fair(4, least=[1, 2]),
        fixed={1: 1},
        forbidden=[3],
    )


@pytest.mark.parametrize(
    "policy",
    [
        ks.policies.Adaptive(),
        ks.policies.NaiveUCB(),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_plays_keep_every_requirement_without_monotonicity(policy):
    space = small_problem().space
    played, _ = drive(policy, space, 100, lambda action: float(action[5] == 0))
    held = played[..., None] == [1, 2]
    assert (held * COSTS).sum(axis=(1, 2)).max() <= 8
    assert (played[:, [1, 3]] == [1, 0]).all()
    assert held[..., 1].sum(axis=1).min() >= 2
