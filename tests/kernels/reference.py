"""Slow, plain diffusions, and graphs that are awkward for fast ones."""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np

from ksubjax.envs import independent_cascade
from ksubjax.envs.threshold import linear_threshold
from ksubjax.graph import Graph

KERNELS = ["frontier", "queue", "simd", "sweep"]
FACTORIES = {"cascade": independent_cascade, "threshold": linear_threshold}
MODELS_AND_KERNELS = [("cascade", kernel) for kernel in KERNELS]
MODELS_AND_KERNELS += [("threshold", kernel) for kernel in KERNELS if kernel != "simd"]


def graph_of(arcs, num_nodes):
    sources, targets = np.array(arcs, dtype=int).reshape(-1, 2).T
    return Graph.from_arcs(sources, targets, num_nodes=num_nodes)


def random_graph(num_nodes, num_arcs, *, seed=0):
    """Has loops and parallel arcs too."""
    return graph_of(np.random.default_rng(seed).integers(num_nodes, size=(num_arcs, 2)), num_nodes)


def random_actions(shape, *, num_types, density, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.integers(1, num_types + 1, shape) * (rng.random(shape) < density)).astype(np.int32)


AWKWARD = {
    "cycles": graph_of([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 3), (4, 4), (4, 5)], 6),
    "chain": graph_of([(node + 1, node) for node in range(499)], 500),
    "hub": graph_of([arc for leaf in range(1, 700) for arc in ((0, leaf), (leaf, 0))], 700),
    "isolated nodes": graph_of([(1, 4), (4, 6)], 9),
    "no arcs": graph_of([], 5),
    "tangle": random_graph(40, 400),
}


def reached(arcs, seeds):
    """The nodes that a breadth-first search finds."""
    neighbours = defaultdict(list)
    for source, target in arcs:
        neighbours[source].append(target)
    queue, seen = list(seeds), set(seeds)
    for node in queue:
        for neighbour in neighbours[node]:
            if neighbour not in seen:
                seen.add(neighbour)
                queue.append(neighbour)
    return seen


def seeds_of(action, topic):
    return np.flatnonzero(np.asarray(action) == topic + 1).tolist()


def arcs_of(graph):
    return list(zip(graph.sources.tolist(), graph.targets.tolist(), strict=True))


def reward(graph, live, action, values=None):
    """The users that any topic reaches along `live`: bool[k, num_arcs], or their `values`."""
    users = set()
    for topic, row in enumerate(live):
        users |= reached(itertools.compress(arcs_of(graph), row), seeds_of(action, topic))
    return len(users) if values is None else sum(values[user] for user in users)


def tables_of(env):
    return env.tables[0].value


def cascade_outcomes(graph, chances, seeds):
    """The chance of each set of users reached by one topic, over every fall of the coins."""
    outcomes = Counter()
    for coins in itertools.product([False, True], repeat=graph.num_arcs):
        users = reached(itertools.compress(arcs_of(graph), coins), seeds)
        outcomes[frozenset(users)] += math.prod(np.where(coins, chances, 1 - chances))
    return outcomes


def threshold_adopters(graph, weights, thresholds, seeds):
    """The linear threshold model as it is defined, without live arcs."""
    adopters = set(seeds)
    while True:
        pressure = Counter()
        for (source, target), weight in zip(arcs_of(graph), weights, strict=True):
            pressure[target] += weight * (source in adopters)
        convinced = {node for node, total in pressure.items() if total > thresholds[node]}
        if convinced <= adopters:
            return adopters
        adopters |= convinced


def threshold_outcomes(graph, weights, seeds):
    """As `cascade_outcomes`, for weights in quarters: only a threshold's quarter then matters."""
    outcomes = Counter()
    for thresholds in itertools.product([1 / 8, 3 / 8, 5 / 8, 7 / 8], repeat=graph.num_nodes):
        users = threshold_adopters(graph, weights, thresholds, seeds)
        outcomes[frozenset(users)] += 4.0**-graph.num_nodes
    return outcomes


def reward_distribution(outcomes, graph, table, action):
    """[num_nodes + 1] chances of each reward, from one of the `*_outcomes` functions."""
    topics = [outcomes(graph, row, seeds_of(action, i)).items() for i, row in enumerate(table)]
    distribution = np.zeros(graph.num_nodes + 1)
    for combination in itertools.product(*topics):
        sets, chances = zip(*combination, strict=True)
        distribution[len(frozenset().union(*sets))] += math.prod(chances)
    return distribution


TINY = graph_of([(0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3), (3, 4), (4, 0)], 5)
_CHANCES = [[0.3, 0.05, 0.9, 0.5, 0.123, 0.499, 0.7, 0.2], [0.1, 0.6, 0, 0.01, 1, 0.3, 0.25, 0.4]]
_QUARTERS = [[2, 1, 2, 1, 1, 3, 2, 1], [1, 0, 3, 2, 2, 1, 4, 2]]
TINY_MODELS = {
    "cascade": (independent_cascade, cascade_outcomes, np.array(_CHANCES)),
    "threshold": (linear_threshold, threshold_outcomes, np.array(_QUARTERS) / 4),
}
