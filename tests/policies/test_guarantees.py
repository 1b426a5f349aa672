"""The policies that keep the paper's bound in other circumstances."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
import pytest

import ksubjax as ks
from ksubjax import constraints as c
from ksubjax.policies import CETC, AnytimeCETC, Guarded, Plays, Policy, Random
from tests.helpers import drive, space_of, table_env

# One of two items takes one of two types. So N = 4, delta = 2 and alpha = 1/2.
VALUES = np.array([[0, 0.05, 0.4], [0.3, 0, 0], [0.9, 0, 0]])
HORIZON = 500_000
M = math.ceil((2 * HORIZON / 4) ** (2 / 3) * math.log(HORIZON) ** (1 / 3) / 2)
R = 4 * (M + 2) + 2 * HORIZON * math.sqrt(math.log(HORIZON) / (2 * M))


@dataclasses.dataclass(frozen=True)
class Stubborn(Policy):
    """A user's own dense policy, which always gives the second item the first type."""

    def init(self, key, space, horizon):
        return jnp.int32([0, 1])

    def ask(self, state):
        return Plays(actions=jnp.tile(state, (300, 1)), count=jnp.int32(300))

    def tell(self, state, plays, rewards):
        return state

    def solution(self, state):
        return state


def run(policy, values):
    env = table_env(values, noise=0.04, reward_range=(-0.05, 0.95))
    problem = ks.Problem(env, c.TotalSize(1))
    return ks.simulate(problem, policy, horizon=HORIZON, seeds=4, reference=values.max()).dataset


def test_the_guard_takes_over_from_a_bad_policy_when_the_proof_says():
    data = run(Guarded(Stubborn()), VALUES)
    commit = R / (0.95 / 2 - 0.05) + 5 * M + R / (0.9 - 0.05)
    # Each of two phases overruns by up to a block, and the noise is worth about 30 steps.
    np.testing.assert_allclose(data.commit_step, commit + 300, atol=450)
    alpha_regret = HORIZON * 0.9 / 2 - data.cumulative_reward[0, :, -1]
    assert alpha_regret.max() < 3 * R < HORIZON * (0.9 / 2 - 0.05)


def test_a_good_policy_with_low_rewards_is_checked_once_and_then_trusted():
    values = np.array([[0, 0.2, 0.1], [0.1, 0, 0], [0.1, 0, 0]])
    data = run(Guarded(Stubborn()), values)
    assert not (data.commit_step >= 0).any()
    regret = HORIZON * 0.2 - data.cumulative_reward[0, :, -1]
    np.testing.assert_allclose(regret, 3 * M * 0.1, atol=5 * 0.04 * math.sqrt(HORIZON / 3))


def test_the_guard_changes_no_play_of_a_policy_that_does_well():
    space = space_of(c.TotalSize(2), 5, 2)
    alone, guarded = (drive(p, space, 600, lambda a: 0.6)[0] for p in (Random(), Guarded(Random())))
    np.testing.assert_array_equal(guarded, alone)


@pytest.mark.parametrize("policy", [Guarded(), AnytimeCETC()], ids=["Guarded", "AnytimeCETC"])
def test_a_setting_without_a_guarantee_is_refused(policy):
    with pytest.raises(ValueError, match="needs an algorithm with a guarantee"):
        policy.resolve(space_of(c.IndividualSize([1, 1]), 3, 2, monotone=False), 100)


def test_the_guard_refuses_what_is_no_policy_for_one_agent():
    with pytest.raises(TypeError, match="needs a policy"):
        Guarded(Random)
    with pytest.raises(ValueError, match="one agent"):
        Guarded(CETC(agents=2))


def test_anytime_cetc_is_cetc_in_epochs_that_double_whatever_the_horizon():
    space, policy, expected = space_of(c.TotalSize(1), 2, 2), AnytimeCETC(), []
    for length in 6 * 2 ** np.arange(7):  # 2 sqrt(2) N / delta is 5.7.
        m = math.ceil((2 * length / 4) ** (2 / 3) * math.log(length) ** (1 / 3) / 2)
        queries = np.repeat([[1, 0], [2, 0], [0, 1], [0, 2]], m, axis=0).tolist()
        expected += (queries + [[2, 0]] * length)[:length]
    for horizon in (380, 762):
        played, state = drive(policy, space, horizon, lambda a: VALUES[tuple(a)])
        assert played.tolist() == expected[:horizon]
        assert policy.solution(state).tolist() == [2, 0]
