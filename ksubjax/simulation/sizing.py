"""How many seeds run at once, and whether a request fits in memory."""

import functools
import math

import jax
import numpy as np

from ksubjax.policies import Policy
from ksubjax.policies.base import ask_and_tell
from ksubjax.simulation.loop import first_run
from ksubjax.space import Space
from ksubjax.support import devices, programs
from ksubjax.support.devices import Hardware

_CPU_LANES, _ACCELERATOR_LANES = 8, 256
# Plays between two saves: a few seconds' work for the cascade.
_CPU_CHUNK_PLAYS, _ACCELERATOR_CHUNK_PLAYS = 2**21, 2**27


@programs.remembered
def bytes_per_seed(policy: Policy, space: Space, horizon: int, num_records: int) -> int:
    """Device memory for one run: its state and its block of plays, with working copies."""
    start = functools.partial(first_run, policy, space, horizon, num_records)
    run = jax.eval_shape(start, np.uint32(0))
    plays = jax.eval_shape(ask_and_tell(policy)[0], run.state)
    size = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves((run, plays)))
    return 3 * size


def lanes(hardware: Hardware, seed_bytes: int) -> int:
    """Seeds that one device runs together.

    The number of seeds and of devices play no part, and spare lanes are padded. So every seed
    runs through the same compiled code, and rounds in the same way, however it was asked for.
    """
    fitting = hardware.memory // 2 // seed_bytes
    if fitting < _CPU_LANES:
        raise MemoryError(
            f"{_CPU_LANES} seeds of this policy need {_CPU_LANES * seed_bytes / 1e9:,.1f} GB, and "
            f"the device can spare {hardware.memory / 2e9:,.1f} GB. Use fewer items or recorded "
            "steps, or a shorter horizon."
        )
    if hardware.platform == "cpu":
        return _CPU_LANES
    return min(_ACCELERATOR_LANES, 1 << fitting.bit_length() - 1)


def chunk_size(hardware: Hardware, wave: int, horizon: int, num_seeds: int, workers: int) -> int:
    """Seeds in a chunk: whole waves, few enough to save often and to keep every worker busy."""
    plays = _CPU_CHUNK_PLAYS if hardware.platform == "cpu" else _ACCELERATOR_CHUNK_PLAYS
    return wave * math.ceil(min(plays / horizon, num_seeds / (4 * workers)) / wave)


def check_results_fit(num_runs: int, num_records: int, num_items: int) -> None:
    """Raises MemoryError if the host cannot hold the results while it assembles and saves them."""
    needed = 3 * num_runs * (16 * num_records + 4 * num_items + 16)
    memory = devices.host_memory()
    if needed > memory:
        raise MemoryError(
            f"The results of {num_runs:,} runs at {num_records:,} recorded steps need "
            f"{needed / 1e9:,.1f} GB, and this machine has {memory / 1e9:,.1f} GB. Ask for fewer "
            "seeds or policies, or lower num_records."
        )
