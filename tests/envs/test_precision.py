"""Objectives that 32 bits cannot hold."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.algos.run import Run
from tests.helpers import KEY, space_of

LARGE = np.array([1_500_000_000, 1_400_000_000, 1000])
GAINS = np.array([1, 2, 3, 20, 10])


def function(value, n, high, **options):
    return ks.envs.from_function(
        value, num_items=n, num_types=1, reward_range=(0, high), monotone=True, **options
    )


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (lambda a: ((a > 0) * LARGE).sum(), 2.9e9),
        (lambda a: (a * 1_450_000_000 * 2).sum(), 5.8e9),
        (lambda a: ((a > 0) * LARGE * 4).sum() / 1e10, 1.16),
    ],
    ids=range(3),
)
@pytest.mark.filterwarnings("ignore:Plays are rounded")
def test_a_sum_past_32_bits_does_not_wrap(value, expected):
    env, both = function(value, 3, 2 * expected), np.array([[1, 1, 0]], np.int32)
    assert env.precise_value(both) == pytest.approx([expected], rel=1e-15)
    assert jax.jit(env.play)(KEY, both) == pytest.approx([expected], rel=1e-6)


@pytest.mark.parametrize("solve", [ks.maximize, ks.optimum])
def test_solvers_keep_large_values_exact(solve):
    env = function(lambda a: ((a > 0) * LARGE).sum(), 3, 3e9)
    best = solve(ks.Problem(env, ks.constraints.TotalSize(2)))
    assert (list(best.labels), best.value) == ([0, 1], 2.9e9)
    env = function(lambda a: 1e9 + (a > 0) @ GAINS, 5, 2e9, traceable=False)
    best = solve(ks.Problem(env, ks.constraints.TotalSize(1)))
    assert (list(best.labels), best.value) == ([3], 1_000_000_020)


def test_coarse_plays_are_not_silent():
    env = function(lambda a: 1e9 + (a > 0) @ GAINS, 5, 2e9)
    with pytest.warns(UserWarning, match="steps of up to 128"):
        env.play(KEY, np.zeros((1, 5), np.int32))


def test_small_gains_survive_within_a_modest_range():
    env = function(lambda a: (a > 0) @ np.array([1e6, 1e-3, 2e-3]), 3, 2e6)
    values = env.precise_value(np.array([[1, 1, 0], [1, 0, 1]], np.int32))
    assert values.tolist() == [1e6 + 1e-3, 1e6 + 2e-3]


def test_an_objective_in_jaxs_own_32_bits_is_not_silent():
    def total(a):
        return jnp.sum(a.at[2].set(0) * jnp.asarray(LARGE, jnp.int32), dtype=jnp.int32)

    with pytest.warns(UserWarning, match="computes in int32"):
        function(total, 3, 3e9)
    with pytest.warns(UserWarning, match="left its reward range"):
        function(lambda a: total(a) / 1e9, 3, 3).precise_value(np.ones((1, 3), np.int32))


def test_large_weights_do_not_hide_small_ones():
    weights, star = np.array([1e9, 1, 2]), ks.Graph.from_arcs([0, 1, 2], [3, 3, 3])
    actions = np.array([[1, 1, 0], [1, 0, 1]], np.int32)
    made = [
        ks.envs.coverage(np.eye(3)[:, None], weights=weights).precise_value(actions),
        ks.envs.ad_allocation(weights[:, None], [2], click_rates=1).precise_value(actions),
        ks.envs.k_cut(star, 1, weights=2 * weights).precise_value(
            np.pad(actions, [(0, 0), (0, 1)])
        ),
    ]
    assert np.array(made).tolist() == [[1e9 + 1, 1e9 + 2]] * 3


@pytest.mark.parametrize(
    ("algorithm", "constraint"),
    [
        (ks.algos.Greedy(), ks.constraints.TotalSize(2)),
        (ks.algos.Greedy(), ks.constraints.Matroid(lambda chosen: chosen.sum() <= 2)),
        (ks.algos.LazyGreedy(), ks.constraints.TotalSize(2)),
        (ks.algos.StochasticGreedy(), ks.constraints.TotalSize(2)),
        (ks.algos.ThresholdGreedy(), ks.constraints.TotalSize(2)),
        (ks.algos.KnapsackGreedy(), ks.constraints.Knapsack([1] * 5, 2)),
    ],
    ids=lambda part: type(part).__name__,
)
def test_algorithms_see_small_gains_on_a_large_value(algorithm, constraint):
    run = Run(algorithm, KEY, space_of(constraint, 5, 1, empty_is_zero=False))
    while (queries := run.ask()) is not None:
        actions = np.where(queries.items[:, None] == range(5), queries.types[:, None], queries.base)
        run.tell(1e9 + (actions > 0) @ GAINS)
    assert run.solution().tolist() == [0, 0, 0, 1, 1]
