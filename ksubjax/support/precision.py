"""Devices work in 32 bits. This offers 64 where an objective needs them, and warns elsewhere."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import jax.experimental
import numpy as np


@contextlib.contextmanager
def wide() -> Iterator[None]:
    """JAX keeps 64-bit numbers within this block. A TPU has none, so the CPU stands in."""
    # The switch left `jax.experimental` in JAX 0.8.
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental
    with home.enable_x64(True), contextlib.ExitStack() as stack:
        if jax.default_backend() == "tpu":
            stack.enter_context(jax.default_device(jax.local_devices(backend="cpu")[0]))
        yield


def warn_if_coarse(reward_range: tuple[float, float]) -> None:
    """Warns if rewards in this range lose whole units, or a part of the range, in float32."""
    low, high = reward_range
    step = float(np.spacing(np.float32(max(abs(low), abs(high)))))
    if step > min(1, (high - low) * 1e-4):
        warnings.warn(
            f"Plays are rounded to 32 bits, which in the reward range ({low:g}, {high:g}) means "
            f"steps of up to {step:g}. If smaller gains matter, subtract a baseline from the "
            "rewards; if they do not, use a larger unit. Exact values offline keep 64 bits.",
            stacklevel=2,
        )
