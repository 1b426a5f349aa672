"""A user's function of one array, made usable under `jit` and `vmap`."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class UserFunction:
    """Traces `function` if JAX can, and otherwise calls it on the host with NumPy arrays.

    Args:
      function: maps one array like `example` to one number.
      example: [n], a valid argument.
      returns: the dtype of the result.
      name: what error messages call the function.
      traceable: False to call it on the host even though JAX could trace it.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        example: np.ndarray,
        *,
        returns: Any,
        name: str,
        traceable: bool = True,
    ) -> None:
        if not callable(function):
            raise ValueError(f"{name} must be a function, not {function!r}.")
        self.function, self.dtype = function, np.dtype(returns)
        shape = _traced_shape(function, example) if traceable else None
        self.traceable = shape is not None
        if shape is None:
            shape = np.shape(self._one(example.copy()))
        if shape != ():
            raise ValueError(f"{name} must return one number, not an array of shape {shape}.")

    def on_host(self, arguments: Any) -> np.ndarray:
        """[...] results for `arguments`: [..., n], with exactly one call for each."""
        return self._each(arguments).astype(self.dtype)

    def _each(self, arguments: Any) -> np.ndarray:
        batch = np.array(arguments)
        results = [self._one(row) for row in batch.reshape(-1, batch.shape[-1])]
        return np.array(results, np.float64).reshape(batch.shape[:-1])

    def _one(self, argument: np.ndarray) -> Any:
        return self.function(argument)

    def __call__(self, argument: Array) -> Array:
        if self.traceable:
            return jnp.asarray(self.function(argument)).astype(self.dtype)
        result = jax.ShapeDtypeStruct((), self.dtype)
        return jax.pure_callback(self.on_host, result, argument, vmap_method="expand_dims")


class Objective(UserFunction):
    """A user's objective, whose values are also offered in 64 bits.

    JAX traces in 32 bits, where sums past 2 ** 31 wrap around without a word. A function that is
    plain NumPy is tried both ways, and is called on the host wherever tracing loses something.
    Tracing it again with x64 on is no remedy: JAX 0.10 reuses the constants that it narrowed.

    Args:
      function: maps an assignment, int32[n], to a number.
      shape: (n, k).
      traceable: False to call it on the host in any case.
      largest: a bound on the size of its values.

    Attributes:
      at_empty: the value of assigning nothing.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        shape: tuple[int, int],
        *,
        traceable: bool,
        largest: float,
    ) -> None:
        empty = np.zeros(shape[0], np.int32)
        self._large = largest > 2**24
        super().__init__(function, empty, returns=np.float32, name="value", traceable=traceable)
        self._exact_on_host = not self.traceable
        try:
            first = self._one(empty)
        except (AttributeError, TypeError):  # It needs a JAX array, as for `.at`.
            if not self.traceable:
                raise
            first = function(jnp.asarray(empty))
        self.at_empty = float(first)
        if self.traceable and not isinstance(first, jax.Array):
            self._compare(_probes(*shape))
        dtype = np.asarray(first).dtype
        if dtype.itemsize == 4 and largest > (2**24 if dtype.kind == "f" else 2**31):
            warnings.warn(
                f"value computes in {dtype}, which cannot hold every whole number up to "
                f"{largest:g}. Write it with NumPy, which has 64 bits, or use a larger unit.",
                stacklevel=3,
            )

    def _compare(self, probes: np.ndarray) -> None:
        with np.errstate(all="ignore"):  # Probes need not be feasible.
            wide = np.array([self.function(row) for row in probes.astype(np.int64)], float)
        known = np.isfinite(wide)
        wide, narrow = wide[known], np.asarray(_batched(self, probes), float)[known]
        scale = np.abs(wide).max(initial=0)
        if not np.all(np.abs(narrow - wide) <= 1e-3 * scale):
            self.traceable, self._large = False, True
        order = np.argsort(wide)
        merged = (np.diff(wide[order]) > 1e-14 * scale) & (np.diff(narrow[order]) <= 0)
        self._exact_on_host = self._large or bool(merged.any())

    def precisely(self, arguments: np.ndarray) -> np.ndarray:
        """float64[B] results for `arguments`: int32[B, n]."""
        if self._exact_on_host:
            return self._each(arguments)
        # Batches of a few sizes share a few compiled programs.
        padded = np.resize(arguments, (-(-len(arguments) // 64) * 64, arguments.shape[1]))
        return np.asarray(_batched(self, padded), float)[: len(arguments)]

    def _one(self, argument: np.ndarray) -> Any:
        return self.function(argument.astype(np.int64 if self._large else np.int32))


@functools.partial(jax.jit, static_argnums=0)
def _batched(objective: Objective, arguments: Array) -> Array:
    return jax.vmap(lambda row: jnp.asarray(objective.function(row)))(arguments)


def _probes(num_items: int, num_types: int) -> np.ndarray:
    """int32[64, n]: assignments from empty to complete, and a neighbour of each."""
    random, shape = np.random.RandomState(0), (32, num_items)
    types = random.randint(1, num_types + 1, shape)
    types[-8:] = np.arange(8)[:, None] % num_types + 1
    probes = types * (random.random_sample(shape) < (np.arange(32)[:, None] / 24) ** 2)
    flipped = np.arange(num_items) == random.permutation(max(num_items, 32))[:32, None] % num_items
    return np.vstack([probes, np.where(flipped, types - probes, probes)]).astype(np.int32)


def _traced_shape(function: Callable[[Any], Any], example: np.ndarray) -> tuple[int, ...] | None:
    try:
        return jax.eval_shape(lambda argument: jnp.asarray(function(argument)), example).shape
    except Exception:  # Python code fails on a tracer in any way. A real fault fails again.
        return None
