import errno
import fcntl
import time
from concurrent import futures

import pytest

from ksubjax.support import locks

pytestmark = pytest.mark.filterwarnings("ignore:Waiting for another")


@pytest.fixture(params=[None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def refusal(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, "no locks here")

    if request.param:
        monkeypatch.setattr(fcntl, "flock", flock)
    return request.param


def count(folder, workers, seconds):
    """Each worker adds one to a file, slowly. Without a lock they would lose updates."""

    def add(_):
        with locks.locked(folder / "lock"):
            seen = (folder / "count").read_text()
            time.sleep(seconds)
            (folder / "count").write_text(seen + "1")

    (folder / "count").write_text("")
    with futures.ThreadPoolExecutor(workers) as pool:
        list(pool.map(add, range(workers)))
    return len((folder / "count").read_text())


def test_holders_take_turns(refusal, tmp_path):
    assert count(tmp_path, 6, 0.01) == 6


@pytest.mark.parametrize("refusal", [errno.ENOSYS], indirect=True)
def test_a_lease_is_taken_from_the_dead_and_not_from_the_slow(refusal, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_LEASE", 1.0)
    (tmp_path / "lock.held").write_bytes(b"a job that was killed on another machine")
    assert count(tmp_path, 2, 1.3) == 2
    assert not (tmp_path / "lock.held").exists()


def test_a_file_has_one_lock_under_all_its_links(tmp_path):
    (tmp_path / "link").symlink_to("far/real")
    assert locks.lock_file(tmp_path / "link") == locks.lock_file(tmp_path / "far/real")
