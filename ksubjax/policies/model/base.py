"""What the policies that learn a surrogate share: rounds that grow, and a history of plays."""

import abc
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.policies.base import ListedPlays, ListedPolicy
from ksubjax.policies.model import interactions
from ksubjax.policies.model.history import History, action_hashes
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.policies.rounds import Round
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax, indices
from ksubjax.support.pytree import Pytree, when

_WIDTH = 128
_FIRST_ROUND = 16
# A round lasts a sixth of the time so far, so the model is fitted O(log T) times.
_GROWTH = 6
_FIRST_MISFIT = 0.3
_REMEMBERED = 17  # rounds' worth of new actions that the history holds


def num_draws(space: Space) -> int:
    """Draws from the posterior in each round. More pairs need more."""
    return int(np.clip(space.num_items * space.num_types // 8, 32, 128))


class ModelBasedState(Pytree):
    space: Space
    key: Array
    clock: Array  # int32, the plays before this round
    horizon: Array  # int32
    history: History
    pool: Array  # int32[P, width], the listed actions of this round
    round: Round
    leader: Array  # int32[n], the best action so far
    misfit: Array  # float32, the scale of what an additive model misses
    overlaps: Array  # float32[n, n], or empty; see `interactions`


class Evidence(NamedTuple):
    """The history in units of the spread between actions' values."""

    targets: Array  # float32[H], the mean rewards, less their average
    errors: Array  # float32[H], their variances; infinite for an empty row
    noise: Array  # float32, the variance of one play

    @classmethod
    def of(cls, history: History) -> "Evidence":
        moments, used = history.moments, history.moments.counts > 0
        deviations = jnp.where(used, moments.means - jnp.mean(moments.means, where=used), 0)
        total, noise = jnp.mean(deviations**2, where=used), moments.pooled_variance()
        spread = jnp.maximum(total - noise, total / 4)
        spread = jnp.where(spread > 0, spread, 1)
        noise = noise / spread + 1e-4
        return cls(deviations / jnp.sqrt(spread), noise / moments.counts + 1e-7, noise)


class ModelBased(SharesPrograms, ListedPolicy):
    """Plays a round, fits a surrogate to all that it has seen, and plans the next round."""

    @abc.abstractmethod
    def _pool_size(self, space: Space) -> int: ...

    @abc.abstractmethod
    def _plan(self, key: Array, state: ModelBasedState, length: Array) -> ModelBasedState:
        """The state with a new pool, and a round of exactly `length` plays."""

    def _opening(self, space: Space, horizon: int) -> Opening:
        return super()._opening(space, horizon).replace(data=horizon)

    def _start(self, key: Array, opening: Opening) -> ModelBasedState:
        space = opening.space
        size, (key, pool_key) = self._pool_size(space), randomness.split(key)
        pool = space.sample_pairs(pool_key, size)
        if pool.shape[1] != space.width:
            pool = space.listed(space.expand(pool))
        # A few actions are played twice, to measure the noise.
        plays = (indices(size) < _FIRST_ROUND - 4).astype(jnp.int32) + (indices(size) < 4)
        return ModelBasedState(
            space=space,
            key=key,
            clock=jnp.int32(0),
            horizon=jnp.int32(opening.data),
            history=History.empty(space, size * math.ceil(_REMEMBERED * num_draws(space) / size)),
            pool=pool,
            round=allot_once_each(pool, plays),
            leader=space.expand(pool[0]),
            misfit=jnp.float32(_FIRST_MISFIT),
            overlaps=jnp.zeros((interactions.num_modelled(space),) * 2, jnp.float32),
        )

    def ask_pairs(self, state: ModelBasedState) -> ListedPlays:
        pairs, count = state.pool[state.round.slots(_WIDTH)], jnp.minimum(state.round.left, _WIDTH)
        return ListedPlays(shape=state.space.shape, pairs=pairs, count=count)

    def tell_pairs(
        self, state: ModelBasedState, plays: ListedPlays, rewards: Array
    ) -> ModelBasedState:
        state = state.replace(round=state.round.after(plays.count, rewards))
        return when(state.round.left == 0, self._next_round, state)

    def _next_round(self, state: ModelBasedState) -> ModelBasedState:
        key, plan_key = randomness.split(state.key)
        history = state.history.including(state.pool, state.round.moments)
        clock = state.clock + state.round.played
        length = jnp.clip(state.horizon - clock, 1, jnp.maximum(clock // _GROWTH, _FIRST_ROUND))
        return self._plan(plan_key, state.replace(key=key, clock=clock, history=history), length)

    def solution_pairs(self, state: ModelBasedState) -> Array:
        return state.space.listed(state.leader)

    def solution(self, state: ModelBasedState) -> Array:
        return state.leader


def allot_once_each(pool: Array, plays: Array) -> Round:
    """A round in which the first copy of each action in `pool` gets the plays of all copies."""
    codes = action_hashes(pool)
    first_copy = argmax(codes[:, None] == codes, axis=1)
    return Round.allot(jax.ops.segment_sum(plays, first_copy, len(pool)))
