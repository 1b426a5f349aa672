"""Small seeded instances whose optimum is known, and every kind of constraint on them."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np

import ksubjax as ks
from ksubjax import constraints as c
from tests.helpers import all_assignments

N, K = 6, 2
EVERY = all_assignments(N, K)
COSTS = np.array([[3, 1], [1, 2], [2, 2], [0, 1], [4, 3], [1, 1]])


class NoNeighbours(c.Constraint):
    """A user's constraint that is no matroid: its full assignments hold two or three items."""

    def feasible(self, assignment):
        return ~jnp.any((assignment[1:] > 0) & (assignment[:-1] > 0))


def nested(chosen):
    return (chosen[:3].sum() <= 1) & (chosen.sum() <= 3)


# A constraint, and the options of the problem.
SETTINGS = {
    "unconstrained": (c.Unconstrained(), {}),
    "total": (c.TotalSize(2), {}),
    "individual": (c.IndividualSize([2, 1]), {}),
    "partition": (c.PartitionMatroid([0, 0, 1, 1, 1, 2], [1, 2, 0]), {}),
    "graphic": (c.GraphicMatroid([(0, 1), (1, 2), (0, 2), (0, 1), (2, 3), (3, 3)]), {}),
    "oracle": (c.Matroid(nested), {}),
    "knapsack": (c.Knapsack([3, 1, 2, 2, 4, 1], 4), {}),
    "costs by type": (c.Knapsack(COSTS, 3), {}),
    "fair": (c.Fair(3, least=[0, 2], most=[2, 3]), {}),
    "fair with money": (c.Fair(3, least=[1, 1], most=[2, 2]) & c.Knapsack(COSTS, 3), {}),
    "pinned": (c.TotalSize(3), {"fixed": {4: 2}, "forbidden": [0, (1, 1)]}),
    "everything": (
        c.Knapsack(COSTS, [4, 3]) & c.Fair(4, least=[1, 2], most=[3, 2]) & c.Matroid(nested),
        {"fixed": [5], "forbidden": [(3, 2)]},
    ),
    "own": (NoNeighbours(), {}),
    "own with a size": (NoNeighbours() & c.IndividualSize([1, 1]), {}),
}


def problem_of(env, setting):
    constraint, options = SETTINGS[setting]
    return ks.Problem(env, constraint, **options)


@functools.cache
def answers(setting):
    """The rows of EVERY that are final answers."""
    space = problem_of(ks.envs.coverage(np.ones((N, K, 1), bool)), setting).space
    return np.flatnonzero(jax.jit(jax.vmap(space.final))(EVERY))


@functools.cache
def random_coverage(seed):
    """The environment, and the value of each row of EVERY."""
    random = np.random.RandomState(seed)
    covers = random.random_sample((N, K, 14)) < random.uniform(0.05, 0.45, (N, K, 1))
    weights = random.randint(1, 20, 14)
    covered = np.pad(covers, ((0, 0), (1, 0), (0, 0)))[np.arange(N), EVERY].any(axis=1)
    return ks.envs.coverage(covers, weights=weights), covered @ weights


@functools.cache
def random_diffusion(seed, *, threshold=False, weighted=False):
    """The environment, and the exact value of each row of EVERY, over every fall of its coins."""
    random, num_arcs = np.random.RandomState(seed), 8
    sources, targets = np.divmod(random.permutation(N * N)[:num_arcs], N)
    chances = random.choice([0, 0.1, 0.3, 0.5, 0.8, 1], (K, num_arcs))
    worth = random.choice([0, 1, 2.5, 7], N) if weighted else np.ones(N)
    into = targets[:, None] == np.arange(N)
    live = np.array(list(itertools.product([False, True], repeat=num_arcs)))
    paths = np.tile(np.eye(N), (len(live), 1, 1))
    paths[:, sources, targets] += live
    reaches = np.linalg.matrix_power(paths, N) > 0

    missed = np.ones((len(EVERY), N))
    for topic, row in enumerate(chances):
        if threshold:
            row /= np.maximum(row @ into, 1)[targets]
            heard = live.astype(int) @ into
            by_node = np.where(heard == 0, 1 - row @ into, (live * row) @ into * (heard == 1))
            odds = by_node.prod(axis=1)
        else:
            odds = np.where(live, row, 1 - row).prod(axis=1)
        seeds, rows = np.unique(topic + 1 == EVERY, axis=0, return_inverse=True)
        missed *= np.tensordot(odds, ~(seeds @ reaches), 1)[rows.ravel()]
    factory = ks.envs.linear_threshold if threshold else ks.envs.independent_cascade
    graph, options = ks.Graph.from_arcs(sources, targets, num_nodes=N), {}
    if weighted:
        options["values"] = worth
    return factory(graph, chances, kernel="sweep", **options), (1 - missed) @ worth


def row_of(assignment):
    return np.ravel_multi_index(assignment, (K + 1,) * N)
