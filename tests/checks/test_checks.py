import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ksubjax as ks
from tests.catalogue import ENVIRONMENTS, environment


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_every_shipped_environment_is_k_submodular_and_conforms(name):
    env = environment(name)
    report = ks.checks.k_submodularity(env)
    assert report.exhaustive
    assert report, report
    assert (report.monotonicity is None) == env.monotone
    ks.checks.environment(env)


@pytest.mark.parametrize("name", ["cascade", "cut"])
def test_larger_environments_pass_when_sampled(name):
    report = ks.checks.k_submodularity(environment(name, 20), trials=200)
    assert not report.exhaustive
    assert report, report


def own(function, n):
    return ks.envs.from_function(
        function, num_items=n, num_types=2, reward_range=(-500, 500), monotone=True
    )


@pytest.mark.parametrize("n", [3, 20])
@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a: jnp.count_nonzero(a) ** 2, [True, False, False]),
        (lambda a: jnp.sum(a == 1) - 2 * jnp.sum(a == 2), [False, True, True]),
        (lambda a: 2 * jnp.sum(a == 1) - jnp.sum(a == 2), [False, False, True]),
    ],
)
def test_a_broken_property_gets_a_true_counterexample(function, broken, n):
    report = ks.checks.k_submodularity(own(function, n))
    found = [report.orthant_submodularity, report.pairwise_monotonicity, report.monotonicity]
    assert not report
    assert [example is not None for example in found] == broken
    for example in filter(None, found):
        a, b, c, d = map(function, example.assignments)
        assert a - b < c - d
        assert "is below" in repr(example)


class Played(ks.envs.Environment):
    rule: jax.tree_util.Partial

    def play(self, key, actions):
        return self.rule(key, actions)


def played(rule, kind=Played):
    options = {"num_items": 3, "num_types": 2, "reward_range": (-20.0, 20.0), "monotone": True}
    return kind(**options, rule=jax.tree_util.Partial(rule))


@pytest.mark.parametrize(("power", "passes"), [(1, True), (2, False)])
def test_noise_neither_hides_nor_invents_a_violation(power, passes):
    def rule(key, actions):
        own_key = jax.random.fold_in(key, actions[0] @ jnp.array([9, 3, 1]))
        return jnp.count_nonzero(actions, axis=1) ** power + 2 * jax.random.normal(
            own_key, (len(actions),)
        )

    assert bool(ks.checks.k_submodularity(played(rule))) == passes


def sizes(actions):
    return jnp.count_nonzero(actions, axis=1).astype(jnp.float32)


class WrongValue(Played):
    def value(self, actions):
        return sizes(actions) + 2


@pytest.mark.parametrize(
    ("env", "rule"),
    [
        (played(lambda key, a: sizes(a)[:, None]), r"must give float32\[1\]"),
        (played(lambda key, a: a.sum(axis=1)), "not int32"),
        (played(lambda key, a: 10 * sizes(a)), "outside reward_range"),
        (played(lambda key, a: sizes(np.asarray(a))), "under jit"),
        (played(lambda key, a: sizes(a) + jax.random.normal(key)), "independent"),
        (played(lambda key, a: sizes(a), WrongValue), "mean of play"),
    ],
)
def test_a_faulty_environment_is_told_which_rule_it_breaks(env, rule):
    with pytest.raises(AssertionError, match=rule):
        ks.checks.environment(env)
