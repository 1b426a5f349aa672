"""Checks and times the diffusion kernels on this machine's device, beside its CPU."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import networkx as nx
import numpy as np

from ksubjax.envs import arc_probabilities
from ksubjax.envs.cascade import Diffusion, independent_cascade
from ksubjax.envs.threshold import linear_threshold
from ksubjax.graph import Graph
from ksubjax.kernels.network import reachable
from ksubjax.kernels.selection import PORTABLE
from ksubjax.support import devices

_FACTORIES: dict[str, Callable[..., Diffusion]] = {
    "cascade": independent_cascade,
    "threshold": linear_threshold,
}
_TOPICS, _SEEDS, _SECONDS = 3, 6, 0.2
_CPU_PLAYS, _ACCELERATOR_PLAYS = 2**11, 2**16


class Workload(NamedTuple):
    """A generated social network with weighted-cascade probabilities, seeded at its hubs."""

    model: str
    num_nodes: int
    friends_made: int  # By each node as it joins.


WORKLOADS = (
    Workload("cascade", 350, 4),
    Workload("cascade", 4000, 11),
    Workload("threshold", 350, 4),
)


class Finding(NamedTuple):
    """How a kernel in plain JAX did on the device, and the one with its draws on the CPU.

    Attributes:
      faults: what is wrong, if anything.
      seconds: for one play. It is None if the kernel did not run, as `cpu_seconds` is.
    """

    workload: Workload
    kernel: str
    faults: tuple[str, ...]
    seconds: float | None
    cpu_kernel: str | None
    cpu_seconds: float | None


def examine() -> Iterator[Finding]:
    """A finding for each workload and each kernel that runs on any device."""
    known: dict[tuple[str, str], tuple[str, ...]] = {}
    for workload, (twin, kernel) in itertools.product(WORKLOADS, PORTABLE.items()):
        cpu_kernel = None if (workload.model, twin) == ("threshold", "simd") else twin
        faults: tuple[str, ...] = ()
        seconds = cpu_seconds = None
        try:
            if (workload.model, kernel) not in known:
                known[workload.model, kernel] = wrong_values(workload.model, kernel)
            faults = known[workload.model, kernel]
            env, actions = _built(workload, kernel)
            rewards, seconds = _timed(env, actions)
            if cpu_kernel and (cpu := _cpu()):
                with jax.default_device(cpu):
                    expected, cpu_seconds = _timed(
                        env.on_kernel(cpu_kernel).for_platform("cpu"), actions
                    )
                if differing := np.count_nonzero(rewards != expected):
                    faults += (f"{differing:,} rewards are not those of {cpu_kernel}",)
        except Exception as error:  # The report is most wanted where something is broken.
            faults += (f"{type(error).__name__}: {error}".splitlines()[0],)
        yield Finding(workload, kernel, faults, seconds, cpu_kernel, cpu_seconds)


def wrong_values(model: str, kernel: str) -> tuple[str, ...]:
    """Plays a graph whose answers are known, and says which came out wrong.

    Its first half is a tangle whose arcs are certain or dead, so a plain search gives each reward.
    Its second half is a tree, where a node is reached with the product of the chances above it.
    """
    rng, half, plays = np.random.RandomState(0), 200, 2048
    tails, heads = rng.randint(half, size=(2, 3 * half))
    live = rng.random_sample((_TOPICS, 3 * half)) < 0.6
    if model == "threshold":  # A node's weights may add up to 1 at most.
        live[:] = np.isin(np.arange(3 * half), np.unique(heads, return_index=True)[1])
    children = np.arange(1, half)
    parents, chances = children // 8, rng.random_sample((_TOPICS, half - 1))
    graph = Graph.from_arcs(np.r_[tails, half + parents], np.r_[heads, half + children])
    candidates = [*range(_SEEDS), half]
    env = _FACTORIES[model](graph, np.c_[live, chances], candidates=candidates, kernel=kernel)

    actions = np.zeros((32 + _TOPICS * plays, _SEEDS + 1), np.int32)
    actions[:32, :-1] = rng.randint(_TOPICS + 1, size=(32, _SEEDS))
    actions[32:, -1] = np.arange(_TOPICS).repeat(plays) + 1
    rewards = np.asarray(env.play(jax.random.key(0), actions), float)

    def search(action: np.ndarray) -> int:
        starts = (np.flatnonzero(action == topic + 1) for topic in range(_TOPICS))
        found = [
            reachable(tails[arcs], heads[arcs], seeds, num_nodes=half)
            for arcs, seeds in zip(live, starts, strict=True)
        ]
        return np.any(found, axis=0).sum()

    faults = []
    if rewards[:32].tolist() != list(map(search, actions[:32])):
        faults.append("rewards are not those of a plain search")
    reach = np.ones((_TOPICS, half))
    for child, parent in zip(children, parents, strict=True):
        reach[:, child] = reach[:, parent] * chances[:, child - 1]
    drawn = rewards[32:].reshape(_TOPICS, plays)
    if not (abs(drawn.mean(1) - reach.sum(1)) < 5 * drawn.std(1) / plays**0.5).all():
        faults.append("means are over five standard errors from the exact ones")
    return tuple(faults)


def _built(workload: Workload, kernel: str) -> tuple[Diffusion, np.ndarray]:
    """The environment, and a batch of actions that is large enough to fill the device."""
    network = nx.powerlaw_cluster_graph(workload.num_nodes, workload.friends_made, 0.5, seed=0)
    graph = Graph.from_networkx(network)
    table = arc_probabilities(graph, ["weighted-cascade"] * _TOPICS)
    env = _FACTORIES[workload.model](
        graph, table, candidates=graph.top_degree(_SEEDS), kernel=kernel
    )
    plays = _CPU_PLAYS if devices.hardware().platform == "cpu" else _ACCELERATOR_PLAYS
    return env, np.random.RandomState(0).randint(1, _TOPICS + 1, (plays, _SEEDS), np.int32)


def _timed(env: Diffusion, actions: np.ndarray) -> tuple[np.ndarray, float]:
    """The rewards, and the seconds that a play takes once it is compiled."""
    key, placed = jax.random.key(0), jax.device_put(actions)
    rewards, began, calls = np.asarray(env.play(key, placed)), time.perf_counter(), 0
    while (elapsed := time.perf_counter() - began) < _SECONDS or not calls:
        env.play(key, placed).block_until_ready()
        calls += 1
    return rewards, elapsed / calls / len(actions)


def _cpu() -> jax.Device | None:
    with contextlib.suppress(RuntimeError):  # JAX_PLATFORMS may leave it out.
        return jax.local_devices(backend="cpu")[0]
    return None
