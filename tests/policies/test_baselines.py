import math
from collections import Counter

import jax
import numpy as np
import pytest

from ksubjax import constraints as c
from ksubjax.policies import NaiveUCB, Random
from tests.helpers import assert_frequencies, drive, space_of

SQUARE = c.GraphicMatroid([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)])  # It has 8 spanning trees.


def test_random_is_uniform_over_full_actions_and_keeps_its_luckiest():
    space = space_of(c.IndividualSize([1, 1]), 4, 2)
    played, state = drive(Random(), space, 6000, lambda a: a[0] == 2 and a[3] == 1)
    counts = Counter(map(tuple, played))
    assert len(counts) == 12
    assert_frequencies(list(counts.values()), 1 / 12)
    assert Random().solution(state).tolist() == [2, 0, 0, 1]


@pytest.mark.parametrize(
    ("constraint", "n", "k", "horizon"),
    [
        (c.TotalSize(6), 20, 3, 30_000),  # Independent draws would repeat about 16 times.
        (c.TotalSize(3), 10, 3, 1600),  # Just under half of the 3,240 actions.
        (c.TotalSize(3), 10, 3, 3240),
        (SQUARE, 5, 3, 100),
        (SQUARE, 5, 3, 216),
        (c.PartitionMatroid([0, 0, 1, 1, 1], [1, 2]), 5, 2, 48),
        (c.Matroid(lambda chosen: chosen[:3].sum() <= 1), 4, 2, 12),
    ],
)
def test_ucb_repeats_no_action_until_each_has_been_tried(constraint, n, k, horizon):
    space = space_of(constraint, n, k)
    played, state = drive(NaiveUCB(), space, horizon, lambda a: 0.5)
    assert len(np.unique(played, axis=0)) == horizon
    assert jax.vmap(space.feasible)(played).all()
    assert (np.count_nonzero(played, axis=1) == space.rank).all()
    assert sum(leaf.size for leaf in jax.tree.leaves(state)) < 10**6


def test_ucb_first_pass_favours_no_pair():
    played, _ = drive(NaiveUCB(), space_of(c.TotalSize(6), 20, 3), 30_000, lambda a: 0.5)
    assert_frequencies([(played == t).sum(axis=0) for t in (1, 2, 3)], 1 / 60)


def test_ucb_plays_the_highest_index_on_scaled_rewards():
    space = space_of(c.TotalSize(2), 3, 2, reward_range=(10, 50))
    random, rewards = np.random.RandomState(0), []

    def reward(action):
        rewards.append(10 + 30 * (action.tolist() == [2, 0, 1]) + 10 * random.random_sample())
        return rewards[-1]

    played, state = drive(NaiveUCB(), space, 600, reward)
    seen = {}
    for step, (action, value) in enumerate(zip(map(tuple, played), rewards, strict=True)):
        if step < 12:
            assert action not in seen
        else:
            index = {
                a: np.mean(r) + math.sqrt(2 * math.log(step) / len(r)) for a, r in seen.items()
            }
            assert index[action] == pytest.approx(max(index.values()), abs=1e-5)
        seen.setdefault(action, []).append((value - 10) / 40)
    assert NaiveUCB().solution(state).tolist() == [2, 0, 1]


def test_ucb_refuses_a_table_of_millions():
    with pytest.raises(ValueError, match="28,256,040 actions"):
        NaiveUCB().resolve(space_of(c.TotalSize(6), 20, 3), 10**8)


@pytest.mark.parametrize(("n", "may_repeat"), [(20, True), (5000, False)])
def test_ucb_skips_its_marks_only_where_a_repeat_is_all_but_impossible(n, may_repeat):
    played, state = drive(NaiveUCB(), space_of(c.TotalSize(6), n, 3), 600, lambda a: 0.5)
    assert state.may_repeat == may_repeat
    assert len(np.unique(played, axis=0)) == 600
