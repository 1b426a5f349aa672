"""The k-topic independent cascade, and what it shares with other diffusions."""

from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ksubjax.envs.base import Environment, Recipe, checked_actions
from ksubjax.graph import Graph
from ksubjax.kernels.network import Network, reachable_network
from ksubjax.kernels.selection import choose_kernel
from ksubjax.kernels.sweep import Sweep
from ksubjax.support import validation
from ksubjax.support.pytree import host, static

if TYPE_CHECKING:
    from ksubjax.kernels.cpu.frontier import Frontier
    from ksubjax.kernels.cpu.simd import Simd

_FEW_CANDIDATES = 100


class Diffusion(Environment):
    """k topics that spread independently. The reward is the number of users that any reaches.

    Attributes:
      kernel: "sweep"; "simd", which gives the same rewards; or "frontier", whose draws differ.
      compiled: the tables of a kernel for CPUs, if one was chosen.
      sweep: the sweep's tables. They are always there, and every other platform plays them.
      network: the arcs that both were built from.
    """

    kernel: str = static()
    compiled: "Frontier | Simd | None"
    sweep: Sweep
    network: Network | None = host(default=None)

    def play(self, key: Array, actions: ArrayLike) -> Array:
        """float32[B] users reached, seeds included, in independent plays of int32[B, n]."""
        actions = checked_actions(self, actions)
        if not len(actions):
            return jnp.zeros(0, dtype=jnp.float32)
        return _play(self.compiled, self.sweep, key, actions)

    def estimator(self, key: Array) -> Callable[[Any], np.ndarray] | None:
        """Answers offline queries from one shared sample of reverse-reachable sets.

        None if the candidates are so few that it is cheap to play each query.
        """
        if self.network is None or self.num_items < _FEW_CANDIDATES:
            return None
        from ksubjax.kernels.cpu.reverse import ReverseSets

        return ReverseSets.sample(self.network, key).values


@jax.jit
def _play(compiled: "Frontier | Simd | None", sweep: Sweep, key: Array, actions: Array) -> Array:
    if compiled is None:
        counts = sweep.play(key, actions)
    else:
        counts = lax.platform_dependent(key, actions, cpu=compiled.play, default=sweep.play)
    return counts.astype(jnp.float32)


def independent_cascade(
    graph: Graph,
    probabilities: ArrayLike,
    *,
    candidates: Iterable[Hashable] | None = None,
    kernel: str = "auto",
) -> Diffusion:
    """Each user that a topic reaches has one chance to pass it along each out-arc.

    An action gives each candidate a topic to start, or none. Topics spread independently, over the
    whole graph. The reward is the number of users that at least one reaches, seeds included.

    Args:
      graph: who can influence whom.
      probabilities: [k, num_arcs], for instance from `arc_probabilities`.
      candidates: labels of the users that may be seeded; by default all.
      kernel: "sweep" is plain JAX. "simd" and "frontier" are compiled for CPUs, and suit large and
        small cascades. "auto" chooses from the graph, the probabilities and the platform.
    """
    chances = arc_table("probabilities", probabilities, graph, most=1)
    return diffusion(graph, chances, candidates=candidates, kernel=kernel, exclusive=False)


def arc_table(name: str, values: ArrayLike, graph: Graph, *, most: float) -> np.ndarray:
    """`values` as float64[k, num_arcs], if each lies between 0 and `most`."""
    if not isinstance(graph, Graph):
        raise ValueError(
            f"graph must be a ksubjax Graph, not {type(graph).__module__}.{type(graph).__name__}. "
            "Make one with read_graph, Graph.from_networkx or Graph.from_arcs."
        )
    table = validation.real_array(name, values, least=0, most=most)
    if table.ndim != 2 or table.shape[1] != graph.num_arcs or not len(table):
        raise ValueError(
            f"{name} must have shape [topics, {graph.num_arcs}], a row for each topic and a column "
            f"for each arc, not {list(table.shape)}."
        )
    return table


def diffusion(
    graph: Graph,
    chances: np.ndarray,
    *,
    candidates: Iterable[Hashable] | None,
    kernel: str,
    exclusive: bool,
) -> Diffusion:
    """A cascade, or a linear threshold if `exclusive`, from checked float64[k, num_arcs]."""
    nodes = np.arange(graph.num_nodes) if candidates is None else graph.indices(candidates)
    if not len(nodes):
        raise ValueError("There are no candidates. Give at least one node that may be seeded.")
    labels = tuple(graph.labels[node] for node in nodes)
    network = reachable_network(graph, chances, nodes, exclusive=exclusive)
    kernel = choose_kernel(kernel, network)
    factory, name = (
        ("linear_threshold", "weights") if exclusive else ("independent_cascade", "probabilities")
    )
    arguments = {"graph": graph, name: chances, "candidates": labels, "kernel": kernel}
    return Diffusion(
        num_items=len(nodes),
        num_types=len(chances),
        reward_range=(0.0, float(graph.num_nodes)),
        monotone=True,
        empty_is_zero=True,
        item_labels=labels,
        unit="users reached",
        recipe=Recipe(factory, arguments),
        kernel=kernel,
        compiled=_compiled_tables(kernel, network),
        sweep=Sweep.build(network),
        network=network,
    )


def _compiled_tables(kernel: str, network: Network) -> "Frontier | Simd | None":
    """Importing a compiled kernel loads its machine code, so only the chosen one is imported."""
    if kernel == "frontier":
        from ksubjax.kernels.cpu.frontier import Frontier

        return Frontier.build(network)
    if kernel == "simd":
        from ksubjax.kernels.cpu.simd import Simd

        return Simd.build(network)
    return None
