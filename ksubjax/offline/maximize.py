"""Runs an offline algorithm against a problem's objective."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from ksubjax.algos import Algorithm, Greedy, LazyGreedy
from ksubjax.algos.defaults import greedy_algorithm
from ksubjax.algos.queries import Queries
from ksubjax.offline.evaluation import estimate, exact_values, has_value, mean_rewards
from ksubjax.problem import Problem, check_problem
from ksubjax.solution import Solution
from ksubjax.support import validation

DEFAULT_SAMPLES = 1000
_MOST_EAGER_QUERIES = 10**6


def maximize(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    key: Array | None = None,
    samples: int | None = None,
) -> Solution:
    """Solves a problem offline.

    Args:
      problem: the environment and the constraint.
      algorithm: by default, the greedy algorithm that suits the constraint. It is lazy if
        values are exact and greedy might make over a million queries.
      key: the source of all randomness; `jax.random.key(0)` by default.
      samples: simulations for each query. By default the exact value is used where the
        environment has one. Otherwise all queries share one sample where it has an `estimator`,
        as a diffusion from 100 or more candidates does, and failing that each gets 1,000.

    Returns:
      The solution. Its value is exact or comes from fresh plays, never from the answers that
      chose it, which are biased upwards.
    """
    check_problem(problem)
    algorithm = _default_algorithm(problem) if algorithm is None else algorithm
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be one such as ks.algos.Greedy(), not {algorithm!r}.")
    if samples is not None:
        samples = validation.whole_number("samples", samples, least=1)
    key = jax.random.key(0) if key is None else key
    algorithm_key, query_key, fresh_key = jax.random.split(key, 3)

    state = _init(algorithm, algorithm_key, problem.space)
    num_queries = 0
    queries, done = _ask(algorithm, state)
    shared = None if done or samples else _shared_estimator(problem.env, query_key)
    while not done:
        slots = np.flatnonzero(queries.mask).astype(np.int32)
        values = np.zeros(queries.mask.size, np.float32)
        if shared is not None:
            values[slots] = shared(queries)[slots]
        else:
            round_key = jax.random.fold_in(query_key, num_queries)
            values[slots] = _answers(problem, round_key, queries, slots, samples)
        num_queries += len(slots)
        state = _tell(algorithm, state, values)
        queries, done = _ask(algorithm, state)

    assignment = np.asarray(algorithm.solution(state), np.int32)
    value, standard_error = estimate(problem.env, fresh_key, assignment)
    return Solution(
        problem=problem,
        assignment=assignment,
        value=value,
        standard_error=standard_error,
        num_queries=num_queries,
    )


def _default_algorithm(problem: Problem) -> Algorithm:
    algorithm = greedy_algorithm(problem.space)
    if isinstance(algorithm, Greedy) and has_value(problem.env):
        many = algorithm.query_range(problem.space)[1] > _MOST_EAGER_QUERIES
        return LazyGreedy() if many else algorithm
    return algorithm


def _shared_estimator(env: Any, key: Array) -> Callable[[Queries], np.ndarray] | None:
    """What the optional `env.estimator(key)` gives: a function from queries to [Q] values."""
    return env.estimator(key) if hasattr(env, "estimator") and not has_value(env) else None


def _answers(
    problem: Problem, key: Array, queries: Queries, slots: np.ndarray, samples: int | None
) -> np.ndarray:
    """float64 values of the queries in `slots`."""

    def rows(wanted: np.ndarray) -> Array:
        return _actions(queries, slots[wanted])

    if samples is None and has_value(problem.env):
        return exact_values(problem.env, rows, len(slots), block=64)
    return mean_rewards(problem.env, key, rows, len(slots), samples or DEFAULT_SAMPLES)


_actions = jax.jit(Queries.actions)


@functools.partial(jax.jit, static_argnums=0)
def _init(algorithm: Algorithm, key: Array, space: Any) -> Any:
    return algorithm.init(key, space)


@functools.partial(jax.jit, static_argnums=0)
def _ask(algorithm: Algorithm, state: Any) -> tuple[Queries, Array]:
    return algorithm.ask(state), algorithm.done(state)


@functools.partial(jax.jit, static_argnums=0)
def _tell(algorithm: Algorithm, state: Any, values: Array) -> Any:
    return algorithm.tell(state, values)
