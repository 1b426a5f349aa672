"""Hands chunks to this machine's cores, or to a Dask cluster."""

import itertools
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from typing import Any, NamedTuple

import jax
import numpy as np

from ksubjax.results.dataset import Outcomes
from ksubjax.simulation.chunks import Job, run_chunk
from ksubjax.support import devices

Finished = Generator[tuple[int, Outcomes], None, None]


class Task(NamedTuple):
    policy: int
    seeds: np.ndarray


def local_workers() -> int:
    """Chunks to run at once. XLA spreads one chunk's small operations over few CPU cores."""
    if devices.hardware().platform != "cpu":
        return 1
    return int(np.clip(devices.usable_cores() // jax.local_device_count(), 1, 16))


def run_locally(job: Job, tasks: Sequence[Task], report: Callable[[int], None]) -> Finished:
    """Yields each task's policy and outcomes as it finishes. Closing stops the work under way."""
    stopping = threading.Event()

    def report_or_stop(steps: int) -> None:
        if stopping.is_set():
            raise futures.CancelledError
        report(steps)

    pool = futures.ThreadPoolExecutor(local_workers(), thread_name_prefix="ksubjax")
    try:
        running = {pool.submit(run_chunk, job, *task, report_or_stop): task for task in tasks}
        for future in futures.as_completed(running):
            yield running.pop(future).policy, future.result()
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(
    client: Any, job: Job, tasks: Sequence[Task], report: Callable[[int], None]
) -> Finished:
    """As `run_locally`, on a Dask client's workers. They need ksubjax, but no shared disk."""
    import cloudpickle
    from distributed import as_completed

    # Unlike scattered data, a task's result is made again if the worker that held it dies.
    shared = client.submit(cloudpickle.loads, cloudpickle.dumps(job), pure=False)
    running: dict[Any, Task] = {}
    waiting, finished = iter(tasks), as_completed(loop=client.loop)

    def submit() -> None:
        # A short queue keeps chunks finishing in order, and follows the cluster as it grows.
        for task in itertools.islice(waiting, max(4 * cluster_workers(client) - len(running), 0)):
            future = client.submit(run_chunk, shared, *task, pure=False)
            running[future] = task
            finished.add(future)

    try:
        submit()
        for future in finished:
            outcomes, task = future.result(), running.pop(future)
            submit()
            report(len(task.seeds) * job.horizon)
            yield task.policy, outcomes
    finally:
        client.cancel([shared, *running])


def cluster_workers(client: Any) -> int:
    """Threads in the cluster, and at least 1, since workers may be yet to come."""
    return max(sum(client.nthreads().values()), 1)
