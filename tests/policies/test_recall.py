"""Model-based policies that are told of plays which they did not choose."""

import functools

import jax
import numpy as np
import pytest

from ksubjax import constraints as c
from ksubjax.policies import Adaptive, Thompson
from ksubjax.policies.base import MOST_STEPS
from ksubjax.policies.rounds import Moments
from tests.helpers import KEY, all_assignments, space_of

SPACE = space_of(c.TotalSize(2), 6, 2, reward_range=(-100, 200))
WEIGHTS = np.array([[0, 1, 2], [0, 30, 4], [0, 5, 6], [0, 7, 40], [0, 9, 3], [0, 8, 0]])
EVERY = all_assignments(6, 2)
BEST = [0, 1, 0, 2, 0, 0]


@functools.cache
def compiled(policy):
    def recall(pairs, moments, clock):
        state = policy.recall(policy.init(KEY, SPACE, MOST_STEPS), pairs, moments, clock, 16)
        return policy.ask(state), policy.solution(state), state.noise

    return jax.jit(recall)


def recalled(policy, actions, deviation, count=1.0):
    """What `policy` makes of one noisy reward for each of `actions`."""
    size, used = policy.memory(SPACE), len(actions)
    pairs, (counts, means, squares) = np.full((size, 6), -1, np.int32), np.zeros((3, size), "f")
    pairs[:used] = np.where(actions > 0, 2 * np.arange(6) + actions - 1, -1)
    counts[:used], means[:used] = count, WEIGHTS[np.arange(6), actions].sum(axis=1)
    means[:used] += deviation * np.random.RandomState(0).normal(size=used)
    moments = Moments(counts=counts, means=means, squares=squares)
    plays, solution, noise = compiled(policy)(pairs, moments, used)
    assert plays.count == 16
    assert (np.count_nonzero(plays.actions, axis=1) == 2).all()
    return np.asarray(plays.actions[:16]), solution.tolist(), float(noise)


@pytest.mark.parametrize("policy", [Adaptive(), Thompson()], ids=["Adaptive", "Thompson"])
class TestRecall:
    def test_it_learns_from_infeasible_plays_and_never_proposes_them(self, policy):
        too_large = EVERY[np.count_nonzero(EVERY, axis=1) == 3]
        assert recalled(policy, too_large, 1.0)[1] == BEST

    @pytest.mark.parametrize("count", [1.0, 0.5])
    def test_it_finds_the_noise_without_a_repeated_action(self, policy, count):
        noise = recalled(policy, EVERY[np.count_nonzero(EVERY, axis=1) == 2], 5.0, count)[2]
        # 60 plays and 12 weights leave 48 degrees of freedom.
        assert noise / count == pytest.approx(25, rel=3 * (2 / 48) ** 0.5)

    @pytest.mark.parametrize("used", [0, 1, 2])
    def test_it_keeps_exploring_after_very_few_plays(self, policy, used):
        plays, _, noise = recalled(policy, np.array([BEST, BEST[::-1]])[:used], 1.0)
        assert len(np.unique(plays, axis=0)) > 4
        assert np.isfinite(noise)
