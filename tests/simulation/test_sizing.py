"""Work shrinks to fit the memory, and is refused only when it cannot."""

import threading
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.simulation import footprint, sizing, workers
from ksubjax.simulation.chunks import Job
from ksubjax.support import devices
from ksubjax.support.devices import Hardware
from tests.simulation import job


def fit(monkeypatch, platform, memory):
    monkeypatch.setattr(devices, "hardware", lambda: Hardware(platform, memory))
    return sizing.fit(Job(job.problem(), (ks.policies.Random(),), np.array([100]), False), 0)


@pytest.mark.parametrize(("platform", "lanes"), [("cpu", 8), ("gpu", 256)])
def test_lanes_are_halved_until_they_fit(monkeypatch, platform, lanes):
    assert fit(monkeypatch, platform, 2**34).lanes == lanes
    monkeypatch.setattr(sizing, "_PLENTY", 2**34)
    usual = fit(monkeypatch, platform, 2**34)
    tight = fit(monkeypatch, platform, usual.bytes)
    assert (usual.lanes, tight.lanes) == (lanes, lanes // 2)
    assert tight.bytes <= sizing.room()


def test_a_request_that_one_seed_cannot_fit_is_refused_before_anything_is_written(
    monkeypatch, tmp_path
):
    monkeypatch.setenv("KSUBJAX_MEMORY", "100MB")
    problem = ks.Problem(job.environment("coverage", 40), ks.constraints.TotalSize(20))
    with pytest.raises(MemoryError, match="One seed of NaiveUCB needs"):
        ks.simulate(problem, ks.policies.NaiveUCB(), horizon=10**8, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_accelerator_gets_larger_chunks():
    cpu, gpu = Hardware("cpu", 2**34), Hardware("gpu", 2**34)
    on_cpu = sizing.chunk_size(cpu, 8, 10**4, 10**6, 1)
    assert sizing.chunk_size(gpu, 256, 10**4, 10**6, 1) > 50 * on_cpu


@pytest.mark.parametrize(("share", "at_once"), [(0.6, 1), (0.4, 2)])
def test_only_as_many_waves_run_at_once_as_fit(monkeypatch, share, at_once):
    together, counts = threading.Barrier(at_once, timeout=60), []

    def run_chunk(*_):
        together.wait()
        time.sleep(0.02)
        counts.append(len(workers._waves))

    monkeypatch.setattr(workers, "local_workers", lambda: 4)
    monkeypatch.setattr(workers, "run_chunk", run_chunk)
    monkeypatch.setattr(sizing, "fit", lambda *_: sizing.Fit(8, int(share * sizing.room())))
    list(workers.run_locally(None, [workers.Task(0, np.arange(8))] * 4, print))
    assert max(counts) == at_once


@pytest.mark.parametrize(
    ("function", "copies"),
    [
        (lambda x: jnp.exp(x[:, None] * x).sum(axis=0), 1),  # The square is fused away.
        (lambda x: x.at[0].set(1), 0),
        (lambda x: x.at[0].set(1) + x, 2),
        (lambda x: jax.lax.while_loop(lambda y: y[0] < 9, lambda y: y.at[0].add(1), x), 0),
    ],
)
def test_the_footprint_counts_what_must_be_stored(function, copies):
    jaxpr = jax.make_jaxpr(function)(np.zeros(1000, np.float32)).jaxpr
    assert footprint.working_bytes(jaxpr) // 4000 == copies
