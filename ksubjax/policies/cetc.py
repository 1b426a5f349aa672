"""Combinatorial explore-then-commit: Algorithm 1 of the paper."""

import dataclasses
import math
import warnings
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.algos import Guarantee
from ksubjax.algos.defaults import table_algorithm
from ksubjax.policies.base import BLOCK, Plays
from ksubjax.policies.explore_then_commit import ExploreThenCommit, OpenQueries
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import indices, tally
from ksubjax.support.pytree import Pytree, when


def plays_per_query(guarantee: Guarantee, horizon: int) -> int:
    """m = ceil(delta^(2/3) T^(2/3) ln(T)^(1/3) / (2 N^(2/3))), and at least 1."""
    ratio = guarantee.delta * horizon / max(guarantee.num_queries, 1)
    return max(1, math.ceil(ratio ** (2 / 3) * math.log(horizon) ** (1 / 3) / 2))


class CETCState(Pytree):
    """Progress through a batch.

    A query's mean is its first reward plus the mean deviation from that. Unlike a plain float32
    sum, this stays precise for large m, and exact when rewards are constant.
    """

    batch: OpenQueries
    repeats: Array  # int32, the plays that each query gets
    query: Array  # int32, how many of the batch's queries are finished
    played: Array  # int32, the plays so far of the next one
    firsts: Array  # float32[Q]
    deviations: Array  # float32[Q]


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
        algorithm = self.algorithm or table_algorithm(space)
        setting = (
            f"a {'' if space.monotone else 'non-'}monotone objective with "
            f"k = {space.num_types} under {type(space.constraint).__name__}"
        )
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

    def _begin(self, machine: Any, m: Array) -> CETCState:
        repeats = -(-m // self.agents) * self.agents
        batch = OpenQueries.first(self._offline, machine)
        zero, zeros = jnp.int32(0), jnp.zeros(batch.slots.size, jnp.float32)
        return CETCState(
            batch=batch, repeats=repeats, query=zero, played=zero, firsts=zeros, deviations=zeros
        )

    def _schedule(self, state: CETCState) -> tuple[Array, Array]:
        """For each play of the block: its query's place in the batch, and its repeat number."""
        width = max(BLOCK // self.agents, 1) * self.agents
        ahead, repeat = jnp.divmod(state.played + indices(width), state.repeats)
        return state.query + ahead, repeat

    def ask(self, state: CETCState) -> Plays:
        batch, (places, _) = state.batch, self._schedule(state)
        exploring = batch.queries.actions(batch.slots[jnp.minimum(places, batch.size - 1)])
        return self._unless_committed(state, exploring, tally(places < batch.size))

    def tell(self, state: CETCState, plays: Plays, rewards: Array) -> CETCState:
        def record(state: CETCState) -> CETCState:
            places, repeat = self._schedule(state)
            nowhere = state.batch.slots.size
            slots = jnp.where(plays.mask, state.batch.slots[places], nowhere)
            firsts = state.firsts.at[jnp.where(repeat == 0, slots, nowhere)].set(rewards)
            deviations = jax.ops.segment_sum(rewards - firsts[slots], slots, nowhere)
            finished, played = jnp.divmod(state.played + plays.count, state.repeats)
            state = state.replace(
                query=state.query + finished,
                played=played,
                firsts=firsts,
                deviations=state.deviations + deviations,
            )
            return when(state.query == state.batch.size, answer, state)

        def answer(state: CETCState) -> CETCState:
            means = state.firsts + state.deviations / state.repeats
            return self._begin(self._offline.tell(state.batch.machine, means), state.repeats)

        return when(~self.committed(state), record, state)


def _warn_if_short(guarantee: Guarantee, horizon: int) -> None:
    queries = guarantee.num_queries
    needed = max(queries, 2 * math.sqrt(2) * queries / guarantee.delta if guarantee.delta else 0)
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
