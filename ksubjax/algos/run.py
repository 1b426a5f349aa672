"""Steps an offline algorithm from the host."""

import contextlib
import functools
import warnings
from typing import Any

import jax
import numpy as np
from jax import Array

from ksubjax.algos.base import Algorithm
from ksubjax.algos.queries import Queries
from ksubjax.space import Space
from ksubjax.support import precision


class Run:
    """One run of an algorithm, whose answers arrive in float64.

    The state stays in 32 bits until rounding would blur the answers, and from then on is in 64.
    Users' code is never traced a second time with x64 on, as JAX 0.10 then confuses its constants.
    So under a user's constraint a baseline is subtracted instead, where f(0) is not known to be 0.
    """

    def __init__(self, algorithm: Algorithm, key: Array, space: Space) -> None:
        self.algorithm, self.state = algorithm, _init(algorithm, key, space)
        ours = type(algorithm).__module__.startswith("ksubjax.")
        self._may_widen = ours and not space.constraint.runs_own_code()
        self._may_shift = ours and not self._may_widen and not space.empty_is_zero
        self._wide, self._mask, self._baseline, self._highest = False, np.zeros(0, bool), 0.0, 0.0

    def ask(self) -> Queries | None:
        """The next queries, or None once the solution is final."""
        with self._precision():
            queries, done = jax.device_get(_ask(self.algorithm, self.state))
        self._mask = queries.mask
        return None if done else queries

    def tell(self, values: np.ndarray) -> None:
        """Takes float64[Q] answers to the last `ask`."""
        if self._may_shift and self._mask.any():
            self._may_shift, self._baseline = False, values[self._mask].min()
        values = values - self._baseline
        seen = np.append(values[self._mask], self._highest)
        self._highest = seen.max()
        if not self._wide and _blurred(seen):
            self._wide = self._may_widen
            if not self._wide:
                warnings.warn(
                    "With an algorithm or a constraint of your own, values are compared in "
                    "float32, which blurs the leading ones here. Subtract a baseline from them.",
                    stacklevel=3,
                )
        with self._precision():
            answers = np.asarray(values, np.float64 if self._wide else np.float32)
            self.state = _tell(self.algorithm, self.state, answers)

    def solution(self) -> np.ndarray:
        """int32[n]."""
        with self._precision():
            return np.asarray(self.algorithm.solution(self.state), np.int32)

    def _precision(self) -> contextlib.AbstractContextManager[None]:
        return precision.wide() if self._wide else contextlib.nullcontext()


def _blurred(values: np.ndarray) -> bool:
    """Whether float32 would lose a whole unit, or confuse the leading values."""
    leading = np.unique(values)[-4:]
    error = np.abs(leading - leading.astype(np.float32)).max()
    gaps = np.diff(leading)
    # Smaller gaps are float64's own rounding, and stand for ties.
    return bool(error >= gaps[gaps > 1e-14 * np.abs(leading).max()].min(initial=2) / 4)


@functools.partial(jax.jit, static_argnums=0)
def _init(algorithm: Algorithm, key: Array, space: Space) -> Any:
    return algorithm.init(key, space)


@functools.partial(jax.jit, static_argnums=0)
def _ask(algorithm: Algorithm, state: Any) -> tuple[Queries, Array]:
    return algorithm.ask(state), algorithm.done(state)


@functools.partial(jax.jit, static_argnums=0)
def _tell(algorithm: Algorithm, state: Any, values: Array) -> Any:
    return algorithm.tell(state, values)
