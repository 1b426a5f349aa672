"""Tells whether a user's own code and data are the same as in an earlier run.

Code is compared by the computation that JAX traces from it, constants included. A function that
runs on the host is opaque to JAX, so it is compared by its answers on fixed assignments.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ksubjax.offline.evaluation import host_objective
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.space import Space
from ksubjax.storage.descriptions import digest
from ksubjax.support.arrays import is_key


def of_environment(problem: Problem) -> str:
    env, probes = problem.env, _probes(problem.space)
    data = jax.tree.leaves(env)
    if objective := host_objective(env):
        feasible = probes[np.asarray(jax.vmap(problem.space.feasible)(jnp.asarray(probes)))]
        answers = objective.on_host(feasible)
        if np.array_equal(answers, objective.on_host(feasible)):  # A noisy one tells us nothing.
            data.append(answers)
    return _traced(lambda env: env.play(jax.random.key(0), probes), env, data)


def of_constraint(space: Space) -> str:
    probes = jnp.asarray(_probes(space))
    return _traced(space.feasible, probes[0], [jax.vmap(space.feasible)(probes)])


def of_policy(policy: Policy, space: Space, horizon: int) -> str:
    def one_block(key: jax.Array) -> Any:
        state = policy.init(key, space, horizon)
        plays = policy.ask(state)
        state = policy.tell(state, plays, jnp.zeros(len(plays.actions), jnp.float32))
        return state, policy.solution(state), policy.committed(state)

    return _traced(one_block, jax.random.key(0), [])


def _probes(space: Space) -> np.ndarray:
    """int32[64, n], fixed assignments that range from empty to complete."""
    random, shape = np.random.RandomState(0), (64, space.num_items)
    kept = random.random_sample(shape) < np.linspace(0, 1, 64)[:, None] ** 3
    return (random.randint(1, space.num_types + 1, shape) * kept).astype(np.int32)


def _traced(function: Callable[[Any], Any], argument: Any, data: list[Any]) -> str:
    traced = jax.make_jaxpr(function)(argument)
    code = re.sub(r"0x[0-9a-f]+", "", str(traced))
    arrays = [jax.random.key_data(a) if is_key(a) else a for a in (*data, *_constants(traced))]
    return hashlib.sha256((code + "".join(map(digest, arrays))).encode()).hexdigest()[:24]


def _constants(part: Any) -> Iterator[Any]:
    """Every constant in a traced computation, however deeply nested."""
    if isinstance(part, tuple | list):
        for inner in part:
            yield from _constants(inner)
    yield from getattr(part, "consts", ())
    for equation in getattr(part, "eqns", ()):
        yield from (value.val for value in equation.invars if hasattr(value, "val"))
        yield from _constants(list(equation.params.values()))
