"""C-ETC for an unknown horizon, by doubling."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.algos import Algorithm
from ksubjax.policies.base import MOST_STEPS, ListedPlays, ListedPolicy
from ksubjax.policies.cetc import CETC, CETCState, plays_per_query, proven, shortest_horizon
from ksubjax.policies.explore_then_commit import check_algorithm
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.pytree import Pytree, when

_EPOCHS = 32  # enough to double from one step to the longest horizon


class AnytimeState(Pytree):
    opening: Opening  # C-ETC's
    key: Array
    lengths: Array  # int32[E], of the epochs
    repeats: Array  # int32[E], the m of each
    epoch: Array  # int32
    left: Array  # int32, the plays that remain of it
    inner: CETCState
    settled: Array  # bool, whether any epoch has finished exploring
    best: Array  # int32[width], the last solution so finished, or else the one under way


@dataclasses.dataclass(frozen=True)
class AnytimeCETC(SharesPrograms, ListedPolicy):
    """Runs C-ETC afresh in epochs that double, each with the m for its own length.

    It never reads the horizon. At every time its alpha-regret is of the paper's order, with a
    constant 4.3 times as large. The first epoch is the shortest that Theorem 2.3 allows.

    Args:
      algorithm: by default, the one in this setting's row of Table 1.
    """

    needs_horizon = False

    algorithm: Algorithm | None = None

    def __post_init__(self) -> None:
        check_algorithm(self.algorithm)

    def resolve(self, space: Space, horizon: int) -> "AnytimeCETC":
        return dataclasses.replace(self, algorithm=proven("AnytimeCETC", self.algorithm, space)[0])

    def _opening(self, space: Space, horizon: int) -> Opening:
        algorithm, guarantee = proven("AnytimeCETC", self.algorithm, space)
        first = max(math.ceil(shortest_horizon(guarantee)), 1)
        lengths = [min(first << epoch, MOST_STEPS) for epoch in range(_EPOCHS)]
        repeats = [plays_per_query(guarantee, length) for length in lengths]
        inner = CETC(algorithm, m=repeats[0])._opening(space, MOST_STEPS)
        data = inner, np.array(lengths, np.int32), np.array(repeats, np.int32)
        return Opening(policy=self.resolve(space, horizon), space=inner.space, data=data)

    def _start(self, key: Array, opening: Opening) -> AnytimeState:
        of_inner, lengths, repeats = opening.data
        inner = CETC(self.algorithm)._start(randomness.fold_in(key, 0), of_inner)
        return AnytimeState(
            opening=of_inner,
            key=key,
            lengths=jnp.asarray(lengths),
            repeats=jnp.asarray(repeats),
            epoch=jnp.int32(0),
            left=jnp.asarray(lengths[0]),
            inner=inner,
            settled=jnp.bool_(False),
            best=inner.batch.solution,
        )

    def ask_pairs(self, state: AnytimeState) -> ListedPlays:
        plays = CETC(self.algorithm).ask_pairs(state.inner)
        return plays.replace(count=jnp.minimum(plays.count, state.left))

    def tell_pairs(self, state: AnytimeState, plays: ListedPlays, rewards: Array) -> AnytimeState:
        inner = CETC(self.algorithm).tell_pairs(state.inner, plays, rewards)
        finished = CETC(self.algorithm).committed(inner)
        state = state.replace(
            left=state.left - plays.count,
            inner=inner,
            settled=state.settled | finished,
            best=jnp.where(finished | ~state.settled, inner.batch.solution, state.best),
        )
        return when(state.left == 0, self._next_epoch, state)

    def _next_epoch(self, state: AnytimeState) -> AnytimeState:
        epoch = state.epoch + 1
        opening = state.opening.replace(data=state.repeats[epoch])
        inner = CETC(self.algorithm)._start(randomness.fold_in(state.key, epoch), opening)
        return state.replace(epoch=epoch, left=state.lengths[epoch], inner=inner)

    def solution_pairs(self, state: AnytimeState) -> Array:
        return state.best

    def solution(self, state: AnytimeState) -> Array:
        return state.opening.space.expand(state.best)
