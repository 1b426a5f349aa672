"""The k-topic linear threshold model of Kempe, Kleinberg and Tardos."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from ksubjax.envs.cascade import Diffusion, arc_table, diffusion
from ksubjax.graph import Graph

_ROUNDING = 1e-6  # For each in-arc. Files often give 1/3 or 1/6 to six places.


def linear_threshold(
    graph: Graph,
    weights: ArrayLike,
    *,
    candidates: Iterable[Hashable] | None = None,
    normalize: bool = False,
    kernel: str = "auto",
    values: Any = None,
) -> Diffusion:
    """A user adopts a topic once the weight from its adopters passes a uniform random threshold.

    Each play draws a new threshold for each user and topic. The reward is the number of users that
    adopt at least one topic, seeds included. What is simulated is an equivalent model, in which
    each user listens to at most one in-arc, chosen with that arc's weight as its chance.

    Args:
      graph: who can influence whom.
      weights: [k, num_arcs]. For each topic, those into a user sum to at most 1.
      candidates: labels of the users that may be seeded; by default all.
      normalize: where the weights into a user sum to more than 1, scale them down to 1.
      kernel: "sweep" and "queue" are plain JAX. "frontier" gives the rewards of "queue" from code
        compiled for CPUs. "auto" chooses from the graph, the weights and the platform.
      values: what each user's adopting is worth, by label or in the graph's order; by default 1.
    """
    table, topics = arc_table("weights", weights, graph, most=math.inf)
    counted = graph.sources != graph.targets  # A loop can convince nobody.
    totals = np.stack([np.bincount(graph.targets, row * counted, graph.num_nodes) for row in table])
    degrees = np.bincount(graph.targets[counted], minlength=graph.num_nodes)
    too_heavy = totals > 1 + _ROUNDING * degrees
    if too_heavy.any() and not normalize:
        topic, node = np.argwhere(too_heavy)[0]
        raise ValueError(
            f"The weights into node {graph.labels[node]!r} sum to {totals[topic, node]:.7g} for "
            f"topic {topic + 1}, above 1. Choose the weighted-cascade scheme, or pass "
            "normalize=True to scale them down."
        )
    # Sums within float64's error of 1 stay as they are, so that scaling twice changes nothing.
    table /= np.where(totals > 1 + 1e-10, totals, 1)[:, graph.targets]
    return diffusion(graph, table, topics, candidates, kernel, values, exclusive=True)
