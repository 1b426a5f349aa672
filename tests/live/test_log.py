import json
import subprocess
import sys
import threading
import zlib

import numpy as np
import pytest

import ksubjax as ks
from ksubjax.support import files
from tests.live.helpers import adaptive, learner, run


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


def test_files_that_cannot_be_used_are_named_and_kept(tmp_path):
    path = tmp_path / "state.npz"
    learner(autosave=path)
    with pytest.raises(FileExistsError, match="Load it"):
        learner(autosave=path)
    whole = path.read_bytes()
    (tmp_path / "state.npz.backup").unlink()
    for damaged in (b"", b"text", whole[:-40], whole[:99] + b"\0\0\0" + whole[102:]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="is damaged"):
            ks.Learner.load(path)
    np.savez(path, header=np.frombuffer(json.dumps({"format_version": 99}).encode(), np.uint8))
    with pytest.raises(ValueError, match="Upgrade"):
        ks.Learner.load(path)
    body = b'{"event": "start", "format_version": 99'
    path.write_bytes(body + b', "check": "%08x"}\n' % zlib.crc32(body))
    with pytest.raises(ValueError, match="Upgrade"):
        ks.Learner.load(path)


@pytest.fixture
def path(tmp_path):
    run(learner(autosave=tmp_path / "state"), 5)
    return tmp_path / "state"


def test_every_change_adds_one_line_of_json_and_rewrites_none(tmp_path):
    live, before = adaptive(autosave=(path := tmp_path / "state")), path.read_bytes()
    for change in (
        lambda: live.suggest_batch(3),
        lambda: live.record(1, 0.5, context={"day": 1}),
        lambda: live.correct(1, 0.25),
        lambda: live.skip(2),
        lambda: live.observe({"a": "red"}, 0.1),
        lambda: live.revise(horizon=9),
    ):
        change()
        after = path.read_bytes()
        assert after.startswith(before)
        assert after.count(b"\n") == before.count(b"\n") + 1
        before = after
    kinds = [json.loads(line)["event"] for line in before.splitlines()]
    assert kinds == ["start", "suggest", "record", "correct", "skip", "observe", "revise"]
    assert [row["reward"] for row in live.events() if "reward" in row] == [0.5, 0.25, 0.1]
    again = ks.Learner.load(path)
    assert again.history().equals(live.history())
    assert (again.events(), again.horizon) == (live.events(), 9)
    assert again.suggest(new=True) == live.suggest(new=True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-40],
        lambda data: data[:99] + b"\0\0\0" + data[102:],
        lambda data: data.replace(b'"reward": 0.', b'"reward": 1.'),
        lambda data: b"".join(np.delete(np.array(data.splitlines(True)), 3)),
    ],
)
def test_a_damaged_file_is_read_from_its_copy_and_then_mended(path, damage):
    whole = ks.Learner.load(path).history()
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.warns(UserWarning, match="is damaged at line .* read from"):  # noqa: PT031
        live = ks.Learner.load(path, autosave=True)
        assert live.history().equals(whole)
        run(live, 1)
    assert path.with_suffix(".damaged").read_bytes() == damaged
    assert path.read_bytes() == path.with_suffix(".backup").read_bytes()
    assert ks.Learner.load(path).num_recorded == 6


@pytest.mark.filterwarnings("error")
def test_a_write_that_is_cut_at_any_byte_is_taken_whole_or_not_at_all(path):
    live, backup = ks.Learner.load(path, autosave=True), path.with_suffix(".backup")
    play = live.suggest()
    before = path.read_bytes()
    live.record(play, 0.5)
    after = path.read_bytes()
    for size in range(len(before), len(after)):
        for own, copy in ((after[:size], before), (after, after[:size])):
            path.write_bytes(own)
            backup.write_bytes(copy)
            assert ks.Learner.load(path).num_recorded == 5 + (len(own) >= len(after) - 1)
    path.write_bytes(after[:-9])
    backup.write_bytes(before)
    ks.Learner.load(path, autosave=True).record(play, 0.25)
    assert ks.Learner.load(path).history().reward.iloc[-1] == 0.25
    assert path.read_bytes() == backup.read_bytes()


def test_damage_with_no_copy_is_never_passed_over(path):
    path.with_suffix(".backup").unlink()
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b'"reward": 0.', b'"reward": 1.', 1))
    with pytest.raises(ValueError, match="damaged at line 3, and has no good copy"):
        ks.Learner.load(path)
    path.write_bytes(whole[:-20])
    with pytest.warns(UserWarning, match="line 11, which is left out"):
        assert ks.Learner.load(path).num_recorded == 4
    path.write_bytes(b"\xef\xbb\xbf" + whole.replace(b"\n", b"\r\n").strip())
    assert ks.Learner.load(path).num_recorded == 5


def test_an_earlier_file_can_be_put_back(path):
    earlier, live = path.read_bytes(), run(ks.Learner.load(path, autosave=True), 2)
    later = path.read_bytes()
    path.write_bytes(earlier)
    with pytest.warns(UserWarning, match="fewer than its copy"):
        assert live.suggest().number == 6
    assert path.with_suffix(".later").read_bytes() == later


def test_a_shared_file_brings_revisions_and_refuses_another_learner(path):
    first, second = (ks.Learner.load(path, autosave=True) for _ in range(2))
    first.revise(reward_range=(-1, 50))
    second.record(second.suggest(), 40)
    learner(seed=1).save(path)
    for _ in range(2):
        with pytest.raises(ValueError, match="another learner"):
            first.suggest()


def test_the_copy_lies_beside_the_real_file_and_is_as_private(path, tmp_path):
    path.with_suffix(".backup").unlink()
    path.chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    run(ks.Learner.load(link, autosave=True), 1)
    assert link.is_symlink()
    assert {p.stat().st_mode & 0o777 for p in (path, path.with_suffix(".backup"))} == {0o600}
