"""C-ETC that stops playing a query once it is ruled out."""

import dataclasses
import statistics

import jax.numpy as jnp
from jax import Array

from ksubjax.algos import Algorithm, UnconstrainedGreedy
from ksubjax.algos.defaults import greedy_algorithm
from ksubjax.constraints import Unconstrained
from ksubjax.policies.base import BLOCK, ListedPlays
from ksubjax.policies.cetc import plays_per_query
from ksubjax.policies.explore_then_commit import ExploreThenCommit, OpenQueries
from ksubjax.policies.rounds import Moments, Round
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import indices, tally
from ksubjax.support.pytree import Pytree, when

# A query's own variance is mixed with the batch's, which counts for this many plays.
_POOLED_PLAYS = 4


class RacingState(Pytree):
    batch: OpenQueries
    most: Array  # int32, m
    alive: Array  # bool[H], the queries still in the race
    moments: Moments  # their rewards in the laps so far
    lap: Round


@dataclasses.dataclass(frozen=True)
class Racing(ExploreThenCommit):
    """Plays a batch of queries in laps, and drops those that confidence bounds rule out.

    A batch ends when one query is left, or when the survivors have had m plays. The bounds are
    normal ones, from the observed variance, so the policy has no proven regret bound. If the
    algorithm needs more than the best of a batch (it has no `ranking`), nothing is dropped.

    Args:
      algorithm: by default, the greedy algorithm that suits the constraint.
      m: the most plays for a query. By default C-ETC's, or if the algorithm has no guarantee,
        as many as would fill half of the horizon.
      confidence: the level of each one-sided bound.
    """

    _: dataclasses.KW_ONLY
    confidence: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        level = validation.real_number("confidence", self.confidence, least=0.5, most=1 - 1e-12)
        object.__setattr__(self, "confidence", level)

    def resolve(self, space: Space, horizon: int) -> "Racing":
        free = isinstance(space.constraint, Unconstrained)
        default: Algorithm = UnconstrainedGreedy() if free else greedy_algorithm(space)
        algorithm, m = self.algorithm or default, self.m
        if m is None and (guarantee := algorithm.guarantee(space)):
            m = plays_per_query(guarantee, horizon)
        if m is None and (queries := algorithm.query_range(space)):
            m = max(horizon // max(2 * queries[1], 1), 1)
        if m is None:
            raise ValueError(f"{type(algorithm).__name__} states no count of queries. Give m.")
        return dataclasses.replace(self, algorithm=algorithm, m=m)

    def _begin(self, batch: OpenQueries, m: Array) -> RacingState:
        alive = indices(batch.slots.size) < batch.size
        lap = Round.allot(alive * jnp.minimum(m, 2))
        return RacingState(batch=batch, most=m, alive=alive, moments=lap.moments, lap=lap)

    def ask_pairs(self, state: RacingState) -> ListedPlays:
        return state.batch.plays(state.lap.slots(BLOCK), jnp.minimum(state.lap.left, BLOCK))

    def tell_pairs(self, state: RacingState, plays: ListedPlays, rewards: Array) -> RacingState:
        exploring = ~self.committed(state)
        lap = state.lap.after(jnp.where(exploring, plays.count, 0), rewards)
        return when(exploring & (lap.left == 0), self._next_lap, state.replace(lap=lap))

    def _next_lap(self, state: RacingState) -> RacingState:
        batch, moments = state.batch, state.moments.merged(state.lap.moments)
        variances = moments.squares + _POOLED_PLAYS * moments.pooled_variance()
        variances /= moments.counts - 1 + _POOLED_PLAYS
        radius = statistics.NormalDist().inv_cdf(self.confidence) * jnp.sqrt(
            variances / moments.counts
        )
        upper = self._offline.ranking(batch.machine, batch.by_slot(moments.means + radius))
        lower = self._offline.ranking(batch.machine, batch.by_slot(moments.means - radius))

        played = moments.counts.max().astype(jnp.int32)
        alive, ended = state.alive, played >= state.most
        if upper is not None and lower is not None:
            alive &= upper[batch.slots] >= jnp.max(
                lower[batch.slots], where=alive, initial=-jnp.inf
            )
            ended |= tally(alive) <= 1
        # A dropped query's mean rests on few plays, so it is told at its lower bound.
        answers = jnp.where(alive, moments.means, moments.means - radius)

        lap = Round.allot(alive * jnp.clip(played // 2, 1, state.most - played))
        return when(
            ended,
            lambda state: self._begin(batch.answered(self._offline, answers), state.most),
            state.replace(alive=alive, moments=moments, lap=lap),
        )
