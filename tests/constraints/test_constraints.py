from collections import Counter

import jax
import networkx as nx
import numpy as np
import pytest

from ksubjax import constraints as c
from ksubjax.offline.enumeration import enumerate_actions
from tests.helpers import KEY, all_assignments, assert_frequencies, space_of

N, K = 5, 2
EDGES = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("d", "d")]
VECTORS = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [2, 2, 0]])
TENTHS = [1, 1, 1, 2, 7]
BY_TYPE = [[1, 3], [2, 0], [4, 2], [3, 3], [9, 1]]


def size(a):
    return sum(x > 0 for x in a)


def is_forest(a):
    return not size(a) or nx.is_forest(nx.MultiGraph(e for e, x in zip(EDGES, a, strict=True) if x))


def linearly_independent(chosen):
    rows = VECTORS[np.asarray(chosen) > 0]
    return not len(rows) or np.linalg.matrix_rank(rows) == len(rows)


def within(*budgets):
    return lambda a: all(list(a).count(i + 1) <= b for i, b in enumerate(budgets))


class FirstTypeOnly(c.Constraint):
    def feasible(self, assignment):
        return (assignment <= 1).all() & ((assignment > 0).sum() <= 2)


class OneOrTheRest(c.Constraint):
    def feasible(self, assignment):
        return (assignment[0] == 0) | (assignment[1:] == 0).all()


class NeverEmpty(c.Constraint):
    def feasible(self, assignment):
        return assignment.any()


def spent(a, type_):
    return sum(BY_TYPE[i][type_ - 1] for i in range(N) if a[i] == type_)


def is_fair(a):
    ones, twos = list(a).count(1), list(a).count(2)
    return ones <= 2 and max(ones, 1) + max(twos, 2) <= 4


CASES = {
    "none": (c.Unconstrained(), lambda a: True),
    "total": (c.TotalSize(2), lambda a: size(a) <= 2),
    "total 0": (c.TotalSize(0), lambda a: size(a) == 0),
    "total above n": (c.TotalSize(9), lambda a: True),
    "individual": (c.IndividualSize([1, 2]), within(1, 2)),
    "individual above n": (c.IndividualSize([2, 4]), within(2, 4)),
    "partition": (
        c.PartitionMatroid("xyxyz", {"x": 1, "y": 5, "z": 0}),
        lambda a: size(a[[0, 2]]) <= 1 and not a[4],
    ),
    "graphic": (c.GraphicMatroid(EDGES), is_forest),
    "traced oracle": (c.Matroid(lambda s: s[:3].sum() <= 1), lambda a: size(a[:3]) <= 1),
    "python oracle": (c.Matroid(linearly_independent), linearly_independent),
    "knapsack": (
        c.Knapsack([tenths / 10 for tenths in TENTHS], 0.3),
        lambda a: np.dot(TENTHS, a > 0) <= 3,
    ),
    "sevenths": (c.Knapsack(np.array(TENTHS) / 7, 3 / 7), lambda a: np.dot(TENTHS, a > 0) <= 3),
    "costs by type": (c.Knapsack(BY_TYPE, 4), lambda a: spent(a, 1) + spent(a, 2) <= 4),
    "budgets by type": (
        c.Knapsack(BY_TYPE, [3, 0]),
        lambda a: spent(a, 1) <= 3 and not spent(a, 2),
    ),
    "fair": (c.Fair(4, least=[1, 2], most=[2, 9]), is_fair),
    "both": (
        c.GraphicMatroid(EDGES) & c.Knapsack(TENTHS, 3),
        lambda a: is_forest(a) and np.dot(TENTHS, a > 0) <= 3,
    ),
    "own, of two sizes": (OneOrTheRest(), lambda a: not a[0] or size(a) == 1),
    "own": (FirstTypeOnly(), lambda a: max(a) <= 1 and size(a) <= 2),
}
SAMPLED_ALIKE = ["costs by type", "budgets by type", "own, of two sizes"]  # as "own" is
UNIFORM = ["none", "total", "total 0", "individual", "individual above n", "partition"]


def plain_sets(feasible):
    """The feasible assignments, the pairs that extend each, and the full ones."""
    allowed = [tuple(a) for a in all_assignments(N, K) if feasible(a)]
    known = set(allowed)
    grows = [
        [[not a[i] and (*a[:i], t, *a[i + 1 :]) in known for t in (1, 2)] for i in range(N)]
        for a in allowed
    ]
    return allowed, grows, [a for a, g in zip(allowed, grows, strict=True) if not np.any(g)]


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_a_plain_definition(name):
    constraint, feasible = CASES[name]
    space, everything = space_of(constraint, N, K), all_assignments(N, K)
    allowed, grows, full = plain_sets(feasible)
    assert jax.jit(jax.vmap(space.feasible))(everything).tolist() == list(map(feasible, everything))
    assert jax.jit(jax.vmap(space.extensions))(np.array(allowed)).tolist() == grows
    assert [space.host_extensions(a).tolist() for a in allowed] == grows
    spare = space.rank - max(map(size, allowed))
    assert spare >= 0 if name in ("budgets by type", "both") else spare == 0
    assert constraint.count(N, K) in (None, len(full))
    final = [a for a in allowed if 1 in a and a.count(2) >= 2] if name == "fair" else allowed
    for only_full, expected in ((True, full), (False, final)):
        listed = enumerate_actions(space, full=only_full, limit=1000)
        assert sorted(map(tuple, jax.jit(space.expand)(listed).tolist())) == expected
        assert enumerate_actions(space, full=only_full, limit=len(expected) - 1) is None


@pytest.mark.parametrize("name", [name for name in CASES if name not in SAMPLED_ALIKE])
def test_samples_cover_the_full_assignments(name):
    constraint, feasible = CASES[name]
    draw = jax.jit(space_of(constraint, N, K).sample, static_argnums=1)
    drawn = Counter(map(tuple, draw(KEY, 20_000 if name in UNIFORM else 3000).tolist()))
    full = plain_sets(feasible)[2]
    assert sorted(drawn) == full
    if name in UNIFORM:
        assert_frequencies(list(drawn.values()), 1 / len(full))


@pytest.mark.parametrize("name", ["none", "total", "partition", "graphic", "traced oracle"])
def test_heaviest_is_the_best_full_assignment_of_a_matroid(name):
    constraint, feasible = CASES[name]
    full, heaviest = np.array(plain_sets(feasible)[2]), jax.jit(constraint.heaviest)
    for weights in np.random.RandomState(0).normal(size=(10, N, K)).astype(np.float32):
        totals = np.pad(weights, ((0, 0), (1, 0)))[np.arange(N), full].sum(axis=1)
        assert heaviest(weights).tolist() == full[totals.argmax()].tolist()


def test_heaviest_under_large_quotas_takes_the_top_of_each_group():
    weights = np.random.RandomState(1).normal(size=(60, 1)).astype(np.float32)
    taken = np.asarray(c.PartitionMatroid(np.arange(60) % 2, [12, 9]).heaviest(weights)) > 0
    for group, quota in enumerate([12, 9]):
        own = weights[group::2, 0]
        assert sorted(own[taken[group::2]]) == sorted(own)[-quota:]


def test_the_paper_has_this_many_full_actions():
    assert c.TotalSize(6).count(20, 3) == 28_256_040
    assert c.IndividualSize([2, 2, 2]).count(20, 3) == 3_488_400


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_what_fits_exactly_fits_and_a_little_more_does_not(dtype):
    random = np.random.RandomState(0)
    top = 20 if dtype is np.float64 else 0  # A large float32 is a whole number, and so exact.
    lists = [[1 / m] * m for m in range(2, 30)] + [[0.1, 0.2, 0.7], [2**0.5]]
    lists += [random.lognormal(random.randint(-9, top), 2, 40) for _ in range(20)]
    for exact in lists:
        costs, budget, full = np.array(exact, dtype), sum(exact), np.ones(len(exact), np.int32)
        shortfall = 1e-6 if dtype is np.float32 else 1e-12
        for given, fits in ((budget, True), (budget * (1 - shortfall), False)):
            assert space_of(c.Knapsack(costs, given), len(costs), 1).host_final(full) == fits


def test_the_rank_of_a_large_constraint_of_ones_own_is_no_underestimate():
    assert space_of(OneOrTheRest(), 12, 2).rank >= 11
    assert space_of(FirstTypeOnly(), 12, 2).rank == 2


def test_a_large_budget_does_not_swallow_a_small_cost():
    knapsack = c.Knapsack([100_000_000, 1], 100_000_000)
    assert not knapsack.feasible(np.array([1, 1]))
    assert knapsack.feasible(np.array([1, 0]))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: c.TotalSize(-1), "at least 0"),
        (lambda: c.TotalSize(1.5), "whole number"),
        (lambda: c.IndividualSize(2), "one budget for each type"),
        (lambda: c.IndividualSize([1, 1, 1]), "3 entries for 2 types"),
        (lambda: c.PartitionMatroid([0, 1], 1), "2 entries for 5 items"),
        (lambda: c.PartitionMatroid([0, 1, 2, 0, 0], [1, 1]), "Group 2 has no capacity"),
        (lambda: c.GraphicMatroid([(1, 2, 3)]), "pair of nodes"),
        (lambda: c.Matroid(lambda chosen: chosen.any()), "empty set"),
        (lambda: c.Matroid(lambda chosen: chosen), "one number"),
        (lambda: c.Knapsack([1, -1, 1, 1, 1], 2), "below 0"),
        (lambda: c.Knapsack(np.ones((5, 3)), 2), "3 entries for 2 types"),
        (lambda: c.Knapsack([1] * 5, [2]), "budget has 1 entries"),
        (lambda: c.Fair(3, least=2), r"add up to 4, and the total is 3"),
        (lambda: c.Fair(9, least=3), "the number of items is 5"),
        (lambda: c.Fair(3, least=[0, 2], most=1), "Type 2 has least = 2, above its most = 1"),
        (NeverEmpty, "rejects the empty assignment"),
        (lambda: c.TotalSize(2) & NeverEmpty(), "NeverEmpty rejects"),
        (lambda: c.Knapsack([1, np.nan], 2), "NaN"),
    ],
)
def test_bad_constraints_name_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        space_of(make(), N, K)
