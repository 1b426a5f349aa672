import math

import jax
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.algos import Greedy
from ksubjax.constraints import IndividualSize, TotalSize
from ksubjax.policies import CETC
from tests.helpers import drive, plain_greedy, space_of, step_rewards, table_env

pytestmark = pytest.mark.filterwarnings("ignore:C-ETC", "ignore:The regret bound")

N, K = 5, 3
# Every assignment has a value of its own, so a reward tells which action was played.
DISTINCT = np.random.RandomState(0).permutation(4**N).reshape((4,) * N) / 1024
LIMITS = {
    TotalSize(3): lambda a: np.count_nonzero(a) <= 3,
    IndividualSize([1, 2, 1]): lambda a: all(a.count(t + 1) <= b for t, b in enumerate([1, 2, 1])),
}


def plain_cetc(play, feasible, m, horizon):
    """Algorithm 1. Returns the actions played, the solution, and the steps that exploring took."""
    played = []

    def mean_of_m_plays(action):
        played.extend([action] * m)
        return np.mean([play(action) for _ in range(m)])

    solution = plain_greedy(mean_of_m_plays, feasible, N, K)
    return (played + [solution] * horizon)[:horizon], solution, len(played)


@pytest.mark.parametrize("constraint", LIMITS)
@pytest.mark.parametrize("m", [1, 7, 25, 300])
def test_the_scan_loop_agrees_play_for_play_with_plain_python(constraint, m):
    actions, solution, explored = plain_cetc(lambda a: DISTINCT[*a], LIMITS[constraint], m, 900)
    problem = ks.Problem(table_env(DISTINCT), constraint)
    results = ks.simulate(problem, CETC(Greedy(), m=m), horizon=900, seeds=2, num_records=900)
    run = results.dataset.isel(policy=0, seed=1)
    assert step_rewards(results)[0, 1].tolist() == [DISTINCT[*action] for action in actions]
    assert bool(run.committed) == (explored <= 900)
    if run.committed:
        assert (int(run.commit_step), run.solution.values.tolist()) == (explored, solution)


def test_noisy_rewards_are_averaged_as_in_plain_python():
    def noisy():
        random = np.random.RandomState(3)
        return lambda action: DISTINCT[*action] + 3 * random.normal()

    actions, _, _ = plain_cetc(noisy(), LIMITS[TotalSize(3)], 70, 3000)
    played, _ = drive(CETC(m=70), space_of(TotalSize(3), N, K), 3000, noisy())
    assert played.tolist() == actions


def test_agents_share_the_plays_of_each_query():
    problem = ks.Problem(table_env(DISTINCT), TotalSize(3))
    policies = {"three": CETC(m=20, agents=3), "alone": CETC(m=7)}
    results = ks.simulate(problem, policies, horizon=900, seeds=1, num_records=900)
    assert np.array_equal(*step_rewards(results))
    assert results.dataset.commit_step.values.ravel().tolist() == [36 * 7] * 2


def test_agents_pool_their_rewards_and_regret_is_per_agent():
    problem = ks.Problem(table_env(DISTINCT, noise=1.0), TotalSize(3))
    results = ks.simulate(problem, CETC(m=400, agents=100), horizon=900, seeds=8, num_records=900)
    after = step_rewards(results)[0, :, 36 * 4 :]
    noise = after - DISTINCT[*results.dataset.solution.values[0].T][:, None]
    deviation = math.sqrt(1 / 3 / 100)
    assert abs(noise.mean()) < 5 * deviation / math.sqrt(noise.size)
    assert abs(noise.std() - deviation) < 5 * deviation / math.sqrt(2 * noise.size)


@pytest.mark.parametrize(("constraint", "m"), [(TotalSize(6), 36), (IndividualSize([2] * 3), 43)])
def test_m_comes_from_the_formula(constraint, m):
    assert CETC().resolve(space_of(constraint, 20, 3), 10_000) == CETC(Greedy(), m=m)


def test_unending_exploration_is_warned_of_with_the_numbers():
    with pytest.warns(UserWarning, match=r"cannot .* 315 queries at m = 36 take 11,340 .* is 31\."):
        CETC().resolve(space_of(TotalSize(6), 20, 3), 10_000)
    with pytest.warns(UserWarning, match=r"may not .* up to 269 queries .* is 37\."):
        CETC().resolve(space_of(IndividualSize([2] * 3), 20, 3), 10_000)


@pytest.mark.filterwarnings("error")
def test_exploration_that_just_fits_is_not_warned_of():
    assert CETC(m=31).resolve(space_of(TotalSize(6), 20, 3), 315 * 31).m == 31


def test_a_horizon_below_the_theorem_is_warned_of():
    # N = 60 and delta = 2, so the second term, 2 sqrt(2) N / delta = 84.9, is the larger.
    with pytest.warns(UserWarning, match="Theorem 2.3 needs a horizon of at least 85,"):
        CETC(m=1).resolve(space_of(TotalSize(1), 20, 3), 84)


@pytest.mark.parametrize(
    ("constraint", "k"),
    [(IndividualSize([1, 1]), 2), (TotalSize(2), 1), (ks.constraints.Unconstrained(), 1)],
)
def test_a_setting_with_no_row_asks_for_an_algorithm_and_m(constraint, k):
    space = space_of(constraint, 4, k, monotone=False)
    with pytest.raises(ValueError, match="Give an algorithm and m"):
        CETC(m=3).resolve(space, 1000)
    with pytest.raises(ValueError, match="Give m"):
        CETC(Greedy()).resolve(space, 1000)
    assert CETC(Greedy(), m=3).resolve(space, 1000).m == 3


@pytest.mark.filterwarnings("ignore:C-ETC", "ignore:The regret bound")
def test_a_batch_longer_than_the_horizon_is_played_in_order_from_a_short_table():
    space = space_of(ks.constraints.TotalSize(2), 50_000, 2)
    policy = CETC(m=1).resolve(space, 16_000)
    state = jax.jit(policy.init, static_argnums=2)(jax.random.key(0), space, 16_000)
    assert state.means.size < 20_000
    plays = jax.jit(policy.ask_pairs)(state.replace(query=np.int32(15_900)))
    assert plays.pairs.max(axis=1).tolist() == list(range(15_900, 15_900 + 256))
