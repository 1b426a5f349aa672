"""The greedy algorithm: Algorithms 4 and 5 of the paper."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from ksubjax.algos.base import Algorithm, Guarantee, underlying
from ksubjax.algos.queries import Queries
from ksubjax.constraints import Fair, IndividualSize, TotalSize, Unconstrained
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.space import Space
from ksubjax.support.arrays import assign_best
from ksubjax.support.pytree import Pytree


class GreedyState(Pytree):
    space: Space
    assignment: Array  # int32[n]
    allowed: Array  # bool[n, k], the pairs that may extend it


@dataclasses.dataclass(frozen=True)
class Greedy(Algorithm):
    """Adds the feasible (item, type) pair of highest value until none is left.

    It goes on when the best gain is negative (Remark 6.4). Ties go to the lower item, then to
    the lower type. Under `Fair` this is the fair greedy of Zhu, Basu and Pavan (2024).
    """

    def init(self, key: Array, space: Space) -> GreedyState:
        empty = space.empty()
        return GreedyState(space=space, assignment=empty, allowed=space.extensions(empty))

    def ask(self, state: GreedyState) -> Queries:
        return Queries.from_pairs(state.assignment, state.allowed)

    def tell(self, state: GreedyState, values: Array) -> GreedyState:
        table = jnp.reshape(values, state.space.shape)
        assignment = assign_best(state.assignment, table, state.allowed)
        return state.replace(assignment=assignment, allowed=state.space.extensions(assignment))

    def ranking(self, state: GreedyState, values: Array) -> Array:
        return values

    def guarantee(self, space: Space) -> Guarantee | None:
        rank = space.rank
        num_queries = space.num_items * space.num_types * rank
        constraint = underlying(space, exactly=True)
        matroid = isinstance(constraint, ItemMatroid)
        if matroid and space.monotone:
            return Guarantee(1 / 2, rank + 1.0, num_queries)
        # Without monotonicity the proof rests on pairwise monotonicity, which needs two types.
        if (matroid and space.num_types >= 2) or (
            isinstance(constraint, IndividualSize | Fair) and space.monotone
        ):
            return Guarantee(1 / 3, 4 * (rank + 1) / 3, num_queries)
        return None

    def query_range(self, space: Space) -> tuple[int, int]:
        n, k, rank = space.num_items, space.num_types, space.rank
        most = k * sum(n - size for size in range(rank))
        if isinstance(space.constraint, TotalSize | Unconstrained):
            return most, most
        if isinstance(space.constraint, IndividualSize):
            budgets = sorted(min(budget, n) for budget in space.constraint.budgets if budget)
            # A type is queried until its budget is spent: soonest if the smallest budgets are
            # spent first, latest if every type keeps its last place to the end.
            soonest = [sum(budgets[: i + 1]) for i in range(len(budgets))]
            latest = [sum(budgets) - i for i in range(len(budgets))]
            fewest, most = (
                sum(n - size for end in ends for size in range(min(end, rank)))
                for ends in (soonest, latest)
            )
            return fewest, most
        if isinstance(space.constraint, ItemMatroid):
            return k * rank * (rank + 1) // 2, most
        return 0, most
