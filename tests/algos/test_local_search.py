import jax
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.algos import Greedy, LocalSearch, RandomizedMonotone
from tests.algos.runner import run_on_tables
from tests.offline.instances import EVERY, K, N, answers, problem_of, random_coverage, row_of

ENV = random_coverage(0)[0]
VALUES = np.array([random_coverage(seed)[1] for seed in range(60)], np.float32)


def solved(algorithm, space, values):
    """Each instance's answer, as a row of EVERY."""
    found, counts, feasible = run_on_tables(algorithm, space, values.reshape(-1, *(K + 1,) * N))
    assert feasible.all()
    fewest, most = algorithm.query_range(space)
    assert fewest <= counts.min() <= counts.max() <= most
    return row_of(np.asarray(found).T)


@pytest.mark.parametrize(
    ("setting", "start"),
    [
        ("unconstrained", RandomizedMonotone()),
        ("fair with money", Greedy()),
        ("pinned", Greedy()),
    ],
)
def test_it_improves_an_answer_until_no_swap_or_change_of_type_helps(setting, start):
    space, rows = problem_of(ENV, setting).space, answers(setting)
    before, after = solved(start, space, VALUES), solved(LocalSearch(start), space, VALUES)
    gains = VALUES[range(60), after] - VALUES[range(60), before]
    assert gains.min() >= 0 < gains.max()
    for values, row in zip(VALUES, after, strict=True):
        assert row in rows
        changed = EVERY[rows] != EVERY[row]
        added, removed = (np.sum(changed & (a > 0), axis=1) for a in (EVERY[rows], EVERY[row]))
        assert values[rows][(added <= 1) & (removed <= 1)].max() == values[row]


def test_it_drops_what_does_harm_without_monotonicity():
    worth = jax.numpy.array([3, -1, 2])
    options = {"num_items": 3, "num_types": 1, "reward_range": (-9, 9), "monotone": False}
    env = ks.envs.from_function(lambda a: a @ worth, **options)
    best = ks.maximize(ks.Problem(env, ks.constraints.TotalSize(3)), LocalSearch())
    assert (best.assignment.tolist(), best.value) == ([1, 0, 1], 5)
