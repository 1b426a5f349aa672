"""A policy's state as plain arrays by name, and those as text."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from ksubjax.support.arrays import is_key

MISFIT = "The saved state does not fit this policy and constraint."


def flattened(state: Any) -> dict[str, Any]:
    """A policy's state as plain arrays by name."""
    return {
        jax.tree_util.keystr(path): jax.random.key_data(leaf) if is_key(leaf) else leaf
        for path, leaf in jax.tree_util.tree_leaves_with_path(state)
    }


def unflattened(arrays: dict[str, np.ndarray], template: Any) -> Any:
    """The state that `flattened` was given. `template` has its structure, shapes and dtypes."""

    def restore(path: Any, like: Any) -> Any:
        array = arrays.get(jax.tree_util.keystr(path))
        leaf: Any = array
        if array is not None and is_key(like):
            leaf = jax.random.wrap_key_data(leaf, impl="threefry2x32")
        if leaf is None or leaf.shape != like.shape:
            raise ValueError(MISFIT)
        return leaf

    return jax.tree_util.tree_map_with_path(restore, template)


def to_text(arrays: Mapping[str, Any]) -> str:
    """A NumPy archive, in base 64."""
    buffer = io.BytesIO()
    named: dict[str, Any] = {f"array{name}": array for name, array in arrays.items()}
    np.savez_compressed(buffer, **named)
    return base64.b64encode(buffer.getvalue()).decode()


def from_text(text: str) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as file:
        return {name.removeprefix("array"): file[name] for name in file}
