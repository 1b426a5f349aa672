"""What the machine offers, and how much of it the user allows, for sizing work."""

import functools
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

import jax
import psutil

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *([kmgt])(i?)b?", re.IGNORECASE)

_forked_from_jax = False


class Hardware(NamedTuple):
    """One device: its platform ("cpu", "gpu" or "tpu") and its memory in bytes."""

    platform: str
    memory: int


def hardware() -> Hardware:
    """The first local device. Calling this starts JAX's back end."""
    _check_not_forked()
    device = jax.local_devices()[0]
    limit = (device.memory_stats() or {}).get("bytes_limit")
    memory = _capped(int(limit)) if limit else host_memory() // jax.local_device_count()
    return Hardware(device.platform, memory)


def _check_not_forked() -> None:
    """Raises where JAX would hang: a forked process has its locks, but not its threads."""
    if _forked_from_jax:
        raise RuntimeError(
            "This process was forked after JAX had started, so JAX cannot run in it. Start workers "
            'with multiprocessing.get_context("spawn"), or let ks.simulate use all the cores.'
        )


def _note_fork() -> None:
    global _forked_from_jax
    bridge = sys.modules.get("jax._src.xla_bridge")  # JAX has no public way to ask.
    _forked_from_jax = bool(getattr(bridge, "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def host_memory() -> int:
    """The bytes that this process may use. A container or a Slurm job has less than its machine."""
    return _capped(min([_physical_memory(), *_cgroup_limits(Path("/"))]))


@functools.cache
def _physical_memory() -> int:
    return psutil.virtual_memory().total


def _capped(memory: int) -> int:
    text = os.environ.get("KSUBJAX_MEMORY", "").strip()
    if not text:
        return memory
    size = _SIZE.fullmatch(text)
    if not size or not float(size[1]):
        raise ValueError(f"KSUBJAX_MEMORY is {text!r}. Give a size, such as 8GB or 512MiB.")
    unit = (1024 if size[3] else 1000) ** ("kmgt".index(size[2].lower()) + 1)
    return min(memory, int(float(size[1]) * unit))


@functools.cache
def _cgroup_limits(root: Path) -> tuple[int, ...]:
    """The memory limits of this process's control groups, and of all that hold them."""

    def read(path: Path) -> str:
        try:
            return path.read_text(errors="replace").strip()
        except OSError:
            return ""

    limits = []
    for line in read(root / "proc/self/cgroup").splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers:  # Version 2 has one tree for all controllers.
            tree, file = "", "memory.max"
        elif "memory" in controllers.split(","):
            tree, file = "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        limits += [
            read(root / "sys/fs/cgroup" / tree / up / file) for up in (group, *group.parents)
        ]
    return tuple(int(limit) for limit in limits if limit.isdigit())


def usable_cores() -> int:
    """How many cores this process is allowed to run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
