"""The k-cut, a non-monotone objective on any graph."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ksubjax.envs.base import Recipe, checked_actions
from ksubjax.envs.noise import NoisyValue, noisy_fields
from ksubjax.envs.weighted import Weighted, weight_fields
from ksubjax.graph import Graph
from ksubjax.support import validation
from ksubjax.support.pairs import expand


class Cut(NoisyValue, Weighted):
    """The weight of the edges whose ends differ."""

    ends: Array  # int32[2, edges], sorted, with the lower node first
    weights: Array  # float32[edges]
    starts: Array  # int32[n + 1], where each node's edges to higher nodes begin
    strengths: Array  # float32[n], the total weight of each node's edges

    def value(self, actions: ArrayLike) -> Array:
        first, second = checked_actions(self, actions).T[self.ends]
        weights = self.weights[:, None]
        scores = jnp.where((first > 0) & (second > 0), weights, weights / 2)
        return jnp.sum(jnp.where(first != second, scores, 0), axis=0)

    def value_pairs(self, pairs: Array) -> Array:
        """Half of each assigned node's edges, less the edges that join two of one type."""
        steps = self.num_items.bit_length()
        if pairs.shape[1] ** 2 * steps >= len(self.weights):  # Every edge is less work.
            return self.value(expand(pairs, self.num_items, self.num_types))
        nodes, types = jnp.divmod(pairs, self.num_types)
        first, second = np.triu_indices(pairs.shape[1], 1)
        lower = jnp.minimum(nodes[:, first], nodes[:, second])
        higher = jnp.maximum(nodes[:, first], nodes[:, second])
        end = self.starts[lower + 1]

        def halve(step: Array, edge: Array) -> Array:
            ahead = edge + (jnp.int32(1 << steps - 1) >> step)
            return jnp.where((ahead < end) & (self.ends[1, ahead] <= higher), ahead, edge)

        edge = lax.fori_loop(jnp.int32(0), jnp.int32(steps), halve, self.starts[lower])
        joined = (lower >= 0) & (edge < end) & (self.ends[1, edge] == higher)
        alike = jnp.where(joined & (types[:, first] == types[:, second]), self.weights[edge], 0)
        halves = jnp.where(pairs >= 0, self.strengths[nodes], 0).sum(axis=1) / 2
        return jnp.maximum(halves - alike.sum(axis=1), 0)


def k_cut(graph: Graph, num_types: int, *, weights: Any = None, noise: float = 0.0) -> Cut:
    """An edge scores 1 if its ends have different types, 1/2 if just one is assigned, or else 0.

    The items are the nodes. All arcs between two nodes, in either direction, make one edge.

    Args:
      graph: any graph.
      num_types: k.
      weights: [num_arcs] non-negative numbers, or by (source, target); 1 each by default. An edge
        takes its arcs' mean.
      noise: the standard deviation of normal noise on each play.
    """
    if not isinstance(graph, Graph):
        raise ValueError("graph must be a ksubjax Graph. Graph.from_networkx makes one.")
    num_types = validation.whole_number("num_types", num_types, least=1)
    given = np.ones(graph.num_arcs) if weights is None else weights
    given = graph.by_arc("weights", given, either_way=True)
    by_arc = validation.real_array("weights", given, least=0)
    if by_arc.shape != (graph.num_arcs,):
        raise ValueError(f"weights has shape {list(by_arc.shape)} for {graph.num_arcs} arcs.")
    proper = graph.sources != graph.targets
    pairs = np.sort([graph.sources[proper], graph.targets[proper]], axis=0)
    ends, edge = np.unique(pairs, axis=1, return_inverse=True)
    by_edge = np.bincount(edge.ravel(), by_arc[proper]) / np.bincount(edge.ravel())
    arguments = {"graph": graph, "num_types": num_types, "weights": by_arc, "noise": noise}
    return Cut(
        num_items=graph.num_nodes,
        num_types=num_types,
        monotone=False,
        item_labels=graph.labels,
        unit="edges cut" if (by_arc == 1).all() else "weight cut",
        recipe=Recipe("k_cut", arguments),
        ends=jnp.asarray(ends, jnp.int32),
        starts=jnp.asarray(np.searchsorted(ends[0], np.arange(graph.num_nodes + 1)), jnp.int32),
        strengths=jnp.asarray(
            np.bincount(ends.ravel(), np.tile(by_edge, 2), graph.num_nodes), jnp.float32
        ),
        **weight_fields(weights=by_edge),
        **noisy_fields(by_edge.sum(), noise),
    )
