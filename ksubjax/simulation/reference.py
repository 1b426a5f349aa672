"""The values that regret is measured against."""

import math
import weakref

import jax
from jax import Array

from ksubjax.algos.defaults import table_algorithm
from ksubjax.constraints import Matroid
from ksubjax.offline.enumeration import enumerate_actions
from ksubjax.offline.evaluation import estimate, has_value, host_objective
from ksubjax.offline.maximize import maximize
from ksubjax.offline.optimum import optimum as exact_optimum
from ksubjax.problem import Problem
from ksubjax.results.dataset import GIVEN, GREEDY, Reference
from ksubjax.solution import Solution
from ksubjax.support import validation

# OPT is found unasked when that takes no more evaluations than this.
_QUICK_ENUMERATION = 20_000

_known: weakref.WeakKeyDictionary[Problem, dict[str, tuple[float, float]]] = (
    weakref.WeakKeyDictionary()
)


def fresh_key() -> Array:
    """The source of plays that estimate a value. No seed's run draws from it."""
    return jax.random.key(1, impl="threefry2x32")


def checked(name: str, given: float | Solution | None) -> tuple[float, float] | None:
    """A value that the user gave, and its standard error."""
    if isinstance(given, Solution):
        return given.value, given.standard_error
    return None if given is None else (validation.real_number(name, given), 0.0)


def find_reference(
    problem: Problem,
    reference: tuple[float, float] | None,
    optimum: tuple[float, float] | None,
    saved: Reference | None,
) -> Reference:
    """What the user gave, and for the rest what an earlier run saved or else what we compute."""
    known = _known.setdefault(problem, {})
    if reference is None and saved is not None and saved.source == GREEDY:
        value, error = saved.value, saved.standard_error
    elif reference is None:
        if GREEDY not in known:
            known[GREEDY] = estimate(problem.env, fresh_key(), maximize(problem).assignment)
        value, error = known[GREEDY]
    else:
        value, error = reference

    if optimum is None:
        if "optimum" not in known:
            known["optimum"] = (_quick_optimum(problem), 0.0)
        optimum = known["optimum"]
    algorithm = table_algorithm(problem.space)
    guarantee = algorithm.guarantee(problem.space) if algorithm else None
    return Reference(
        value=value,
        standard_error=error,
        source=GREEDY if reference is None else GIVEN,
        optimum=optimum[0],
        alpha=guarantee.alpha if guarantee else math.nan,
    )


def _quick_optimum(problem: Problem) -> float:
    env, space = problem.env, problem.space
    slow_oracle = isinstance(space.constraint, Matroid) and space.constraint.on_host(env.num_items)
    if not has_value(env) or host_objective(env) or slow_oracle:
        return math.nan
    if enumerate_actions(space, full=space.monotone, limit=_QUICK_ENUMERATION) is None:
        return math.nan
    return exact_optimum(problem).value
