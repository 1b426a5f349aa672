"""The k-topic independent cascade, and what it shares with other diffusions."""

import functools
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ksubjax.envs.base import Environment, Recipe, checked_actions
from ksubjax.envs.weights import check_size
from ksubjax.graph import Graph
from ksubjax.kernels.network import Network, reachable_network
from ksubjax.kernels.queue import Queue
from ksubjax.kernels.selection import PORTABLE, choose_kernel
from ksubjax.kernels.sweep import Sweep
from ksubjax.support import devices, labels, validation
from ksubjax.support.pairs import listed
from ksubjax.support.pytree import Lazy, host, static

Topics = tuple[Hashable, ...] | None

_FEW_CANDIDATES = 100
_TOTAL_VALUES = (1e-20, 1e30)  # Well inside the range of float32.


class Diffusion(Environment):
    """k topics that spread independently. The reward counts the users that any reaches.

    Attributes:
      kernel: "simd" or "sweep", which give the same rewards; or "frontier" or "queue", which do.
      tables: the kernel's, and last those of the plain JAX kernel that other platforms play in a
        CPU kernel's place. Each is built when it is first needed.
      grain: see `Network.grain`.
      network: the arcs that they are built from.
      automatic: whether the kernel was left to "auto".
    """

    kernel: str = static()
    tables: tuple[Lazy, ...]
    grain: float = static(default=1.0)
    network: Network | None = host(default=None)
    automatic: bool = host(default=False)

    def play(self, key: Array, actions: ArrayLike) -> Array:
        """float32[B] users reached, seeds included, in independent plays of int32[B, n]."""
        platform = devices.hardware().platform
        actions = checked_actions(self, actions)
        if not len(actions):
            return jnp.zeros(0, dtype=jnp.float32)
        # A trace may be compiled for any platform. Otherwise only this one's kernel is needed.
        traced = isinstance(key, jax.core.Tracer) or isinstance(actions, jax.core.Tracer)
        return _play_dense(self if traced else self.for_platform(platform), key, actions)

    def play_pairs(self, key: Array, pairs: Array) -> Array:
        """`play` for listed actions, int32[B, width]. A row of padding costs nothing."""
        own, portable = self.tables[0], self.tables[-1]
        if len(self.tables) == 1:
            counts = own.value.play(key, pairs)
        else:
            counts = lax.platform_dependent(
                key, pairs, cpu=own.value.play, default=portable.value.play
            )
        # Values that were rounded up to whole grains may come to a little more than their sum.
        rewards = counts.astype(jnp.float32) * np.float32(self.grain)
        return jnp.minimum(rewards, np.float32(self.reward_range[1]))

    def for_budget(self, budget: int) -> "Diffusion":
        """The same diffusion, on the kernel that "auto" chooses for plays of `budget` seeds."""
        if not self.automatic or self.network is None:
            return self
        return self.on_kernel(choose_kernel("auto", self.network, max(budget, 1)))

    def on_kernel(self, kernel: str) -> "Diffusion":
        """The same diffusion on another kernel, which must suit its model."""
        if kernel == self.kernel or self.network is None or self.recipe is None:
            return self
        recipe = self.recipe._replace(arguments={**self.recipe.arguments, "kernel": kernel})
        return self.replace(kernel=kernel, tables=_tables(kernel, self.network), recipe=recipe)

    def for_platform(self, platform: str) -> "Diffusion":
        """The same diffusion with only the kernel that plays on `platform`."""
        tables = self.tables[0 if platform == "cpu" else -1]
        return self.replace(kernel=type(tables.value).__name__.lower(), tables=(tables,))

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
    values: Any = None,
) -> Diffusion:
    """Each user that a topic reaches has one chance to pass it along each out-arc.

    An action gives each candidate a topic to start, or none. Topics spread independently, over the
    whole graph. The reward is the number of users that at least one reaches, seeds included.

    Args:
      graph: who can influence whom.
      probabilities: [k, num_arcs], for instance from `arc_probabilities`. It may map each topic's
        name to its row, and a row may be keyed by (source, target).
      candidates: labels of the users that may be seeded; by default all.
      kernel: "sweep" and "queue" are plain JAX, and suit large and small cascades. "simd" and
        "frontier" give their rewards from code compiled for CPUs. "auto" chooses from the graph,
        the probabilities, the budget and the platform.
      values: what reaching each user is worth, by label or in the graph's order; by default 1.

    Examples:
      >>> import jax
      >>> import ksubjax as ks
      >>> chain = ks.Graph.from_arcs([0, 1], [1, 2])
      >>> env = ks.envs.independent_cascade(chain, [[1.0, 1.0]])
      >>> env.play(jax.random.key(0), [[1, 0, 0], [0, 0, 1]]).tolist()
      [3.0, 1.0]
    """
    chances, topics = arc_table("probabilities", probabilities, graph, most=1)
    return diffusion(graph, chances, topics, candidates, kernel, values, exclusive=False)


def arc_table(name: str, given: Any, graph: Graph, *, most: float) -> tuple[np.ndarray, Topics]:
    """`given` as float64[k, num_arcs], if each lies between 0 and `most`, and its rows' labels."""
    if not isinstance(graph, Graph):
        raise ValueError(
            f"graph must be a ksubjax Graph, not {type(graph).__module__}.{type(graph).__name__}. "
            "Make one with read_graph, Graph.from_networkx or Graph.from_arcs."
        )
    topics = None
    if isinstance(given, Mapping):
        topics, given = tuple(given), list(given.values())
    elif hasattr(given, "iterrows"):
        topics, given = labels.unlabelled(name, given)[1], [row for _, row in given.iterrows()]
    if isinstance(given, list | tuple):
        given = [row if np.isscalar(row) else graph.by_arc(name, row) for row in given]
    table = validation.real_array(name, given, least=0, most=most)
    if table.ndim != 2 or table.shape[1] != graph.num_arcs or not len(table):
        raise ValueError(
            f"{name} must have shape [topics, {graph.num_arcs}], a row for each topic and a column "
            f"for each arc, not {list(table.shape)}."
        )
    return table, topics


def _node_values(given: Any, graph: Graph) -> np.ndarray:
    """float64[num_nodes], from users' values by label or in order."""
    values = validation.real_array("values", labels.arrange("values", given, graph.labels), least=0)
    if values.shape != (graph.num_nodes,):
        raise ValueError(
            f"values must have one number for each of the graph's {graph.num_nodes:,} nodes, not "
            f"the shape {list(values.shape)}."
        )
    least, most = _TOTAL_VALUES
    if not least <= values.sum() <= most:
        raise ValueError(
            f"values add up to {values.sum():g}. Give them in a unit in which they add up to "
            f"between {least:g} and {most:g}."
        )
    return values


def _rounding_notes(network: Network) -> tuple[str, ...]:
    """Says so if values are so unequal that whole grains misstate the small ones."""
    if network.values is None:
        return ()
    errors = abs(network.units() * network.grain - network.values)
    count = np.count_nonzero(errors > network.values / 100)
    if not count:
        return ()
    return (
        f"Values are counted in steps of {network.grain:.3g}, about a billionth of their sum. "
        f"That changes {count:,} of them by more than 1%.",
    )


def diffusion(
    graph: Graph,
    chances: np.ndarray,
    topics: Topics,
    candidates: Iterable[Hashable] | None,
    kernel: str,
    values: Any,
    *,
    exclusive: bool,
) -> Diffusion:
    """A cascade, or a linear threshold if `exclusive`, from checked float64[k, num_arcs]."""
    nodes = np.arange(graph.num_nodes) if candidates is None else graph.indices(candidates)
    if not len(nodes):
        raise ValueError("There are no candidates. Give at least one node that may be seeded.")
    check_size(len(nodes), len(chances))
    items = tuple(graph.labels[node] for node in nodes)
    worth = None if values is None else _node_values(values, graph)
    network = reachable_network(graph, chances, nodes, exclusive=exclusive, values=worth)
    requested, kernel = kernel, choose_kernel(kernel, network)
    factory, name = (
        ("linear_threshold", "weights") if exclusive else ("independent_cascade", "probabilities")
    )
    arguments = {"graph": graph, name: chances, "candidates": items, "kernel": kernel}
    return Diffusion(
        num_items=len(nodes),
        num_types=len(chances),
        reward_range=(0.0, float(graph.num_nodes if worth is None else worth.sum())),
        monotone=True,
        empty_is_zero=True,
        item_labels=items,
        type_labels=topics,
        unit="users reached" if worth is None else "value reached",
        notes=labels.notes_of(values) + _rounding_notes(network),
        recipe=Recipe(factory, arguments if worth is None else arguments | {"values": worth}),
        kernel=kernel,
        tables=_tables(kernel, network),
        grain=network.grain,
        network=network,
        automatic=requested == "auto",
    )


def _tables(kernel: str, network: Network) -> tuple[Lazy, ...]:
    build = Queue.build if PORTABLE.get(kernel, kernel) == "queue" else Sweep.build
    portable: Lazy = Lazy(functools.partial(build, network))
    if kernel not in PORTABLE:
        return (portable,)
    return Lazy(functools.partial(_cpu_tables, kernel, network, portable)), portable


def _cpu_tables(kernel: str, network: Network, portable: Lazy) -> Any:
    """Importing a compiled kernel loads its machine code, so only the chosen one is imported."""
    try:
        if kernel == "frontier":
            from ksubjax.kernels.cpu.frontier import Frontier
        else:
            from ksubjax.kernels.cpu.simd import Simd
    except Exception as error:  # XLA and Numba each have their own ways of refusing.
        warnings.warn(
            f"The {kernel} kernel could not be loaded ({error}). The {PORTABLE[kernel]} kernel "
            "plays in its place: it gives the same rewards, but more slowly.",
            stacklevel=2,
        )
        return portable.value
    return Frontier(**vars(portable.value)) if kernel == "frontier" else Simd.build(network)
