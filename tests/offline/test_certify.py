"""Bounds on OPT, against exact optima."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ksubjax as ks
from ksubjax.constraints import TotalSize
from ksubjax.experiments import paper
from ksubjax.offline import certify as proofs
from ksubjax.offline.marginals import marginal_bound
from ksubjax.offline.packing import pairs_of
from tests.helpers import table_env
from tests.offline.instances import (
    EVERY,
    SETTINGS,
    K,
    N,
    answers,
    problem_of,
    random_coverage,
    random_diffusion,
)


def some_answer(setting, values, seed):
    """In turn the best answer's row, the worst one's, and a random one's."""
    rows = answers(setting)
    return rows[[values[rows].argmax(), values[rows].argmin(), seed * 7919 % len(rows)][seed % 3]]


def slack(bound, setting, count):
    """Each instance's `bound(problem, pairs)` over its OPT."""
    ratios = []
    for seed in range(count):
        env, values = random_coverage(seed)
        pairs = pairs_of(EVERY[some_answer(setting, values, seed)], K)
        pairs = np.random.RandomState(seed).permutation(pairs)
        ratios.append(bound(problem_of(env, setting), pairs) / values[answers(setting)].max())
    return np.array(ratios)


def by_dual(problem, pairs):
    return proofs.bound_coverage(problem.env, problem.space, pairs)


def by_gains(problem, pairs):
    return marginal_bound(problem, pairs, functools.partial(proofs.bound_total, problem.space))


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_dual_bound_holds_and_is_close(setting):
    ratios = slack(by_dual, setting, 18)
    assert ratios.min() >= 1 - 1e-9
    # Limits say nothing of a user's rule, and little of several rules that tangle.
    assert ratios.mean() < 1.15 or setting in ("own", "everything")


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_bound_from_marginal_gains_holds(setting):
    assert slack(by_gains, setting, 9).min() >= 1 - 1e-6


def test_forgetting_that_opt_may_give_an_item_another_type_is_caught():
    def forgetful(problem, pairs):
        def without_chosen(scores):
            # Only a chosen item scores 0 as its own type, unless it covers nothing.
            chosen = pairs[scores.ravel()[pairs] == 0] // K
            return proofs.bound_total(problem.space, scores * ~np.isin(range(N), chosen)[:, None])

        return marginal_bound(problem, pairs, without_chosen)

    assert slack(forgetful, "unconstrained", 9).min() < 1 - 1e-6


def test_singles_bound_an_objective_that_is_not_monotone():
    for seed in range(6):
        # Charging one type what the other is paid keeps it k-submodular.
        tolls = np.random.RandomState(seed).uniform(-9, 9, N)
        values = random_coverage(seed)[1] + np.array([0, 1, -1])[EVERY] @ tolls + 40
        env = table_env(values.reshape((K + 1,) * N), monotone=False, reward_range=(-99, 999))
        pairs = pairs_of(EVERY[some_answer("total", values, seed)], K)
        assert by_gains(problem_of(env, "total"), pairs) >= values[answers("total")].max() - 1e-3


@pytest.mark.parametrize("setting", SETTINGS)
def test_diffusions_are_bounded_under_every_constraint(setting):
    for seed in range(4):
        env, values = random_diffusion(seed, threshold=seed % 2, weighted=seed % 4 > 1)
        row = some_answer(setting, values, seed)
        solution = ks.evaluate(problem_of(env, setting), EVERY[row])
        proof, best = (
            ks.certify(solution, confidence=1 - 1e-6, precision=0.01),
            values[answers(setting)].max(),
        )
        assert values[row] - 0.1 * best <= proof.lower <= values[row] + 1e-9
        assert best - 1e-9 <= proof.upper <= 1.3 * best


def misses(confidence, count):
    """How often a certificate is wrong, where one seed is clearly best and so nothing is slack."""
    graph = ks.Graph.from_arcs(np.zeros(4, int), np.arange(1, 5), num_nodes=12)
    env = ks.envs.independent_cascade(graph, np.full((1, 4), 0.5), kernel="sweep")
    best = ks.evaluate(ks.Problem(env, TotalSize(1)), [0])
    keys = (np.array([0, seed], np.uint32) for seed in range(count))
    found = [ks.certify(best, confidence=confidence, precision=0.05, key=key) for key in keys]
    return sum(not proof.lower <= 3 <= proof.upper for proof in found)


def test_the_stated_confidence_holds_and_is_not_wasted():
    assert stats.binom.ppf(1e-4, 200, 0.15) <= misses(0.8, 200) <= stats.binom.isf(1e-4, 200, 0.2)


def test_a_bound_that_ignores_sampling_error_is_caught(monkeypatch):
    monkeypatch.setattr(proofs, "binomial_bounds", lambda a, b, trials, _: (a / trials, b / trials))
    assert misses(0.8, 30) > stats.binom.isf(1e-4, 30, 0.2)


def test_a_small_problem_gets_its_exact_optimum():
    env, values = random_coverage(0)
    rows = answers("own")
    poor = rows[values[rows].argsort()[len(rows) // 2]]
    proof = ks.certify(ks.evaluate(problem_of(env, "own"), EVERY[poor]))
    assert (proof.lower, proof.upper, proof.confidence) == (values[poor], values[rows].max(), 1)
    assert proof.share == values[poor] / values[rows].max() < 1


def large(function, **options):
    options = {"reward_range": (-1e4, 1e4), "monotone": True, **options}
    env = ks.envs.from_function(function, num_items=40, num_types=2, **options)
    return ks.evaluate(ks.Problem(env, TotalSize(6)), dict.fromkeys(range(34, 40), 1))


def test_a_large_objective_is_bounded_by_its_gains():
    worth = jnp.arange(40.0)
    proof = ks.certify(large(lambda a: jnp.sum(worth * a)))
    assert proof.lower == sum(range(34, 40))
    assert 2 * proof.lower <= proof.upper < 2.02 * proof.lower
    assert "if the objective is k-submodular" in repr(proof)


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda a: jnp.sum(a > 0) ** 2, "not k-submodular"), (lambda a: -jnp.sum(a), "not monotone")],
)
def test_an_objective_that_breaks_the_argument_gets_no_bound(function, cause):
    with pytest.raises(ValueError, match=f"No sound bound.*{cause}"):
        ks.certify(large(function))


def test_an_environment_that_can_only_be_played_gets_no_bound():
    class Dice(ks.envs.Environment):
        def play(self, key, actions):
            return jax.random.uniform(key, (len(actions),))

    env = Dice(num_items=2, num_types=1, reward_range=(0, 1), monotone=True)
    with pytest.raises(ValueError, match=r"No sound bound.*Dice"):
        ks.certify(ks.evaluate(ks.Problem(env, TotalSize(1)), [0]))


@pytest.mark.parametrize(
    ("lower", "upper", "confidence", "claim"),
    [
        (96.9, 100, 0.99, "at least 96% of the best possible, with 99% confidence ("),
        (5, 5, 1, "the best possible ("),
        (-3, 1, 1, "within 4 of the best possible ("),
    ],
)
def test_a_certificate_claims_no_more_than_it_proved(lower, upper, confidence, claim):
    proof = proofs.Certificate(lower=lower, upper=upper, confidence=confidence, method="m")
    assert str(proof).startswith(claim)


@pytest.mark.parametrize("confidence", [0, 1, 99])
def test_confidence_is_a_chance(confidence):
    with pytest.raises(ValueError, match="between 0 and 1"):
        ks.certify(
            ks.evaluate(problem_of(random_coverage(0)[0], "total"), {}), confidence=confidence
        )


def test_the_papers_problems_are_proved_near_their_optimum(data):
    env = paper.paper_environment(data("facebook_combined.txt.gz"))
    for problem in paper.paper_problems(env).values():
        assert ks.certify(ks.maximize(problem)).share >= 0.93
