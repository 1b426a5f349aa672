import numpy as np
import pytest

import ksubjax as ks
from ksubjax.policies import CETC, Adaptive, NaiveUCB, PolicyGradient, Racing, Random, Thompson
from tests.helpers import step_rewards, table_env
from tests.live.helpers import DISTINCT, ITEMS, LIMIT, TYPES, learner


@pytest.mark.parametrize(
    "policy",
    [CETC(m=3), Racing(), Random(), NaiveUCB(), Thompson(), PolicyGradient(), Adaptive()],
    ids=repr,
)
def test_makes_the_simulators_choices_also_across_a_save(policy, tmp_path):
    problem = ks.Problem(table_env(DISTINCT), LIMIT)
    simulated = ks.simulate(problem, policy, horizon=300, seeds=[5], num_records=300)
    live, rewards = learner(policy, seed=5), []
    while batch := live.suggest_batch(7):
        if len(rewards) < 100 <= len(rewards) + len(batch):
            live.save(tmp_path / "state.npz")
            live = ks.Learner.load(tmp_path / "state.npz")
        rewards += [DISTINCT[*play.assignment] for play in batch]
        live.record_batch({play: rewards[play.number - 1] for play in reversed(batch)})
    assert rewards == step_rewards(simulated)[0, 0].tolist() == live.history().reward.tolist()
    solution = simulated.dataset.solution.values.ravel()
    assert live.best == {ITEMS[i]: TYPES[t - 1] for i, t in enumerate(solution) if t}
    assert live.phase == "finished"


def test_reports_its_phase_and_ends_at_the_horizon():
    live, phases = learner(CETC(m=1), horizon=16), []
    for _ in range(16):
        play = live.suggest()
        phases.append(live.phase)
        live.record(play, list(play.labels.values()).count("blue") * ("d" in play.labels))
    assert phases == ["exploring"] * 14 + ["committed"] * 2
    assert live.best == {"a": "blue", "d": "blue"}
    with pytest.raises(ValueError, match="is over"):
        live.suggest()


def test_a_refused_reward_changes_nothing(tmp_path):
    live = learner(autosave=tmp_path / "state.npz")
    first, second, _ = live.suggest_batch(3)
    assert live.suggest() == live.suggest() == first
    live.record(first, 0.5)
    before = (tmp_path / "state.npz").read_bytes()
    for rewards, cause in [
        ({2: np.nan}, "finite"),
        ({2: 2.5}, "at most 2"),
        ({2: "1"}, "must be a number"),
        ({1: 0.5}, "recorded already"),
        ({4: 0.5}, "never suggested"),
        ({0: 0.5}, "never suggested"),
        ({2: 0.5, 3: -7}, "at least -1"),
        ([(2, 0.5), (2, 0.5)], "recorded already"),
        ([(ks.Suggestion(2, {"d": "red"}, second.assignment), 0.5)], "never suggested"),
    ]:
        with pytest.raises(ValueError, match=cause):
            live.record_batch(rewards)
        assert (live.num_recorded, live.suggest()) == (1, second)
    assert (tmp_path / "state.npz").read_bytes() == before


def test_your_own_code_is_asked_for_again(tmp_path):
    constraint = ks.constraints.Matroid(lambda chosen: chosen.sum() <= 1)
    live = ks.Learner(
        ITEMS, TYPES, constraint, reward_range=(0, 1), horizon=99, policy=CETC(m=1), forbidden=["a"]
    )
    live.save(tmp_path / "state.npz")
    with pytest.raises(ValueError, match="Pass it again as constraint="):
        ks.Learner.load(tmp_path / "state.npz")
    again = ks.Learner.load(tmp_path / "state.npz", constraint=constraint)
    assert again.suggest() == live.suggest()
    while batch := again.suggest_batch():
        again.record_batch((play, True) for play in batch)
    assert set().union(*again.history().labels) == {"b", "c", "d"}


def test_agents_each_get_a_play_at_every_step():
    live = learner(CETC(m=4, agents=2), horizon=30)
    while batch := live.suggest_batch(3):
        live.record_batch((play, DISTINCT[*play.assignment]) for play in batch)
    plays = live.history().labels.tolist()
    assert (len(plays), live.phase) == (60, "finished")
    assert plays[::2] == plays[1::2]
    assert plays[56:] == [live.best] * 4
