"""The k-topic independent cascade, and what it shares with other diffusions."""

import functools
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
from ksubjax.support.pairs import listed
from ksubjax.support.pytree import Lazy, host, static

if TYPE_CHECKING:
    from ksubjax.kernels.cpu.frontier import Frontier
    from ksubjax.kernels.cpu.simd import Simd

_FEW_CANDIDATES = 100
_CPU_KERNELS = ("frontier", "simd")


class Diffusion(Environment):
    """k topics that spread independently. The reward is the number of users that any reaches.

    Attributes:
      kernel: "sweep"; "simd", which gives the same rewards; or "frontier", whose draws differ.
      tables: the kernel's, and last the sweep's, which other platforms play in a CPU kernel's
        place. Each is built when it is first needed.
      network: the arcs that they are built from.
      automatic: whether the kernel was left to "auto".
    """

    kernel: str = static()
    tables: tuple[Lazy, ...]
    network: Network | None = host(default=None)
    automatic: bool = host(default=False)

    @property
    def compiled(self) -> "Frontier | Simd | None":
        """The tables of a kernel for CPUs, if one was chosen."""
        return self.tables[0].value if self.kernel in _CPU_KERNELS else None

    @property
    def sweep(self) -> Sweep:
        return self.tables[-1].value

    def play(self, key: Array, actions: ArrayLike) -> Array:
        """float32[B] users reached, seeds included, in independent plays of int32[B, n]."""
        actions = checked_actions(self, actions)
        if not len(actions):
            return jnp.zeros(0, dtype=jnp.float32)
        return _play_dense(self, key, actions)

    def play_pairs(self, key: Array, pairs: Array) -> Array:
        """`play` for listed actions, int32[B, width]. A row of padding costs nothing."""
        own, portable = self.tables[0], self.tables[-1]
        if len(self.tables) == 1:
            counts = own.value.play(key, pairs)
        else:
            counts = lax.platform_dependent(
                key, pairs, cpu=own.value.play, default=portable.value.play
            )
        return counts.astype(jnp.float32)

    def for_budget(self, budget: int) -> "Diffusion":
        """The same diffusion, on the kernel that "auto" chooses for plays of `budget` seeds."""
        if not self.automatic or self.network is None or self.recipe is None:
            return self
        kernel = choose_kernel("auto", self.network, max(budget, 1))
        if kernel == self.kernel:
            return self
        recipe = self.recipe._replace(arguments={**self.recipe.arguments, "kernel": kernel})
        return self.replace(kernel=kernel, tables=_tables(kernel, self.network), recipe=recipe)

    def for_platform(self, platform: str) -> "Diffusion":
        """The same diffusion with only the tables that `platform` plays."""
        if platform == "cpu" or len(self.tables) == 1:
            return self.replace(tables=self.tables[:1])
        return self.replace(kernel="sweep", tables=self.tables[-1:])

    def estimator(self, key: Array) -> Callable[[Any], np.ndarray] | None:
        """Answers offline queries from one shared sample of reverse-reachable sets.

        None if the candidates are so few that it is cheap to play each query.
        """
        if self.network is None or self.num_items < _FEW_CANDIDATES:
            return None
        from ksubjax.kernels.cpu.reverse import ReverseSets

        return ReverseSets.sample(self.network, key).values


@jax.jit
def _play_dense(env: Diffusion, key: Array, actions: Array) -> Array:
    return env.play_pairs(key, listed(actions, env.num_types))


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
    requested, kernel = kernel, choose_kernel(kernel, network)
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
        tables=_tables(kernel, network),
        network=network,
        automatic=requested == "auto",
    )


def _tables(kernel: str, network: Network) -> tuple[Lazy, ...]:
    names = (kernel, "sweep") if kernel in _CPU_KERNELS else (kernel,)
    return tuple(Lazy(functools.partial(_build, name, network)) for name in names)


def _build(kernel: str, network: Network) -> "Frontier | Simd | Sweep":
    """Importing a compiled kernel loads its machine code, so only the chosen one is imported."""
    if kernel == "frontier":
        from ksubjax.kernels.cpu.frontier import Frontier

        return Frontier.build(network)
    if kernel == "simd":
        from ksubjax.kernels.cpu.simd import Simd

        return Simd.build(network)
    return Sweep.build(network)
