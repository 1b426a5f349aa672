"""Combinatorial explore-then-commit: Algorithm 1 of the paper."""

import dataclasses
import math
import warnings

import jax.numpy as jnp
from jax import Array, lax

from ksubjax.algos import Algorithm, Guarantee
from ksubjax.algos.defaults import table_algorithm
from ksubjax.policies.base import BLOCK, ListedPlays
from ksubjax.policies.explore_then_commit import ExploreThenCommit, OpenQueries
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import indices, running_sum_since, tally
from ksubjax.support.pytree import Pytree, when


def plays_per_query(guarantee: Guarantee, horizon: int) -> int:
    """m = ceil(delta^(2/3) T^(2/3) ln(T)^(1/3) / (2 N^(2/3))), and at least 1."""
    ratio = guarantee.delta * horizon / max(guarantee.num_queries, 1)
    return max(1, math.ceil(ratio ** (2 / 3) * math.log(horizon) ** (1 / 3) / 2))


def regret_bound(guarantee: Guarantee, horizon: int) -> float:
    """Theorem 2.3 with its constants, for rewards in [0, 1]. docs/guarantees.md derives it."""
    m = plays_per_query(guarantee, horizon)
    error = math.sqrt(math.log(horizon) / (2 * m))
    return guarantee.num_queries * (m + 2) + horizon * guarantee.delta * error


def proven(user: str, algorithm: Algorithm | None, space: Space) -> tuple[Algorithm, Guarantee]:
    """`algorithm`, or else that of the paper's Table 1, with the guarantee that `user` needs."""
    algorithm = algorithm or table_algorithm(space)
    guarantee = None if algorithm is None else algorithm.guarantee(space)
    if algorithm is None or guarantee is None:
        source = (
            "The paper has none" if algorithm is None else f"{type(algorithm).__name__} has none"
        )
        raise ValueError(
            f"{user} needs an algorithm with a guarantee. {source} for {_setting(space)}. "
            "Give one that has, or use Adaptive(), which needs none."
        )
    return algorithm, guarantee


def _setting(space: Space) -> str:
    return (
        f"a {'' if space.monotone else 'non-'}monotone objective with "
        f"k = {space.num_types} under {type(space.constraint).__name__}"
    )


class CETCState(Pytree):
    """Progress through a batch.

    A query's mean is its first reward plus the mean deviation from that. Unlike a plain float32
    sum, this stays precise for large m, and exact when rewards are constant.
    """

    batch: OpenQueries
    repeats: Array  # int32, the plays that each query gets
    query: Array  # int32, how many of the batch's queries are finished
    played: Array  # int32, the plays so far of the next one
    first: Array  # float32, its first reward
    deviation: Array  # float32, the sum of its deviations from that
    means: Array  # float32[H], of the finished ones


@dataclasses.dataclass(frozen=True)
class CETC(ExploreThenCommit):
    """Answers each query of an offline algorithm with the mean of m plays, then commits.

    Args:
      algorithm: by default, the one in this setting's row of Table 1.
      m: plays for each query. By default the paper's formula, from the algorithm's guarantee.
      agents: how many agents play at each step (Remark 2.4). Each plays a query
        ceil(m / agents) times, and rewards and regret are reported per agent.
    """

    _: dataclasses.KW_ONLY
    agents: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        agents = validation.whole_number("agents", self.agents, least=1, most=2**16)
        object.__setattr__(self, "agents", agents)

    def resolve(self, space: Space, horizon: int) -> "CETC":
        algorithm, setting = self.algorithm or table_algorithm(space), _setting(space)
        if algorithm is None:
            raise ValueError(
                f"The paper has no guarantee for {setting}. Give an algorithm and m, "
                "as in CETC(ks.algos.Greedy(), m=10)."
            )
        name, guarantee, m = type(algorithm).__name__, algorithm.guarantee(space), self.m
        if m is None:
            if guarantee is None:
                raise ValueError(
                    f"{name} has no published guarantee for {setting}, so no formula gives m. "
                    f"Give m, as in CETC({name}(), m=10)."
                )
            m = plays_per_query(guarantee, horizon)
        if guarantee is not None:
            _warn_if_short(guarantee, horizon)
        _warn_if_unending(algorithm.query_range(space), m, self.agents, horizon)
        return dataclasses.replace(self, algorithm=algorithm, m=m)

    @property
    def plays_per_step(self) -> int:
        return self.agents

    def _begin(self, batch: OpenQueries, m: Array) -> CETCState:
        return CETCState(
            batch=batch,
            repeats=-(-m // self.agents) * self.agents,
            query=jnp.int32(0),
            played=jnp.int32(0),
            first=jnp.float32(0),
            deviation=jnp.float32(0),
            means=jnp.zeros(batch.slots.size, jnp.float32),
        )

    def _schedule(self, state: CETCState) -> tuple[Array, Array]:
        """For each play of the block: its query's place in the batch, and its repeat number."""
        width = max(BLOCK // self.agents, 1) * self.agents
        plays = state.played + indices(width)
        ahead = lax.div(plays, state.repeats)
        return state.query + ahead, plays - ahead * state.repeats

    def ask_pairs(self, state: CETCState) -> ListedPlays:
        places, _ = self._schedule(state)
        return state.batch.plays(places, tally(places < state.batch.size))

    def tell_pairs(self, state: CETCState, plays: ListedPlays, rewards: Array) -> CETCState:
        exploring = ~self.committed(state)
        count, rows = jnp.where(exploring, plays.count, 0), indices(rewards.size)
        places, repeat = self._schedule(state)
        starts, resumed = jnp.maximum(rows - repeat, 0), repeat > rows
        firsts = jnp.where(resumed, state.first, rewards[starts])
        deviations = running_sum_since(rewards - firsts, starts)
        deviations += jnp.where(resumed, state.deviation, 0)
        ending = jnp.where((rows < count) & (repeat == state.repeats - 1), places, state.means.size)
        finished = lax.div(state.played + count, state.repeats)
        state = state.replace(
            query=state.query + finished,
            played=state.played + count - finished * state.repeats,
            first=jnp.where(count > 0, firsts[count - 1], state.first),
            deviation=jnp.where(count > 0, deviations[count - 1], state.deviation),
            means=state.means.at[ending].set(firsts + deviations / state.repeats, mode="drop"),
        )
        return when(exploring & (state.query == state.batch.size), self._next_batch, state)

    def _next_batch(self, state: CETCState) -> CETCState:
        return self._begin(state.batch.answered(self._offline, state.means), state.repeats)


def shortest_horizon(guarantee: Guarantee) -> float:
    """The least T that Theorem 2.3 allows."""
    queries = guarantee.num_queries
    return max(queries, 2 * math.sqrt(2) * queries / guarantee.delta if guarantee.delta else 0)


def _warn_if_short(guarantee: Guarantee, horizon: int) -> None:
    needed = shortest_horizon(guarantee)
    if horizon < needed:
        warnings.warn(
            f"The regret bound of Theorem 2.3 needs a horizon of at least {math.ceil(needed):,}, "
            f"and this one is {horizon:,}.",
            stacklevel=4,
        )


def _warn_if_unending(queries: tuple[int, int] | None, m: int, agents: int, horizon: int) -> None:
    steps_each = math.ceil(m / agents)
    if queries is None or queries[1] * steps_each <= horizon:
        return
    fewest, most = queries
    largest = horizon // most * agents
    warnings.warn(
        f"C-ETC {'cannot' if fewest * steps_each > horizon else 'may not'} finish exploring: "
        f"{'' if fewest == most else 'up to '}{most:,} queries at m = {m:,} take "
        f"{most * steps_each:,} steps, and the horizon is {horizon:,}. "
        + (f"The largest m that fits is {largest:,}." if largest else "Not even m = 1 fits.")
        + " Runs that do not finish are marked as not committed.",
        stacklevel=4,
    )
