"""Improves another algorithm's answer by swaps and changes of type."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ksubjax.algos.base import Algorithm
from ksubjax.algos.defaults import greedy_algorithm
from ksubjax.algos.queries import Queries
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import argmax, indices, one_hot, tally
from ksubjax.support.pytree import Pytree, select, static


class LocalSearchState(Pytree):
    space: Space = static()
    start: Any  # the state of the first algorithm
    assignment: Array  # int32[n]
    item: Array  # int32, the item to take out in this turn; n for none
    quiet: Array  # int32, the turns since the last change
    passes: Array  # int32, how many are complete


@dataclasses.dataclass(frozen=True)
class LocalSearch(Algorithm):
    """Runs `start`, and then takes out each item in turn and puts in the best pair that fits.

    That pair may be the same item with another type, or, without monotonicity, nothing. The last
    turn of a pass takes nothing out, and so uses any room that swaps have made. A change must beat
    the present assignment in the same batch of answers, so with exact values none is for the worse.
    The search ends when no turn changes anything.

    Args:
      start: by default, the greedy algorithm that suits the constraint.
      passes: the most passes over the items. Noisy answers might never let it end otherwise.
    """

    start: Algorithm | None = None
    _: dataclasses.KW_ONLY
    passes: int = 10

    def __post_init__(self) -> None:
        if self.start is not None and not isinstance(self.start, Algorithm):
            raise TypeError(f"start must be one such as ks.algos.Greedy(), not {self.start!r}.")
        object.__setattr__(
            self, "passes", validation.whole_number("passes", self.passes, least=1, most=10**6)
        )

    def _first(self, space: Space) -> Algorithm:
        return self.start or greedy_algorithm(space)

    def init(self, key: Array, space: Space) -> LocalSearchState:
        return self._starting(space, self._first(space).init(key, space))

    def _starting(self, space: Space, start: Any) -> LocalSearchState:
        assignment, zero = jnp.asarray(self._first(space).solution(start), jnp.int32), jnp.int32(0)
        item = _next_turn(space, assignment, zero)
        return LocalSearchState(
            space=space, start=start, assignment=assignment, item=item, quiet=zero, passes=zero
        )

    def _moves(self, state: LocalSearchState) -> tuple[Queries, Array]:
        """This turn's queries, one for each pair and then the base; and the present one's slot."""
        space, here = state.space, indices(state.space.num_items) == state.item
        base, taken_out = jnp.where(here, 0, state.assignment), jnp.where(here, state.assignment, 0)
        present = jnp.append(one_hot(taken_out, space.num_types).ravel(), ~here.any())
        moves = jnp.append(space.extensions(base).ravel(), not space.monotone)
        turns = tally(_movable(space, state.assignment)) + 1
        searching = (state.quiet < turns) & (state.passes < self.passes)
        slots = indices(present.size - 1)
        queries = Queries(
            base=base,
            items=jnp.append(slots // space.num_types, jnp.int32(0)),
            types=jnp.append(slots % space.num_types + 1, base[0]),
            mask=(moves | present) & searching,
        )
        return queries, argmax(present)

    def ask(self, state: LocalSearchState) -> Queries:
        first = self._first(state.space)
        theirs, ours = first.ask(state.start), self._moves(state)[0]
        size = max(theirs.mask.size, ours.mask.size)
        return select(first.done(state.start), _padded(ours, size), _padded(theirs, size))

    def tell(self, state: LocalSearchState, values: Array) -> LocalSearchState:
        first, values = self._first(state.space), jnp.asarray(values)
        told = first.tell(state.start, values[: first.ask(state.start).mask.size])
        moved = self._move(state, values)
        return select(first.done(state.start), moved, self._starting(state.space, told))

    def _move(self, state: LocalSearchState, values: Array) -> LocalSearchState:
        space, (queries, present) = state.space, self._moves(state)
        values = values[: queries.mask.size]

        def best(better: Array) -> Array:
            return queries.actions(argmax(values, better)[None])[0]

        # A move may leave a type short of its least count, and then the next best is tried.
        better = lax.while_loop(
            lambda better: better.any() & ~space.final(best(better)),
            lambda better: better.at[argmax(values, better)].set(False),
            queries.mask & (values > values[present]),
        )
        assignment = jnp.where(better.any(), best(better), state.assignment)
        last = state.item == space.num_items
        moved = state.replace(
            assignment=assignment,
            item=_next_turn(space, assignment, jnp.where(last, 0, state.item + 1)),
            quiet=jnp.where(better.any(), 0, state.quiet + 1),
            passes=state.passes + last,
        )
        return select(queries.mask.any(), moved, state)

    def query_range(self, space: Space) -> tuple[int, int] | None:
        known = self._first(space).query_range(space)
        # A swap may bring in a later item, whose turn then comes in the same pass.
        turns, moves = space.num_items + 1, space.num_items * space.num_types + 1
        return None if known is None else (known[0], known[1] + self.passes * turns * moves)


def _movable(space: Space, assignment: Array) -> Array:
    return (assignment > 0) & (space.empty() == 0)


def _next_turn(space: Space, assignment: Array, earliest: Array) -> Array:
    """The first item from `earliest` on that can be taken out, or else n."""
    items = indices(space.num_items)
    return jnp.where(_movable(space, assignment) & (items >= earliest), items, items.size).min()


def _padded(queries: Queries, size: int) -> Queries:
    slots = {name: getattr(queries, name) for name in ("items", "types", "mask")}
    return queries.replace(**{name: jnp.pad(x, (0, size - x.size)) for name, x in slots.items()})
