"""What the policies that drive an offline algorithm share."""

import abc
import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.algos import Algorithm
from ksubjax.algos.queries import Queries
from ksubjax.policies.base import Plays, Policy
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import set_slots, tally
from ksubjax.support.pytree import Pytree


class OpenQueries(Pytree):
    """The offline machine, and the batch of Q queries that it is waiting on.

    Attributes:
      machine: the offline algorithm's state.
      queries: what it asked. All are masked once it is done.
      slots: int32[Q], the unmasked slots in order, then padding.
    """

    machine: Any
    queries: Queries
    slots: Array

    @classmethod
    def first(cls, algorithm: Algorithm, machine: Any) -> "OpenQueries":
        """The first batch that `machine` asks for. Empty batches cost no plays, and are skipped."""

        def stalled(machine: Any) -> Array:
            return ~algorithm.done(machine) & ~algorithm.ask(machine).mask.any()

        def skip(machine: Any) -> Any:
            return algorithm.tell(machine, jnp.zeros(queries.mask.size, jnp.float32))

        queries = algorithm.ask(machine)
        if type(algorithm).done is not Algorithm.done:  # By default, an empty batch means done.
            machine = jax.lax.while_loop(stalled, skip, machine)
            queries = algorithm.ask(machine)
            queries = queries.replace(mask=queries.mask & ~algorithm.done(machine))
        return cls(machine=machine, queries=queries, slots=set_slots(queries.mask))

    @property
    def size(self) -> Array:
        return tally(self.queries.mask)


@dataclasses.dataclass(frozen=True)
class ExploreThenCommit(Policy):
    """Answers an offline algorithm's queries by playing them, then commits to its solution.

    Its state has a `batch`.
    """

    algorithm: Algorithm | None = None
    _: dataclasses.KW_ONLY
    m: int | None = None

    def __post_init__(self) -> None:
        if self.algorithm is not None and not isinstance(self.algorithm, Algorithm):
            raise TypeError(
                "algorithm must be an instance of ks.algos.Algorithm, such as ks.algos.Greedy(), "
                f"not {self.algorithm!r}."
            )
        if self.m is not None:
            object.__setattr__(self, "m", validation.whole_number("m", self.m, least=1, most=2**30))

    @abc.abstractmethod
    def _begin(self, machine: Any, m: Array) -> Any:
        """The state at the start of the machine's next batch."""

    @property
    def _offline(self) -> Algorithm:
        if self.algorithm is None:
            raise ValueError("Call resolve(space, horizon) first, to choose the algorithm.")
        return self.algorithm

    @property
    def program(self) -> Self:
        return dataclasses.replace(self, m=None)

    def init(self, key: Array, space: Space, horizon: int) -> Any:
        if self.m is None or self.algorithm is None:
            return self.resolve(space, horizon).init(key, space, horizon)
        return self._begin(self.algorithm.init(key, space), jnp.int32(self.m))

    def _unless_committed(self, state: Any, actions: Array, count: Array) -> Plays:
        done = self.committed(state)
        return Plays(
            actions=jnp.where(done, self.solution(state), actions),
            count=jnp.where(done, len(actions), count),
        )

    def solution(self, state: Any) -> Array:
        return self._offline.solution(state.batch.machine)

    def committed(self, state: Any) -> Array:
        return state.batch.size == 0
