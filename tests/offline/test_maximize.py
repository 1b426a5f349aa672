import jax.numpy as jnp
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.constraints import IndividualSize, TotalSize
from tests.helpers import KEY, all_assignments, coverage_table, plain_greedy, table_env

GREEDY = ks.algos.Greedy()


def own(function, n, k, **options):
    options = {"reward_range": (-100, 100), "monotone": True, **options}
    return ks.envs.from_function(function, num_items=n, num_types=k, **options)


@pytest.mark.parametrize(
    ("constraint", "feasible"),
    [
        (TotalSize(3), lambda a: np.count_nonzero(a) <= 3),
        (IndividualSize([1, 0, 3]), lambda a: a.count(1) <= 1 and 2 not in a and a.count(3) <= 3),
    ],
)
def test_greedy_follows_the_pseudocode(constraint, feasible):
    for seed in range(8):
        table, asked = coverage_table(seed, 6, 3), []
        expected = plain_greedy(lambda a: asked.append(a) or table[tuple(a)], feasible, 6, 3)  # noqa: B023
        problem = ks.Problem(table_env(table), constraint)
        best = ks.maximize(problem, GREEDY)
        assert best.assignment.tolist() == expected
        assert (best.value, best.num_queries) == (table[tuple(expected)], len(asked))
        fewest, most = GREEDY.query_range(problem.space)
        assert fewest <= len(asked) <= most


@pytest.mark.parametrize(
    ("budget", "k", "expected"),
    [(0, 2, [0, 0, 0]), (2, 2, [1, 1, 0]), (3, 2, [1, 1, 1]), (7, 2, [1, 1, 1]), (2, 1, [1, 1, 0])],
)
def test_ties_go_to_the_lower_item_and_type_at_any_budget(budget, k, expected):
    best = ks.maximize(ks.Problem(own(jnp.count_nonzero, 3, k), TotalSize(budget)))
    assert best.assignment.tolist() == expected
    assert best.value == sum(expected)


def test_greedy_goes_on_when_every_gain_is_negative():
    env = own(lambda a: -jnp.sum(a * jnp.array([3, 1, 2])), 3, 2, monotone=False)
    assert ks.maximize(ks.Problem(env, TotalSize(2))).assignment.tolist() == [0, 1, 1]


def test_the_value_comes_from_fresh_plays():
    # Of 30 equally good seeds, the one that looked best on a single play is no better afresh.
    graph = ks.Graph.from_arcs(np.arange(30), np.arange(30, 60))
    env = ks.envs.independent_cascade(graph, np.full((1, 30), 0.5), candidates=range(30))
    best = ks.maximize(ks.Problem(env, TotalSize(1)), samples=1)
    assert best.standard_error == pytest.approx(0.5 / 2**7.5, rel=0.01)
    assert abs(best.value - 1.5) < 5 * best.standard_error


def test_a_plain_python_objective_is_called_once_for_each_query():
    calls = []

    def distinct_words(assignment):
        chosen = {f"{item % 2}:{type_}" for item, type_ in enumerate(assignment.tolist()) if type_}
        calls.append(chosen)
        return len(chosen)

    problem = ks.Problem(own(distinct_words, 4, 2), TotalSize(3), item_labels=["a", "b", "c", "d"])
    calls.clear()
    best = ks.maximize(problem)
    assert best.labels == {"a": 1, "b": 1, "c": 2}
    assert len(calls) == best.num_queries + 1 == 8 + 6 + 4 + 1


def test_an_objective_that_returns_nan_is_refused():
    problem = ks.Problem(own(lambda a: jnp.where(a[1] == 2, jnp.nan, 0), 3, 2), TotalSize(1))
    with pytest.raises(ValueError, match="returned nan"):
        ks.maximize(problem)


@pytest.mark.parametrize("monotone", [True, False])
def test_optimum_is_the_best_feasible_assignment(monotone):
    everything = all_assignments(6, 3)
    for seed in range(3):
        table = coverage_table(seed, 6, 3)
        if not monotone:
            table -= 0.3 * np.count_nonzero(everything, axis=1).reshape(table.shape)
        best = ks.optimum(ks.Problem(table_env(table, monotone=monotone), TotalSize(3)))
        assert best.value == table.ravel()[np.count_nonzero(everything, axis=1) <= 3].max()


def test_optimum_refuses_a_large_problem_without_evaluating_it():
    calls = []
    env = own(lambda a: calls.append(a) or 0, 20, 3, traceable=False)
    calls.clear()
    with pytest.raises(ValueError, match="more than 2,000,000"):
        ks.optimum(ks.Problem(env, TotalSize(6)))
    assert not calls


def test_noise_keeps_the_mean_and_the_range():
    env = own(lambda a: a[0] / 10, 1, 5, reward_range=(0, 1), noise=0.1)
    for type_ in (1, 5):
        rewards = np.asarray(env.play(KEY, np.full((40_000, 1), type_)))
        assert 0 <= rewards.min() <= rewards.max() <= 1
        assert abs(rewards.mean() - type_ / 10) < 5 * 0.1 / 200
    assert abs(rewards.std() - 0.1) < 5 * 0.1 / np.sqrt(2 * 40_000)


def test_the_default_turns_lazy_where_greedy_would_make_too_many_queries(monkeypatch):
    env = ks.envs.coverage(np.eye(40, dtype=bool)[:, None])
    problem = ks.Problem(env, ks.constraints.Unconstrained())
    for most, queries in [(820, 820), (819, 40 + 39)]:
        monkeypatch.setattr("ksubjax.offline.maximize._MOST_EAGER_QUERIES", most)
        best = ks.maximize(problem)
        assert (best.value, best.num_queries) == (40, queries)
