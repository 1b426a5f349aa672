"""What every offline algorithm offers."""

import abc
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ksubjax.algos.queries import Queries
from ksubjax.constraints import Constraint, Decisions
from ksubjax.space import Space
from ksubjax.support.pytree import Pytree, static


class Guarantee(NamedTuple):
    """Robustness, as in Definition 2.2 of the paper.

    If every answer is within epsilon of f, then E f(S) >= alpha OPT - delta epsilon, after at
    most `num_queries` queries.
    """

    alpha: float
    delta: float
    num_queries: int


class Algorithm(abc.ABC):
    """A pure state machine of fixed shape that emits queries and never calls the objective.

    An algorithm is immutable and hashable. All that changes lives in its state, a pytree.
    """

    @abc.abstractmethod
    def init(self, key: Array, space: Space) -> Any:
        """The first state."""

    @abc.abstractmethod
    def ask(self, state: Any) -> Queries:
        """The queries whose values are needed next. All are masked once `done`."""

    @abc.abstractmethod
    def tell(self, state: Any, values: Array) -> Any:
        """The next state, given float32[Q] answers to `ask(state)`. A no-op once `done`."""

    def done(self, state: Any) -> Array:
        """Whether the solution is final."""
        return ~self.ask(state).mask.any()

    def solution(self, state: Any) -> Array:
        """int32[n], the assignment built so far, with any pairs that the least counts need."""
        space = getattr(state, "space", None)
        return space.completed(state.assignment) if isinstance(space, Space) else state.assignment

    def guarantee(self, space: Space) -> Guarantee | None:
        """The published guarantee in this setting, or None if there is none."""
        return None

    def query_range(self, space: Space) -> tuple[int, int] | None:
        """Bounds (fewest, most) on the number of queries, or None if they are unknown."""
        guarantee = self.guarantee(space)
        return None if guarantee is None else (0, guarantee.num_queries)

    def ranking(self, state: Any, values: Array) -> Array | None:
        """float32[Q] scores that rise with `values`, if only the top-scoring query matters.

        `Racing` stops playing queries that cannot score highest. None means that all matter.
        """
        return None


class Partial(Pytree):
    """An assignment under construction.

    Attributes:
      assignment: int32[n].
      value: float32, the answer given for `assignment`; NaN while that is unknown.
    """

    space: Space = static()
    assignment: Array
    value: Array

    def with_base(self, queries: Queries) -> Queries:
        """`queries`, and if f(0) is unknown, one last slot that asks for it once."""
        if self.space.empty_is_zero:
            return queries
        return queries.replace(
            items=jnp.append(queries.items, jnp.int32(0)),
            types=jnp.append(queries.types, self.assignment[0]),
            mask=jnp.append(queries.mask, jnp.isnan(self.value) & queries.mask.any()),
        )

    def split_base(self, values: Array) -> tuple[Array, Array]:
        """The answers to the queries given to `with_base`, and the assignment's own value."""
        values = jnp.asarray(values)
        if self.space.empty_is_zero:
            return values, self.value.astype(values.dtype)
        return values[:-1], jnp.where(jnp.isnan(self.value), values[-1], self.value)


def nothing_assigned(space: Space) -> dict[str, Any]:
    """The fields of a `Partial` at the start."""
    value = jnp.float32(0.0 if space.empty_is_zero else jnp.nan)
    return {"space": space, "assignment": space.empty(), "value": value}


def underlying(space: Space, *, exactly: bool = False) -> Constraint:
    """The space's constraint without its fixed and forbidden choices, if one is then left.

    With `exactly`, only choices that leave the same problem on fewer items are overlooked. The
    objective is still k-submodular there, so guarantees carry over.
    """
    rest = [
        part
        for part in space.constraint.all_parts()
        if not isinstance(part, Decisions) or (exactly and not part.drops_only_items)
    ]
    return rest[0] if len(rest) == 1 else space.constraint


def require(algorithm: Algorithm, space: Space, *kinds: type) -> None:
    """Raises ValueError unless the space's constraint is of one of these kinds."""
    if not isinstance(underlying(space), kinds):
        names = " or ".join(kind.__name__.replace("ItemMatroid", "a matroid") for kind in kinds)
        given = " & ".join(type(part).__name__ for part in space.constraint.all_parts())
        raise ValueError(
            f"{type(algorithm).__name__} works under {names}, not {given}. "
            "Greedy works under every constraint."
        )
