"""The baseline that learns nothing."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.policies.base import BLOCK, ListedPlays, ListedPolicy
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax
from ksubjax.support.pairs import listed_on_host
from ksubjax.support.pytree import Pytree, select


class Luckiest(Pytree):
    """The play with the highest reward so far."""

    pairs: Array  # int32[width]
    reward: Array  # float32

    @classmethod
    def none(cls, space: Space, key: Array) -> "Luckiest":
        """The fixed pairs alone, in a list as wide as those that the space draws."""
        width = jax.eval_shape(lambda: space.sample_pairs(key, 1)).shape[1]
        pairs = listed_on_host(space.start[None], space.num_types, width)[0]
        return cls(pairs=jnp.asarray(pairs), reward=jnp.float32(-jnp.inf))

    def after(self, plays: ListedPlays, rewards: Array) -> "Luckiest":
        best = argmax(rewards, plays.mask)
        rival = Luckiest(pairs=plays.pairs[best], reward=rewards[best])
        return select(rival.reward > self.reward, rival, self)


class RandomState(Pytree):
    space: Space
    key: Array
    blocks: Array  # int32, how many have been played
    luckiest: Luckiest


@dataclasses.dataclass(frozen=True)
class Random(SharesPrograms, ListedPolicy):
    """Plays independent random full-budget actions. Its solution is its luckiest play.

    Draws are uniform under the size constraints and a partition matroid. Under the others, items
    are tried in a uniformly random order and given uniformly random types.
    """

    needs_horizon = False

    def _start(self, key: Array, opening: Opening) -> RandomState:
        luckiest = Luckiest.none(opening.space, key)
        return RandomState(space=opening.space, key=key, blocks=jnp.int32(0), luckiest=luckiest)

    def ask_pairs(self, state: RandomState) -> ListedPlays:
        pairs = state.space.sample_pairs(randomness.fold_in(state.key, state.blocks), BLOCK)
        return ListedPlays(shape=state.space.shape, pairs=pairs, count=jnp.int32(BLOCK))

    def tell_pairs(self, state: RandomState, plays: ListedPlays, rewards: Array) -> RandomState:
        return state.replace(blocks=state.blocks + 1, luckiest=state.luckiest.after(plays, rewards))

    def solution_pairs(self, state: RandomState) -> Array:
        return state.luckiest.pairs

    def solution(self, state: RandomState) -> Array:
        return state.space.expand(state.luckiest.pairs)
