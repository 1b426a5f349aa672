"""The algorithms of appendix C, and the contract that every algorithm keeps."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ksubjax as ks
from ksubjax import algos
from ksubjax import constraints as c
from tests.algos.runner import instances, optima, run_on_tables, values_at
from tests.helpers import KEY, all_assignments, space_of, table_env

N, K = 6, 2
TOTAL, INDIVIDUAL, FREE = c.TotalSize(3), c.IndividualSize([1, 2]), c.Unconstrained()
KNAPSACK = c.Knapsack([1, 2, 3, 4, 5, 9], 8)
TABLES = instances(N, K, True, count=25)
NEW = [
    (algos.LazyGreedy(), TOTAL, 1 / 2),
    (algos.ThresholdGreedy(epsilon=0.2), TOTAL, 1 / 2 - 0.2),
    (algos.ThresholdGreedy(epsilon=0.1), INDIVIDUAL, 1 / 3 - 0.1),
    (algos.StochasticGreedy(failure=0.01), TOTAL, 1 / 2),
    (algos.StochasticGreedy(failure=0.01), INDIVIDUAL, 1 / 3),
    (algos.UnconstrainedGreedy(), FREE, 1 / 2),
    (algos.KnapsackGreedy(), KNAPSACK, 1 / 2),
]


@pytest.mark.parametrize(("algorithm", "constraint", "share"), NEW)
def test_comes_close_to_the_exact_optimum(algorithm, constraint, share):
    space = space_of(constraint, N, K)
    solutions, _, feasible = run_on_tables(algorithm, space, TABLES)
    ratios = values_at(TABLES, solutions) / optima(space, TABLES)[0]
    assert feasible.all()
    assert ratios.min() >= share
    assert ratios.mean() >= 0.9


@pytest.mark.filterwarnings("ignore:C-ETC")
@pytest.mark.parametrize(("algorithm", "constraint"), [row[:2] for row in NEW[::2] + NEW[5:6]])
def test_runs_inside_cetc_which_asks_for_m(algorithm, constraint):
    problem = ks.Problem(table_env(TABLES[0]), constraint)
    with pytest.raises(ValueError, match="Give m"):
        ks.simulate(problem, ks.policies.CETC(algorithm), horizon=1000)
    policy, offline = ks.policies.CETC(algorithm, m=3), ks.maximize(problem, algorithm)
    run = ks.simulate(problem, policy, horizon=1000, seeds=1, reference=0, optimum=1).dataset
    assert run.solution.values.ravel().tolist() == offline.assignment.tolist()
    assert run.commit_step.item() == 3 * offline.num_queries


@pytest.mark.parametrize("constraint", [TOTAL, INDIVIDUAL])
def test_lazy_greedy_gives_greedys_answer_in_fewer_queries(constraint):
    covers = np.random.RandomState(0).random_sample((50, N, K + 1, 10)) < 0.3
    covers[:, :, 0] = False
    counts = covers[:, np.arange(N), all_assignments(N, K)].any(axis=2).sum(axis=2)  # many ties
    tables, space = counts.reshape(TABLES.shape).astype(np.float32), space_of(constraint, N, K)
    eager, many, _ = run_on_tables(algos.Greedy(), space, tables)
    lazy, few, _ = run_on_tables(algos.LazyGreedy(), space, tables)
    assert np.array_equal(eager, lazy)
    assert (few <= many).all()
    assert few.sum() < 0.9 * many.sum()


def test_threshold_greedy_follows_the_pseudocode():
    def plain(table, epsilon=0.2, budget=3):
        def gain(item, type_):
            return table[*chosen[:item], type_, *chosen[item + 1 :]] - table[*chosen]

        chosen, pairs = [0] * N, [(item, t) for item in range(N) for t in (1, 2)]
        threshold = best = max(gain(*pair) for pair in pairs)
        while threshold > (1 - epsilon) * epsilon * best / (2 * budget):
            for item, type_ in pairs:
                room = not chosen[item] and np.count_nonzero(chosen) < budget
                if room and gain(item, type_) >= threshold:
                    chosen[item] = type_
            threshold *= 1 - epsilon
        return chosen

    solutions, _, _ = run_on_tables(NEW[1][0], space_of(TOTAL, N, K), TABLES)
    assert solutions.tolist() == [plain(table) for table in TABLES]


def test_stochastic_greedy_samples_as_many_items_as_its_formula_says():
    algorithm, space = algos.StochasticGreedy(), space_of(c.TotalSize(20), 200, 2)
    env = ks.envs.coverage(np.random.RandomState(0).random_sample((200, 2, 64)) < 0.05)
    sizes = [min(math.ceil((200 - s) / (20 - s) * math.log(200)), 200 - s) for s in range(20)]
    assert ks.maximize(ks.Problem(env, space.constraint), algorithm).num_queries == 2 * sum(sizes)
    assert algorithm.query_range(space) == (2 * sum(sizes),) * 2
    first, second = (
        algorithm.ask(algorithm.init(key, space)).mask for key in (KEY, jax.random.key(1))
    )
    assert (first != second).any()


@pytest.mark.parametrize(("large", "expected"), [(9, [0, 0, 1]), (3, [1, 1, 0])])
def test_knapsack_greedy_takes_the_better_of_its_two_answers(large, expected):
    env = ks.envs.coverage(np.eye(3)[:, None], weights=[2, 2, large])
    assert ks.maximize(ks.Problem(env, c.Knapsack([1, 1, 10], 10))).assignment.tolist() == expected


@pytest.mark.parametrize(
    ("algorithm", "constraint"),
    [
        *(row[:2] for row in NEW),
        (algos.Greedy(), INDIVIDUAL),
        (algos.RandomizedMonotone(), FREE),
        (algos.RandomizedNonMonotone(), FREE),
        (algos.LazyGreedy(), c.TotalSize(0)),
        (algos.StochasticGreedy(), c.IndividualSize([0, 9])),
    ],
)
def test_keeps_the_contract(algorithm, constraint):
    assert ks.checks.algorithm(algorithm, space_of(constraint, N, K, empty_is_zero=False)) is None


def test_an_algorithm_refuses_a_constraint_that_it_would_break():
    with pytest.raises(ValueError, match="works under Unconstrained, not TotalSize"):
        ks.maximize(ks.Problem(table_env(TABLES[0]), TOTAL), algos.RandomizedMonotone())


class Overreaching(algos.Greedy):
    def ask(self, state):
        queries = super().ask(state)
        return queries.replace(mask=jnp.ones_like(queries.mask) & queries.mask.any())


class Restless(algos.Greedy):
    def tell(self, state, values):
        told = super().tell(state, values)
        return told.replace(assignment=jnp.where(self.done(state), 0, told.assignment))


class Impatient(algos.Greedy):
    def tell(self, state, values):
        return state if self.done(state) else super().tell(state, values)


@dataclasses.dataclass(frozen=True)
class Boastful(algos.Greedy):
    def query_range(self, space):
        return 0, 1


@pytest.mark.parametrize(
    ("algorithm", "rule"),
    [
        (Overreaching(), "query must be feasible"),
        (Restless(), "do nothing once"),
        (Impatient(), "under jit and vmap"),
        (Boastful(), "outside the stated 0 to 1"),
    ],
)
def test_a_faulty_algorithm_is_told_which_rule_it_breaks(algorithm, rule):
    with pytest.raises(AssertionError, match=rule):
        ks.checks.algorithm(algorithm, space_of(INDIVIDUAL, N, K))
