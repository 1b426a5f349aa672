"""Our adaptations of published policies for one type."""

import math

import numpy as np
import pytest

import ksubjax as ks
from ksubjax import constraints as c
from ksubjax.policies import SGB, SubUCB
from tests.helpers import coverage_table, drive, plain_greedy, space_of, table_env

TABLE = coverage_table(3, 6, 2, elements=60)
SPACE = space_of(c.TotalSize(3), 6, 2)


def value(action):
    return TABLE[tuple(action)]


def test_sgb_is_greedy_on_a_share_of_the_items():
    policy = SGB(epsilon=math.exp(-1.4), m=2)  # The share is 1.4 / 3.
    played, state = drive(policy, SPACE, 60, value)
    base, start = np.zeros(6, int), 0
    for items in (3, 3, 2):
        queries = played[start : start + 4 * items]
        np.testing.assert_array_equal(queries[::2], queries[1::2])
        added = queries[::2] - base
        assert (np.count_nonzero(added, axis=1) == 1).all()
        assert sorted(added.sum(axis=0)) == [0] * (6 - items) + [1 + 2] * items
        base, start = max(queries, key=value), start + 4 * items
    assert (played[start:] == base).all()
    assert policy.committed(state)


def test_sub_ucb_with_only_greedy_steps_is_greedy():
    policy = SubUCB(greedy_steps=3, m=40)
    played, state = drive(policy, SPACE, 2000, lambda a: 5 * value(a))
    greedy = plain_greedy(value, lambda a: np.count_nonzero(a) <= 3, 6, 2)
    assert policy.solution(state).tolist() == played[-1].tolist() == greedy
    assert policy.committed(state)


def test_sub_ucb_tries_every_completion_and_keeps_their_indices_level():
    policy, horizon = SubUCB(greedy_steps=1, m=40), 20_000
    played, state = drive(policy, SPACE, horizon, value)
    arms, counts = np.unique(played[(played > 0).sum(axis=1) == 3], axis=0, return_counts=True)
    assert len(arms) == math.comb(5, 2) * 2**2
    means = np.array([value(arm) for arm in arms])
    assert value(np.asarray(policy.solution(state))) == means.max()
    # UCB plays an arm only while its index is the highest, here to within one lap's plays.
    now, before = (means + np.sqrt(2 * math.log(horizon) / n) for n in (counts, counts / 1.125**2))
    assert now.max() <= before.min()


@pytest.mark.parametrize("policy", [SGB(m=1), SubUCB(m=3)], ids=["SGB", "SubUCB"])
def test_fixed_pairs_and_least_counts_are_kept(policy):
    constraint = c.Fair(4, least=[0, 2]) & c.Knapsack([1, 2, 1, 2, 1, 2], 6)
    space = ks.Problem(table_env(TABLE), constraint, fixed={0: 1}, forbidden=[3]).space
    played, _ = drive(policy, space, 200, value)
    assert (played[:, 0] == 1).all()
    assert not played[:, 3].any()
    assert ((played > 0) @ [1, 2, 1, 2, 1, 2] <= 6).all()
    assert space.host_final(played[-1])


def test_sub_ucb_leaves_more_to_ucb_as_the_horizon_grows_and_refuses_too_much():
    space = space_of(c.TotalSize(6), 20, 3)
    assert [SubUCB().resolve(space, 10**e).greedy_steps for e in (4, 8)] == [5, 4]
    with pytest.raises(ValueError, match="Give 3 or more"):
        SubUCB(greedy_steps=0).resolve(space, 100)
