"""From an assignment to a `Solution`: checked, valued afresh, and with the gain of each step."""

import functools
import os
from typing import Any

import jax
import numpy as np
from jax import Array

from ksubjax.offline import evaluation, influence
from ksubjax.offline.packing import assignment_of, pairs_of
from ksubjax.problem import Problem, check_problem
from ksubjax.solution import Solution
from ksubjax.support import labels, progress

_PLAYS_PER_STEP = 4096


@progress.doing("Evaluating")
def evaluate(
    problem: Problem, assignment: Any, *, precision: float | None = None, key: Array | None = None
) -> Solution:
    """Scores an assignment of your own. One that breaks the constraint is refused.

    Args:
      problem: the environment and the constraint.
      assignment: a mapping from item labels to type labels; a list of (item, type) pairs; a frame,
        or the path of a CSV file, with those two columns; or a NumPy or JAX int[n], such as
        `Solution.assignment`. If there is one type, a list of items is enough.
      precision: a simulated value's standard error is at most this share of it.
      key: the source of the plays; `jax.random.key(0)` by default.

    Examples:
      >>> import ksubjax as ks
      >>> graph = ks.Graph.from_arcs([0, 0], [1, 2], labels=["ann", "bob", "cy"])
      >>> env = ks.envs.independent_cascade(graph, [[1, 1], [1, 0]])
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1), type_labels=["sport", "music"])
      >>> ks.evaluate(problem, {"ann": "music"}).value
      2.0
    """
    check_problem(problem)
    precision = evaluation.checked_precision(precision)
    return solution_of(problem, _pairs(problem, assignment), key, precision, num_queries=0)


def _pairs(problem: Problem, given: Any) -> np.ndarray:
    """The pair numbers of what `evaluate` takes, in the order given."""
    (num_items, num_types), name = problem.space.shape, "assignment"
    if isinstance(given, Solution):
        given = list(given.labels.items())
    elif isinstance(given, str | os.PathLike):
        from ksubjax.readers import read_pairs

        given, name = read_pairs(given), str(given)
    elif isinstance(given, np.ndarray | jax.Array) and given.shape == (num_items,):
        types = np.asarray(given)
        if types.dtype.kind in "biu" and 0 <= types.min() <= types.max() <= num_types:
            return pairs_of(types.astype(np.int32), num_types)
    chosen: dict[int, int] = {}
    for item, type_ in labels.pairs(name, given, problem.item_labels, problem.type_labels):
        if item in chosen:
            raise ValueError(f"{name}: {problem.item_labels[item]!r} is repeated. Give it once.")
        if not type_ and num_types > 1:
            raise ValueError(
                f"{name}: {problem.item_labels[item]!r} needs a type, one of "
                f"{labels.listing(problem.type_labels)}."
            )
        chosen[item] = item * num_types + max(type_, 1) - 1
    return np.array(list(chosen.values()), np.int64)


def solution_of(
    problem: Problem,
    order: np.ndarray,
    key: Array | None,
    precision: float | None,
    *,
    num_queries: int,
    searcher: Any = None,
) -> Solution:
    """The solution that holds the pairs in `order`. Raises ValueError unless it is feasible.

    A diffusion is played on `searcher`, if its tables have been built already.
    """
    assignment = assignment_of(order, problem.space.shape)
    problem.check(assignment)
    gains: Any
    if (network := influence.network_of(problem.env)) is not None:
        searcher = searcher or influence.forwards(network)
        value, error, gains = influence.spread(
            searcher, key, order, precision or influence.PRECISION
        )
    else:
        key = jax.random.key(0) if key is None else key
        value, error = evaluation.estimate(problem.env, key, assignment, precision)
        gains = functools.partial(_gains, problem, key, order, value)
    return Solution(
        problem=problem,
        assignment=assignment,
        value=value,
        standard_error=error,
        num_queries=num_queries,
        order=order,
        gains=gains,
    )


def _gains(problem: Problem, key: Array, order: np.ndarray, value: float) -> np.ndarray:
    """float64[picks], what each pair adds to those before it. All together have this `value`."""
    env, shape = problem.env, problem.space.shape

    def rows(sizes: np.ndarray) -> np.ndarray:
        return np.stack([assignment_of(order[:size], shape) for size in sizes])

    if evaluation.has_value(env):
        values = evaluation.exact_values(env, rows, len(order), block=64)
    else:
        key = jax.random.fold_in(key, np.uint32(2**32 - 1))
        values = evaluation.mean_rewards(env, key, rows, len(order), _PLAYS_PER_STEP)
    return np.diff(values, append=value)
