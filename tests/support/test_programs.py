"""The cache of compiled programs may cost time, and never changes an answer."""

import dataclasses
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import ksubjax as ks
from ksubjax.support import arrays, caches, programs

VALUES = np.arange(5, dtype=np.int32)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache. JAX's own is off, as it is by default."""
    monkeypatch.setenv("KSUBJAX_CACHE", str(tmp_path))
    monkeypatch.setattr(caches, "_source_digest", lambda folders: "source")
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    compilation_cache.reset_cache()
    yield tmp_path / "compiled"
    jax.config.update("jax_compilation_cache_dir", before)
    compilation_cache.reset_cache()


def traces(constraint, values=VALUES):
    """How often a program is traced in what might as well be a new process."""
    seen = []

    def scaled(constraint, values):
        seen.append(1)
        return arrays.running_sum(values) * constraint.budget

    found = programs.program(1)(scaled)(constraint, values)
    assert found.tolist() == (values.cumsum() * constraint.budget).tolist()
    return len(seen)


def test_a_saved_program_is_not_traced_again_until_something_changes(cache, monkeypatch):
    two, three = ks.constraints.TotalSize(2), ks.constraints.TotalSize(3)
    assert [traces(two), traces(two), traces(three), traces(two, VALUES[:4])] == [1, 0, 1, 1]
    assert cache.stat().st_mode & 0o777 == 0o700
    with jax.numpy_rank_promotion("warn"):
        assert traces(two) == 1
    monkeypatch.setattr(caches, "_source_digest", lambda folders: "upgraded")
    assert traces(two) == 1


def test_a_users_own_code_is_never_saved(cache):
    mine = dataclasses.dataclass(frozen=True)(type("TotalSize", (ks.constraints.TotalSize,), {}))
    mine.__module__ = ks.constraints.TotalSize.__module__
    assert [traces(mine(2)), traces(mine(2))] == [1, 1]
    assert not list(cache.glob("*"))
    assert not programs.is_ours(ks.constraints.Matroid(np.any))
    assert programs.is_ours(ks.policies.CETC(ks.algos.LazyGreedy(), m=2))


def test_a_program_from_jaxs_own_cache_still_runs_next_time(cache, tmp_path):
    least = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    for folder in (str(tmp_path / "jax"), None, None, None):
        jax.config.update("jax_compilation_cache_dir", folder)
        traces(ks.constraints.TotalSize(2))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least)
    assert list((tmp_path / "jax").glob("*"))


def test_a_damaged_or_misplaced_entry_is_compiled_again(cache):
    two = ks.constraints.TotalSize(2)
    traces(ks.constraints.TotalSize(3))
    (other,) = cache.glob("*")
    traces(two)
    (entry,) = set(cache.glob("*")) - {other}
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-9], whole[:99] + b"???" + whole[102:], other.read_bytes()):
        entry.write_bytes(damaged)
        assert [traces(two), traces(two)] == [1, 0]


@pytest.mark.parametrize("fault", ["off", "a file", "shared", "full"])
def test_a_cache_that_cannot_be_used_is_done_without(cache, monkeypatch, fault):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    if fault == "off":
        monkeypatch.setenv("KSUBJAX_CACHE", "off")
    elif fault == "a file":
        cache.write_text("mine")
    elif fault == "shared":
        cache.mkdir()
        cache.chmod(0o777)
    else:
        monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [traces(ks.constraints.TotalSize(2)) for _ in range(2)] == [1, 1]
    assert not list(cache.glob("*"))


def test_both_caches_are_bounded_and_keep_what_was_used_last(cache, monkeypatch):
    monkeypatch.setattr(caches, "_MOST_BYTES", 3 * 132)
    entries = [caches.entry(str(number)) for number in range(4)]
    (cache / "notes.txt").write_text("mine")
    for age, entry in enumerate(entries[:3]):
        caches.write(entry, bytes(100))
        os.utime(entry, (age, age))
    assert caches.read(entries[0]) == bytes(100)
    caches.write(entries[3], bytes(100))
    assert set(cache.glob("*")) == {cache / "notes.txt", entries[0], *entries[2:]}

    monkeypatch.setattr(programs, "_MOST_IN_MEMORY", 2)
    for budget in range(3):
        traces(ks.constraints.TotalSize(budget))
    assert len(programs._loaded) == 2


PLAY = """
import jax, sys
settings = dict(jax.config.values)
import ksubjax as ks
env = ks.envs.independent_cascade(ks.Graph.from_arcs([0], [1]), [[0.5]], kernel="frontier")
compiled = []
jax.monitoring.register_event_duration_secs_listener(lambda *_, **facts: compiled.append(facts))
problem = ks.Problem(env, ks.constraints.TotalSize(1))
results = ks.simulate(problem, ks.policies.Random(), horizon=999, seeds=2, reference=0, optimum=0)
assert settings.items() <= jax.config.values.items()
total = results.dataset.cumulative_reward.values.sum()
print(total, sum("advance" in str(facts) for facts in compiled))
"""


def test_a_new_process_agrees_traces_no_loop_and_runs_no_outdated_machine_code(tmp_path):
    package = shutil.copytree(Path(ks.__file__).parent, tmp_path / "ksubjax")
    settings = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    settings |= {"KSUBJAX_CACHE": str(tmp_path / "cache"), "JAX_PLATFORMS": "cpu"}

    def play():
        command = [sys.executable, "-c", PLAY]
        return subprocess.check_output(command, env=settings, cwd=tmp_path, text=True).split()

    (first, cold), (second, warm) = play(), play()
    assert (second, warm) == (first, "0")
    assert cold != "0"
    # The kernel inlines this file's generator, and its own file stays as it was.
    source = package / "kernels" / "cpu" / "machine.py"
    source.write_text(source.read_text().replace("word >> uint64(30)", "word >> uint64(29)"))
    assert play()[0] != first
