"""A user's function of one array, made usable under `jit` and `vmap`."""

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
            shape = np.shape(function(example.copy()))
        if shape != ():
            raise ValueError(f"{name} must return one number, not an array of shape {shape}.")

    def on_host(self, arguments: Any) -> np.ndarray:
        """[...] results for `arguments`: [..., n], with exactly one call for each."""
        batch = np.array(arguments)
        results = [self.function(row) for row in batch.reshape(-1, batch.shape[-1])]
        return np.array(results, self.dtype).reshape(batch.shape[:-1])

    def __call__(self, argument: Array) -> Array:
        if self.traceable:
            return jnp.asarray(self.function(argument)).astype(self.dtype)
        result = jax.ShapeDtypeStruct((), self.dtype)
        return jax.pure_callback(self.on_host, result, argument, vmap_method="expand_dims")


def _traced_shape(function: Callable[[Any], Any], example: np.ndarray) -> tuple[int, ...] | None:
    try:
        return jax.eval_shape(lambda argument: jnp.asarray(function(argument)), example).shape
    except Exception:  # Python code fails on a tracer in any way. A real fault fails again.
        return None
