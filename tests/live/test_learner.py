import json
import subprocess
import sys
import threading

import numpy as np
import pytest

import ksubjax as ks
from ksubjax.policies import CETC, Adaptive, NaiveUCB, PolicyGradient, Racing, Random, Thompson
from ksubjax.support import files
from tests.helpers import step_rewards, table_env

ITEMS, TYPES, LIMIT = list("abcd"), ["red", "blue"], ks.constraints.TotalSize(2)
# Every assignment has a value of its own, so a reward tells which action was played.
DISTINCT = np.random.RandomState(0).permutation(81).reshape((3,) * 4) / 128


def learner(policy=None, **options):
    options = {"reward_range": (-1, 2), "horizon": 300, "policy": policy or CETC(m=2), **options}
    return ks.Learner(ITEMS, TYPES, LIMIT, **options)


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


def test_a_reward_that_cannot_be_written_is_not_taken(tmp_path, monkeypatch):
    live = learner(autosave=tmp_path / "state.npz")
    play = live.suggest()

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):  # noqa: PT012
        patch.setattr(files.os, "fsync", full_disk)
        live.record(play, 1)
    assert live.num_recorded == ks.Learner.load(tmp_path / "state.npz").num_recorded == 0


def test_learners_that_share_a_file_lose_no_reward(tmp_path):
    learner(autosave=tmp_path / "state.npz").suggest_batch(12)
    sharing = [ks.Learner.load(tmp_path / "state.npz", autosave=True) for _ in range(12)]
    threads = [
        threading.Thread(target=one.record, args=(i + 1, i / 8)) for i, one in enumerate(sharing)
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert ks.Learner.load(tmp_path / "state.npz").history().reward.tolist() == [
        i / 8 for i in range(12)
    ]


RECORDER = """
import sys, ksubjax as ks
live = ks.Learner.load(sys.argv[1], autosave=True)
while True:
    play = live.suggest()
    live.record(play, play.number / 10**5)
    print(play.number, flush=True)
"""


def test_a_kill_loses_no_acknowledged_reward(tmp_path):
    learner(horizon=10**5, autosave=tmp_path / "state.npz")
    for wanted in (15, 41):
        command = [sys.executable, "-c", RECORDER, tmp_path / "state.npz"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            acknowledged = [int(process.stdout.readline()) for _ in range(wanted)]
            process.kill()
            acknowledged += map(int, process.stdout.read().split())
        rewards = ks.Learner.load(tmp_path / "state.npz").history().reward.dropna().tolist()
        assert len(rewards) - acknowledged[-1] in (0, 1)
        assert rewards == [(i + 1) / 10**5 for i in range(len(rewards))]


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


def test_files_that_cannot_be_used_are_named_and_kept(tmp_path):
    path = tmp_path / "state.npz"
    learner(autosave=path)
    with pytest.raises(FileExistsError, match="Load it"):
        learner(autosave=path)
    whole = path.read_bytes()
    for damaged in (b"", b"text", whole[:-40], whole[:99] + b"\0\0\0" + whole[102:]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="is damaged"):
            ks.Learner.load(path)
    np.savez(path, header=np.frombuffer(json.dumps({"format_version": 99}).encode(), np.uint8))
    with pytest.raises(ValueError, match="Upgrade"):
        ks.Learner.load(path)


def test_agents_each_get_a_play_at_every_step():
    live = learner(CETC(m=4, agents=2), horizon=30)
    while batch := live.suggest_batch(3):
        live.record_batch((play, DISTINCT[*play.assignment]) for play in batch)
    plays = live.history().labels.tolist()
    assert (len(plays), live.phase) == (60, "finished")
    assert plays[::2] == plays[1::2]
    assert plays[56:] == [live.best] * 4
