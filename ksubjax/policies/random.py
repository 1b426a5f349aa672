"""The baseline that learns nothing."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from ksubjax.policies.base import BLOCK, Plays, Policy
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax
from ksubjax.support.pytree import Pytree, select, static


class Luckiest(Pytree):
    """The play with the highest reward so far."""

    action: Array  # int32[n]
    reward: Array  # float32

    @classmethod
    def none(cls, space: Space) -> "Luckiest":
        return cls(action=space.empty(), reward=jnp.float32(-jnp.inf))

    def after(self, plays: Plays, rewards: Array) -> "Luckiest":
        best = argmax(rewards, plays.mask)
        rival = Luckiest(action=plays.actions[best], reward=rewards[best])
        return select(rival.reward > self.reward, rival, self)


class RandomState(Pytree):
    space: Space = static()
    key: Array
    luckiest: Luckiest


@dataclasses.dataclass(frozen=True)
class Random(Policy):
    """Plays independent random full-budget actions. Its solution is its luckiest play.

    Draws are uniform under the size constraints and a partition matroid. Under the others, items
    are tried in a uniformly random order and given uniformly random types.
    """

    def init(self, key: Array, space: Space, horizon: int) -> RandomState:
        return RandomState(space=space, key=key, luckiest=Luckiest.none(space))

    def ask(self, state: RandomState) -> Plays:
        actions = state.space.sample(randomness.fold_in(state.key, 0), BLOCK)
        return Plays(actions=actions, count=jnp.int32(BLOCK))

    def tell(self, state: RandomState, plays: Plays, rewards: Array) -> RandomState:
        key = randomness.fold_in(state.key, 1)
        return state.replace(key=key, luckiest=state.luckiest.after(plays, rewards))

    def solution(self, state: RandomState) -> Array:
        return state.luckiest.action
