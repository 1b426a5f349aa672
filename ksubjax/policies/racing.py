"""C-ETC that stops playing a query once it is ruled out."""

import dataclasses
import statistics

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.algos import Algorithm, UnconstrainedGreedy
from ksubjax.algos.defaults import greedy_algorithm
from ksubjax.constraints import Unconstrained
from ksubjax.policies.base import BLOCK, ListedPlays
from ksubjax.policies.cetc import plays_per_query
from ksubjax.policies.explore_then_commit import ExploreThenCommit, OpenQueries
from ksubjax.policies.opening import Opening
from ksubjax.policies.rounds import Moments, Round
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import indices, tally
from ksubjax.support.pytree import Pytree, when

# A query's own variance is mixed with the batch's, which counts for this many plays.
_POOLED_PLAYS = 4
_PLAIN_HORIZON = 10**4  # up to which the bounds have the level that was given


class RacingState(Pytree):
    batch: OpenQueries
    most: Array  # int32, m
    sigmas: Array  # float32, how many standard errors a bound lies from its mean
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
      confidence: the level of each one-sided bound. Past a horizon of 10,000 its chance of failing
        falls as T^(-1/3), since a wrong drop costs in proportion to T.
    """

    revision = 2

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

    def _opening(self, space: Space, horizon: int) -> Opening:
        opening = super(Racing, self.resolve(space, horizon))._opening(space, horizon)
        failure = (1 - self.confidence) * min(_PLAIN_HORIZON / horizon, 1) ** (1 / 3)
        sigmas = np.float32(-statistics.NormalDist().inv_cdf(failure))
        return opening.replace(data=(opening.data, sigmas))

    def _begin(self, batch: OpenQueries, data: tuple[Array, Array]) -> RacingState:
        (m, sigmas), alive = data, indices(batch.slots.size) < batch.size
        lap = Round.allot(alive * jnp.minimum(m, 2))
        return RacingState(
            batch=batch, most=m, sigmas=sigmas, alive=alive, moments=lap.moments, lap=lap
        )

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
        radius = state.sigmas * jnp.sqrt(variances / moments.counts)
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
            lambda state: self._begin(
                batch.answered(self._offline, answers), (state.most, state.sigmas)
            ),
            state.replace(alive=alive, moments=moments, lap=lap),
        )
