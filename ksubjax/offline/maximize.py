"""Solves a problem offline: by greedy on the host, or by stepping an algorithm."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import Array

from ksubjax.algos import Algorithm, Greedy, LazyGreedy
from ksubjax.algos.defaults import default_algorithm
from ksubjax.algos.queries import Queries
from ksubjax.algos.run import Run
from ksubjax.kernels.network import Network
from ksubjax.offline import influence
from ksubjax.offline.evaluate import solution_of
from ksubjax.offline.evaluation import (
    checked_precision,
    exact_values,
    has_value,
    host_objective,
    mean_rewards,
)
from ksubjax.offline.packing import Packing, pairs_of
from ksubjax.problem import Problem, check_problem
from ksubjax.solution import Solution
from ksubjax.space import Space
from ksubjax.support import progress, validation

DEFAULT_SAMPLES = 1000
_MOST_EAGER_QUERIES = 10**6

# Few candidates with small cascades in a large graph are in few sets. If a fraction of the usual
# work finds fewer than so many, it is better to play each query.
_FEW_CANDIDATES, _FRACTION, _FEW_HITS = 100, 1 / 8, 10_000

Estimator = Callable[[Queries], np.ndarray]


@progress.doing("Solving")
def maximize(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    key: Array | None = None,
    samples: int | None = None,
    precision: float | None = None,
) -> Solution:
    """Solves a problem offline.

    Args:
      problem: the environment and the constraint.
      algorithm: by default, the greedy algorithm that suits the constraint. It is lazy if
        values are exact and greedy might make over a million queries.
      key: the source of all randomness; `jax.random.key(0)` by default.
      samples: simulations for each query. By default the exact value is used where the
        environment has one. Otherwise all queries share one sample, for a diffusion or an
        environment with an `estimator`, and failing that each gets 1,000.
      precision: for a diffusion, roughly the share of the value that may be lost to sampling;
        0.005 by default. A simulated value's standard error is at most that share of it.

    Returns:
      The solution. Its value is exact or comes from fresh plays, never from the answers that
      chose it, which are biased upwards.

    Examples:
      >>> import ksubjax as ks
      >>> graph = ks.Graph.from_arcs([0, 0], [1, 2], labels=["ann", "bob", "cy"])
      >>> env = ks.envs.independent_cascade(graph, [[1, 1], [1, 0]])
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1), type_labels=["sport", "music"])
      >>> best = ks.maximize(problem)
      >>> best.labels, best.value
      ({'ann': 'sport'}, 3.0)
    """
    check_problem(problem)
    if algorithm is not None and not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be one such as ks.algos.Greedy(), not {algorithm!r}.")
    if samples is not None:
        samples = validation.whole_number("samples", samples, least=1)
    precision = checked_precision(precision)

    network = influence.network_of(problem.env)
    choice = shared = searcher = None
    if network is not None and samples is None:
        # The tables for valuing the answer are built beside those for finding it.
        with ThreadPoolExecutor(1) as pool:
            building = pool.submit(influence.forwards, network)
            choice, shared = _on_sets(network, problem.space, key, precision or influence.PRECISION)
        searcher = building.result()
    if choice is not None and algorithm is None:
        order, num_queries = choice.pairs, choice.num_queries
    else:
        *keys, key = jax.random.split(jax.random.key(0) if key is None else key, 3)
        algorithm = algorithm or _default_algorithm(problem)
        order, num_queries = _step(problem, algorithm, keys, samples, shared)
    return solution_of(problem, order, key, precision, num_queries=num_queries, searcher=searcher)


def _step(
    problem: Problem,
    algorithm: Algorithm,
    keys: list[Array],
    samples: int | None,
    shared: Estimator | None,
) -> tuple[np.ndarray, int]:
    """Runs a state machine. Returns its pairs in the order picked, and its number of queries."""
    algorithm_key, query_key = keys
    run = Run(algorithm, algorithm_key, problem.space)
    queries, num_queries = run.ask(), 0
    if queries is not None and not samples and not shared:
        shared = _own_estimator(problem.env, query_key)
    # When each pair first stood in the base of a query, which is when it was picked.
    picked = np.full(problem.space.shape, np.inf).ravel()
    while queries is not None:
        held = pairs_of(np.asarray(queries.base), problem.space.num_types)
        picked[held] = np.minimum(picked[held], num_queries)
        slots = np.flatnonzero(queries.mask)
        values = np.zeros(queries.mask.size)
        if shared is not None:
            values[slots] = np.asarray(shared(queries))[slots]
        else:
            values[slots] = _answers(problem.env, query_key, num_queries, queries, samples)
        num_queries += len(slots)
        run.tell(values)
        queries = run.ask()

    problem.check(assignment := run.solution())
    pairs = pairs_of(assignment, problem.space.num_types)
    return pairs[np.argsort(picked[pairs], kind="stable")], num_queries


def _on_sets(
    network: Network, space: Space, key: Array | None, precision: float
) -> tuple[influence.Choice, Estimator] | tuple[None, None]:
    """Greedy's answer on reverse-reachable sets and their estimator, unless sets do not suit."""
    from ksubjax.kernels.cpu import reverse

    few = network.num_items < _FEW_CANDIDATES
    effort = influence.effort(precision) * (_FRACTION if few else 1)
    sets = reverse.ReverseSets(network, reverse.generator(key, "queries"))
    choice = influence.choose(sets, space, Packing.of(space), precision, effort)
    if few and choice.hits < _FEW_HITS and sets.is_full(effort):
        return None, None
    sets.warn_if_rough(choice.hits)
    return choice, sets.values


def _default_algorithm(problem: Problem) -> Algorithm:
    cheap = has_value(problem.env) and not host_objective(problem.env)
    algorithm = default_algorithm(problem.space, cheap=cheap)
    if isinstance(algorithm, Greedy) and has_value(problem.env):
        many = algorithm.query_range(problem.space)[1] > _MOST_EAGER_QUERIES
        return LazyGreedy() if many else algorithm
    return algorithm


def _own_estimator(env: Any, key: Array) -> Estimator | None:
    """What the optional `env.estimator(key)` gives: a function from queries to [Q] values."""
    return env.estimator(key) if hasattr(env, "estimator") and not has_value(env) else None


def _answers(
    env: Any, key: Array, earlier: int, queries: Queries, samples: int | None
) -> np.ndarray:
    """float64 values of the queries that are not masked, which follow so many `earlier` ones."""
    slots = np.flatnonzero(queries.mask)

    def rows(wanted: np.ndarray) -> np.ndarray:
        actions = np.tile(queries.base, (len(wanted), 1))
        actions[np.arange(len(wanted)), queries.items[slots[wanted]]] = queries.types[slots[wanted]]
        return actions

    if samples is None and has_value(env):
        return exact_values(env, rows, len(slots), block=64 if len(slots) > 1 else 1)
    key = jax.random.fold_in(key, earlier)
    return mean_rewards(env, key, rows, len(slots), samples or DEFAULT_SAMPLES)
