"""Hands chunks to this machine's cores, or to a Dask cluster."""

import contextlib
import functools
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from typing import Any

import jax
import numpy as np

from ksubjax.results.dataset import Outcomes
from ksubjax.simulation import cluster, sizing
from ksubjax.simulation.chunks import Job, run_chunk
from ksubjax.simulation.cluster import Task
from ksubjax.support import devices

Finished = Generator[tuple[int, Outcomes], None, None]

# The bytes of the waves that this process's threads are running, whoever started them.
_waves: list[int] = []
_wave_ended = threading.Condition()


def local_workers() -> int:
    """Chunks to run at once. XLA spreads one chunk's small operations over few CPU cores."""
    if devices.hardware().platform != "cpu":
        return 1
    return int(np.clip(devices.usable_cores() // jax.local_device_count(), 1, 16))


def chunk_sizes(job: Job, num_seeds: int, client: Any) -> Callable[[int], int]:
    """A function from a policy's number to the seeds in its chunks, by the hardware that plays.

    What cannot fit this machine is refused at once. A cluster is asked only when a size is wanted,
    so that a run with nothing left to play waits for no worker.
    """
    probes = [Task(policy, np.zeros(0, int)) for policy in range(len(job.policies))]

    @functools.cache
    def survey() -> tuple[dict[int, tuple[devices.Hardware, int]], int]:
        if client is None:
            return {probe.policy: _size_wave(job, probe) for probe in probes}, local_workers()
        answers = {
            task.policy: found for task, found in cluster.completed(client, _size_wave, job, probes)
        }
        return answers, max(cluster.threads(client), 1)

    def size(policy: int) -> int:
        waves, count = survey()
        return sizing.chunk_size(*waves[policy], job.horizon, num_seeds, count)

    if client is None:
        survey()
    return size


def run_locally(
    job: Job,
    tasks: Sequence[Task],
    report: Callable[[int], None],
    meanwhile: Callable[[], None] = lambda: None,
) -> Finished:
    """Yields each task's policy and outcomes as it finishes. Closing stops the work under way.

    `meanwhile` is work for the calling thread while the first chunks compile and play.
    """
    stopping = threading.Event()

    def report_or_stop(steps: int) -> None:
        if stopping.is_set():
            raise futures.CancelledError
        report(steps)

    pool = futures.ThreadPoolExecutor(local_workers(), thread_name_prefix="ksubjax")
    try:
        running = {pool.submit(_play_chunk, job, task, report_or_stop): task for task in tasks}
        meanwhile()
        for future in futures.as_completed(running):
            yield running.pop(future).policy, future.result()
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(
    client: Any, job: Job, tasks: Sequence[Task], report: Callable[[int], None]
) -> Finished:
    """As `run_locally`, on a Dask client's workers. They need ksubjax, but no shared disk."""
    with contextlib.closing(cluster.completed(client, _play_chunk, job, tasks)) as finished:
        for task, outcomes in finished:
            report(len(task.seeds) * job.horizon)
            yield task.policy, outcomes


def _size_wave(job: Job, task: Task) -> tuple[devices.Hardware, int]:
    return devices.hardware(), job.wave(task.policy)


def _play_chunk(job: Job, task: Task, report: Callable[[int], None] = lambda _: None) -> Outcomes:
    with _reserved(sizing.fit(job, task.policy).bytes):
        return run_chunk(job, *task, report)


@contextlib.contextmanager
def _reserved(size: int) -> Iterator[None]:
    """Waits until a wave of `size` bytes fits beside the others."""
    with _wave_ended:
        _wave_ended.wait_for(lambda: not _waves or sum(_waves) + size <= sizing.room())
        _waves.append(size)
    try:
        yield
    finally:
        with _wave_ended:
            _waves.remove(size)
            _wave_ended.notify_all()
