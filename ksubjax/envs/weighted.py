"""Exact values in 64 bits, for environments that add up users' weights."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.envs.base import Environment
from ksubjax.support import precision
from ksubjax.support.pytree import host


class Weighted(Environment):
    """An environment whose `value` has the dtype of its tables.

    Attributes:
      wide_tables: float64 forms of some array fields, if float32 may lose a gain.
    """

    wide_tables: Mapping[str, np.ndarray] | None = host(default=None)

    def precise_value(self, actions: np.ndarray) -> np.ndarray:
        """float64[B] values of `actions`: int32[B, n]."""
        if self.wide_tables is None:
            return np.asarray(_value(self, actions), float)
        with precision.wide():
            tables = {name: jnp.asarray(table) for name, table in self.wide_tables.items()}
            return np.asarray(_value(self.replace(**tables), actions), float)


def weight_fields(**tables: np.ndarray) -> dict[str, Any]:
    """The fields of a `Weighted`, from float64 tables of which one is `weights`."""
    gaps = np.diff(np.unique(np.append(tables["weights"], 0)))
    lossy = gaps.size and gaps.min() < tables["weights"].sum() * 2**-20
    narrow = {name: jnp.asarray(table, jnp.float32) for name, table in tables.items()}
    return {**narrow, "wide_tables": {k: np.array(t) for k, t in tables.items()} if lossy else None}


@jax.jit
def _value(env: Weighted, actions: Array) -> Array:
    return env.value(actions)  # type: ignore[attr-defined]
