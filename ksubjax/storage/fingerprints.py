"""Tells whether a user's own code and data are the same as in an earlier run.

Code is compared by the computation that JAX traces from it, constants included. A function that
runs on the host is opaque to JAX, so it is compared by its answers on fixed assignments.
"""

import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ksubjax.constraints import Matroid
from ksubjax.envs.function import FunctionEnvironment
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.space import Space
from ksubjax.storage import frozen
from ksubjax.storage.descriptions import describe, digest, has_own_code
from ksubjax.support.arrays import is_key

_STORAGE, _JAX = Path(__file__).parent, Path(jax.__file__).parent


class Fingerprint(NamedTuple):
    """A digest of some code, and what else it may depend on.

    Attributes:
      jax: the version that traced it.
      ksubjax: our release, and the kind of device.
      includes_ours: whether the user's code calls this package's, which a release may change.
    """

    digest: str
    jax: str
    ksubjax: str = "0.1"
    includes_ours: bool = False

    def against(self, saved: "Fingerprint") -> bool | str:
        """Whether the code is the same as before, or else why there is no telling."""
        if self.digest == saved.digest:
            return True
        if self.jax != saved.jax:
            return "under another version of JAX"
        if self.includes_ours and self.ksubjax != saved.ksubjax:
            return "with another version of ksubjax or kind of device, which your code builds on"
        return False


@functools.cache
def release() -> str:
    from importlib import metadata

    return metadata.version("ksubjax")


def of_environment(problem: Problem) -> Fingerprint:
    env, probes = problem.env, _probes(problem.space)
    if not isinstance(env, FunctionEnvironment):
        return _traced(lambda env: env.play(jax.random.key(0), probes), env, jax.tree.leaves(env))

    objective = frozen.Function(env.objective.function, np.float32, env.objective.traceable)
    data: list[Any] = [np.float32(env.noise)]
    if not objective.traceable:
        feasible = probes[np.asarray(jax.vmap(problem.space.feasible)(jnp.asarray(probes)))]
        answers = objective.on_host(feasible)
        if np.array_equal(answers, objective.on_host(feasible)):  # A noisy one tells us nothing.
            data.append(answers)
    return _traced(
        lambda noise: frozen.play(objective, probes, noise, env.reward_range), data[0], data
    )


def of_constraint(space: Space) -> Fingerprint:
    probes = jnp.asarray(_probes(space))
    parts = [part for part in space.constraint.all_parts() if has_own_code(describe(part, {}))]

    def feasible(assignment: jax.Array) -> jax.Array:
        allowed = jnp.all((assignment >= 0) & (assignment <= space.num_types))
        for part in parts:
            if type(part) is Matroid:
                oracle = frozen.Function(part.oracle, bool, not part.on_host(space.num_items))
                allowed = allowed & oracle(assignment > 0)
            else:
                allowed = allowed & part.feasible(assignment)
        return allowed

    return _traced(feasible, probes[0], [jax.vmap(feasible)(probes)])


def of_policy(policy: Policy, space: Space, horizon: int) -> Fingerprint:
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


def _traced(function: Callable[[Any], Any], argument: Any, data: list[Any]) -> Fingerprint:
    traced = jax.make_jaxpr(function)(argument)
    code = re.sub(r"0x[0-9a-f]+", "", str(traced))
    arrays = [jax.random.key_data(a) if is_key(a) else a for a in (*data, *_constants(traced))]
    ours = f"{release()} on {jax.default_backend()}"
    whole = hashlib.sha256((code + "".join(map(digest, arrays))).encode()).hexdigest()[:24]
    return Fingerprint(whole, jax.__version__, ours, _includes_ours(traced))


def _includes_ours(part: Any) -> bool:
    """Whether this package, rather than the user, asked JAX for any step of a computation."""
    if isinstance(part, tuple | list):
        return any(map(_includes_ours, part))
    for equation in getattr(part, "eqns", ()):
        frames = getattr(equation.source_info.traceback, "frames", ())
        files = (Path(frame.file_name) for frame in frames)
        caller = next((file for file in files if not file.is_relative_to(_JAX)), _JAX)
        if caller.is_relative_to(_STORAGE.parent) and caller.parent != _STORAGE:
            return True
        # JAX traces each of its own functions once, and remembers whoever called it first.
        inner = equation.params.get("jaxpr") if equation.primitive.name == "jit" else None
        is_jaxs = inner and Path(inner.jaxpr.debug_info.func_filename or "").is_relative_to(_JAX)
        if not is_jaxs and _includes_ours(list(equation.params.values())):
            return True
    return False


def _constants(part: Any) -> Iterator[Any]:
    """Every constant in a traced computation, however deeply nested."""
    if isinstance(part, tuple | list):
        for inner in part:
            yield from _constants(inner)
    yield from getattr(part, "consts", ())
    for equation in getattr(part, "eqns", ()):
        yield from (value.val for value in equation.invars if hasattr(value, "val"))
        yield from _constants(list(equation.params.values()))
