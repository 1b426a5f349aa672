"""What the policies that drive an offline algorithm share."""

import abc
import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.algos import Algorithm, Greedy, Queries
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.policies.base import ListedPlays, ListedPolicy
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.policies.size_limits import SizeLimits
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import first_set, tally
from ksubjax.support.pairs import changed, listed
from ksubjax.support.programs import is_ours
from ksubjax.support.pytree import Pytree, static

_LEAST_ROOM = 2**14


class OpenQueries(Pytree):
    """The offline machine, and the unmasked queries of the batch that it is waiting on.

    Of a batch that the horizon will cut short, only the first H are kept.

    Attributes:
      shape: (n, k).
      num_slots: Q, the length of a batch with its masked slots.
      machine: the offline algorithm's state.
      size: int32, how many queries there are; 0 once the machine is done.
      slots: int32[H], where they stand in the batch, and then -1.
      base: int32[width], the listed assignment that they change.
      items: int32[H], the item that each changes.
      types: int32[H], the type that it gives that item.
      solution: int32[width], the machine's so far, listed.
    """

    shape: tuple[int, int] = static()
    num_slots: int = static()
    machine: Any
    size: Array
    slots: Array
    base: Array
    items: Array
    types: Array
    solution: Array

    @classmethod
    def first(
        cls,
        algorithm: Algorithm,
        machine: Any,
        shape: tuple[int, int],
        width: int,
        room: int | None,
    ) -> "OpenQueries":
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
        return cls.of(machine, queries, algorithm.solution(machine), shape, width, room)

    @classmethod
    def of(
        cls,
        machine: Any,
        queries: Queries,
        solution: Array,
        shape: tuple[int, int],
        width: int,
        room: int | None,
    ) -> "OpenQueries":
        """Keeps at most `room` of `queries`, with lists of `width` pairs."""
        size, slots = (
            tally(queries.mask),
            first_set(queries.mask, min(room or 2**31, queries.mask.size)),
        )
        base, best = listed(jnp.stack([queries.base, solution]), shape[1], width)
        # Once the machine is done, every place holds its solution unchanged.
        return cls(
            shape=shape,
            num_slots=queries.mask.size,
            machine=machine,
            size=size,
            slots=slots,
            base=jnp.where(size > 0, base, best),
            items=jnp.where(slots < 0, -1, queries.items[slots]).astype(jnp.int32),
            types=jnp.where(slots < 0, 0, queries.types[slots]).astype(jnp.int32),
            solution=best,
        )

    def answered(self, algorithm: Algorithm, answers: Array) -> "OpenQueries":
        """The next batch, once this one has `answers`: float32[H]."""
        machine = algorithm.tell(self.machine, self.by_slot(answers))
        return self.first(algorithm, machine, self.shape, self.base.size, self.slots.size)

    def by_slot(self, values: Array) -> Array:
        """[Q] from `values`: [H], with 0 in the masked slots."""
        slots = jnp.where(self.slots < 0, self.num_slots, self.slots)
        return jnp.zeros(self.num_slots, values.dtype).at[slots].set(values, mode="drop")

    def plays(self, places: Array, count: Array) -> ListedPlays:
        """The first `count` of the queries at `places`: int32[W], or W plays of the solution."""
        pairs = changed(self.base, self.items[places], self.types[places], self.shape[1])
        count = jnp.where(self.size > 0, count, len(places))
        return ListedPlays(shape=self.shape, pairs=pairs, count=count)


def check_algorithm(algorithm: Any) -> None:
    if algorithm is not None and not isinstance(algorithm, Algorithm):
        raise TypeError(
            "algorithm must be an instance of ks.algos.Algorithm, such as ks.algos.Greedy(), "
            f"not {algorithm!r}."
        )


@dataclasses.dataclass(frozen=True)
class ExploreThenCommit(SharesPrograms, ListedPolicy):
    """Answers an offline algorithm's queries by playing them, then commits to its solution.

    Its state has a `batch`.
    """

    algorithm: Algorithm | None = None
    _: dataclasses.KW_ONLY
    m: int | None = None

    def __post_init__(self) -> None:
        check_algorithm(self.algorithm)
        if self.m is not None:
            object.__setattr__(self, "m", validation.whole_number("m", self.m, least=1, most=2**30))

    @abc.abstractmethod
    def _begin(self, batch: OpenQueries, data: Any) -> Any:
        """The state at the start of a batch, given the opening's `data`."""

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
        return super().init(key, space, horizon)

    def _opening(self, space: Space, horizon: int) -> Opening:
        if self.m is None or self.algorithm is None:
            resolved: Any = self.resolve(space, horizon)
            return resolved._opening(space, horizon)
        opening, room = super()._opening(space, horizon), _LEAST_ROOM
        while room <= horizon * self.plays_per_step:
            room *= 4
        return opening.replace(
            # The other algorithms look at which constraint they are under.
            space=opening.space if type(self.algorithm) is Greedy else space,
            data=np.int32(self.m),
            size=room if room < space.num_items * space.num_types else None,
        )

    def _start(self, key: Array, opening: Opening) -> Any:
        return self._start_from(self._offline.init(key, opening.space), opening)

    def _start_from(self, machine: Any, opening: Opening) -> Any:
        space, algorithm = opening.space, self._offline
        # A user's own algorithm may ask past the rank, and a user's own constraint may not know it.
        is_sure = isinstance(space.constraint, ItemMatroid | SizeLimits) or is_ours(space)
        width = space.width if is_sure and is_ours(algorithm) else space.num_items
        if type(algorithm) is Greedy:  # Have XLA make its tables once, and copy them to each seed.
            machine = jax.lax.optimization_barrier(machine)
        batch = OpenQueries.first(algorithm, machine, space.shape, width, opening.size)
        return self._begin(batch, jax.tree.map(jnp.asarray, opening.data))

    def solution_pairs(self, state: Any) -> Array:
        return state.batch.solution

    def solution(self, state: Any) -> Array:
        return self._offline.solution(state.batch.machine)

    def committed(self, state: Any) -> Array:
        return state.batch.size == 0
