"""What the machine offers, for sizing work. No size chosen from it changes a seed's result."""

import os
from typing import NamedTuple

import jax
import psutil


class Hardware(NamedTuple):
    """One device: its platform ("cpu", "gpu" or "tpu") and its memory in bytes."""

    platform: str
    memory: int


def hardware() -> Hardware:
    """The first local device. Calling this starts JAX's back end."""
    device = jax.local_devices()[0]
    limit = (device.memory_stats() or {}).get("bytes_limit")
    shared = psutil.virtual_memory().total // jax.local_device_count()
    return Hardware(device.platform, int(limit or shared))


def usable_cores() -> int:
    """How many cores this process is allowed to run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
