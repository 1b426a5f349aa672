import jax.numpy as jnp
import pytest

import ksubjax as ks

SHAPE = {"num_items": 3, "num_types": 2, "reward_range": (0, 3), "monotone": True}


class Counting(ks.envs.Environment):
    def play_pairs(self, key, pairs):
        return (pairs >= 0).sum(axis=1, dtype=jnp.float32)


class StopsAtPadding(Counting):
    def play_pairs(self, key, pairs):
        return jnp.cumprod(pairs >= 0, axis=1).sum(axis=1, dtype=jnp.float32)


def test_playing_lists_is_enough():
    assert Counting(**SHAPE).play(None, [[2, 0, 1]]).tolist() == [2]
    ks.checks.environment(Counting(**SHAPE))


def test_padding_may_stand_anywhere():
    with pytest.raises(AssertionError, match="play_pairs must have the mean"):
        ks.checks.environment(StopsAtPadding(**SHAPE))
