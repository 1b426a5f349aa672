"""A problem with every kind of requirement, under the one policy that drops pairs."""

import numpy as np

import ksubjax as ks
from tests.helpers import drive

COSTS = np.array([[3, 1], [2, 5], [0, 4], [4, 4], [1, 1], [6, 2]])


def small_problem():
    return ks.Problem(
        ks.envs.k_cut(ks.Graph.from_arcs([0, 1, 2, 3, 4], [1, 2, 3, 4, 5]), 2, noise=0.1),
        ks.constraints.Knapsack(COSTS, 8) & ks.constraints.Fair(4, least=[1, 2]),
        fixed={1: 1},
        forbidden=[3],
    )


def test_adaptive_drops_no_pair_that_is_required():
    space = small_problem().space
    played, _ = drive(ks.policies.Adaptive(), space, 100, lambda action: float(action[5] == 0))
    held = played[..., None] == [1, 2]
    assert (held * COSTS).sum(axis=(1, 2)).max() <= 8
    assert (played[:, [1, 3]] == [1, 0]).all()
    assert held[..., 1].sum(axis=1).min() >= 2
