"""The part of a graph that a diffusion from the candidates can touch."""

import math
from typing import NamedTuple

import numpy as np

from ksubjax.graph import Graph


class Network(NamedTuple):
    """A graph whose first `num_items` nodes are the candidates, in their order.

    Attributes:
      sources: int32[arcs].
      targets: int32[arcs].
      chances: float64[arcs, k], the chance that each arc is live for each topic.
      exclusive: whether at most one arc into each node is live, as under a linear threshold.
        Otherwise arcs are independent.
      values: float64[nodes], what reaching each node is worth, unless each counts as 1.
    """

    num_items: int
    num_nodes: int
    sources: np.ndarray
    targets: np.ndarray
    chances: np.ndarray
    exclusive: bool
    values: np.ndarray | None = None

    @property
    def num_types(self) -> int:
        return self.chances.shape[1]

    @property
    def grain(self) -> float:
        """What one of `units` is worth: the least power of two at which all fit in an int32."""
        if self.values is None:
            return 1.0
        return 2.0 ** math.frexp(self.values.sum() / (2**31 - 1 - self.num_nodes))[1]

    def units(self) -> np.ndarray:
        """int32[nodes] `values` in whole grains, or int32[0] if there are none.

        Unlike floats, whole numbers add up to the same bits in any order.
        """
        return np.rint([] if self.values is None else self.values / self.grain).astype(np.int32)

    def by_source(self) -> tuple[np.ndarray, np.ndarray]:
        """[arcs] numbers in the order of their sources, and [nodes + 1] bounds of each's share."""
        from scipy.sparse import csr_array  # It sorts by counting, five times as fast as argsort.

        count = len(self.sources)
        entries = np.ones(count, bool), (self.sources, np.arange(count, dtype=np.int32))
        table = csr_array(entries, shape=(self.num_nodes, max(count, 1)))
        return table.indices, table.indptr

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """uint32[arcs, k] starts and lengths: an arc is live if a 31-bit draw falls in its own.

        Exclusive arcs into one node share a draw, so their intervals lie end to end.
        """
        ends = self.chances
        starts = np.zeros_like(ends)
        if self.exclusive:
            order = np.argsort(self.targets, kind="stable")
            totals = np.vstack([np.zeros(self.num_types), self.chances[order].cumsum(axis=0)])
            before = totals[np.arange(len(order)) - ranks_within(self.targets[order])]
            ends = np.empty_like(ends)
            starts[order], ends[order] = totals[:-1] - before, totals[1:] - before
        low, high = (np.rint(np.minimum(x, 1) * 2**31).astype(np.uint32) for x in (starts, ends))
        return low, high - low


def reachable_network(
    graph: Graph,
    chances: np.ndarray,
    candidates: np.ndarray,
    *,
    exclusive: bool,
    values: np.ndarray | None = None,
) -> Network:
    """Drops loops, arcs that are never live, and all that no candidate can reach.

    Args:
      graph: the whole graph.
      chances: float64[k, num_arcs].
      candidates: int32[n] distinct node indices.
      exclusive: see `Network`.
      values: float64[num_nodes], if the nodes are not worth 1 each.
    """
    useful = chances.any(axis=0) & (graph.sources != graph.targets)
    others = np.zeros(graph.num_nodes, bool)
    if len(candidates) < graph.num_nodes:
        others = reachable(
            graph.sources[useful], graph.targets[useful], candidates, num_nodes=graph.num_nodes
        )
    others[candidates] = False
    nodes = np.concatenate([candidates, np.flatnonzero(others)])
    index = np.full(graph.num_nodes, -1, dtype=np.int32)
    index[nodes] = np.arange(len(nodes))
    kept = useful & (index[graph.sources] >= 0)
    return Network(
        num_items=len(candidates),
        num_nodes=len(nodes),
        sources=index[graph.sources[kept]],
        targets=index[graph.targets[kept]],
        chances=chances.compress(kept, axis=1).T,
        exclusive=exclusive,
        values=None if values is None else values[nodes],
    )


def reachable(
    sources: np.ndarray, targets: np.ndarray, starts: np.ndarray, *, num_nodes: int
) -> np.ndarray:
    """bool[num_nodes], the nodes that some path of these arcs leads to from `starts`."""
    from scipy.sparse import csgraph, csr_array

    root = num_nodes
    arcs = np.append(sources, np.full_like(starts, root)), np.append(targets, starts)
    adjacency = csr_array((np.ones(len(arcs[0])), arcs), shape=(root + 1, root + 1))
    found = np.zeros(root + 1, dtype=bool)
    found[csgraph.breadth_first_order(adjacency, root, return_predecessors=False)] = True
    return found[:root]


def ranks_within(groups: np.ndarray) -> np.ndarray:
    """For each entry of the sorted `groups`, how many equal entries come before it."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)
