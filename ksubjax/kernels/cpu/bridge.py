"""Lets XLA run a Numba function on its own CPU threads, with no Python in between.

`jax.pure_callback` would take the interpreter lock and wrap every table on every call. Instead,
`_handle` speaks XLA's foreign function interface, whose layout is fixed within a major version:
see xla/ffi/api/c_api.h under `jax.ffi.include_dir()`. Structs are read as arrays of 64-bit words.

A call's last result is its job, which the workers share. Nobody ever waits: workers claim rows
until none is left, and the last to leave tells XLA that the results are ready.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import llvmlite.binding
import numba
import numpy as np
from jax import Array
from numba import types

from ksubjax.kernels.cpu.machine import (
    address_of,
    call_xla,
    compiled,
    fetch_add,
    inlined,
    pointer_to,
    run_worker,
)
from ksubjax.support.devices import usable_cores

_JOB_BYTES = 500
_CACHE_LINE = 128

# Places of fields, in XLA_FFI_CallFrame, XLA_FFI_Api and XLA_FFI_Buffer.
_EXTENSION, _API, _CONTEXT, _ARGUMENTS, _RESULTS, _FUTURE = 1, 2, 3, 7, 12, 21
_VERSION, _DESTROY_ERROR, _SCHEDULE, _CREATE_FUTURE, _SET_AVAILABLE = 4, 8, 17, 19, 20
_DATA, _DIMENSIONS = 3, 5
_METADATA_REQUEST = 1

# Places in a job. Each buffer then takes three: its address and its first two dimensions.
_JOB_API, _JOB_FUTURE, _ARRIVED, _STAYING, _CLAIMED, _BUFFERS = range(6)

_KEPT_ALIVE: list[Any] = []


def register(name: str, worker: Callable[[int], None]) -> None:
    """Compiles `worker(job)`, for `call(name, ...)` to run. Call this once for each name."""
    native_worker = compiled(numba.cfunc, types.void(types.int64))(worker)
    llvmlite.binding.add_symbol(name, native_worker.address)

    def handle(frame: int) -> int:
        return _handle(frame, address_of(name))

    handle.__qualname__ = f"handle_{name}"  # Or two workers' handlers could share a symbol.
    handler = compiled(numba.cfunc, types.int64(types.int64))(handle)
    _KEPT_ALIVE.extend([native_worker, handler])
    jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler.ctypes), platform="cpu")


def call(
    name: str,
    arguments: Sequence[Array],
    *,
    result: jax.ShapeDtypeStruct,
    scratch: Sequence[int],
    most_workers: int,
) -> Array:
    """Runs a registered worker on several threads at once, as one operation of a JAX program.

    Workers know buffers by number: the arguments, the result, and then the scratch spaces.

    Args:
      name: the worker's.
      arguments: arrays with at least two axes.
      result: what the workers fill in, also with at least two axes.
      scratch: the size, in bytes, of each space that every worker has to itself.
      most_workers: how many threads the work could keep busy.
    """
    workers = max(1, min(usable_cores(), most_workers))
    # Whole cache lines keep one worker's writes from slowing another.
    sizes = [(size // _CACHE_LINE + 1) * _CACHE_LINE for size in (*scratch, _JOB_BYTES)]
    spaces = [jax.ShapeDtypeStruct((workers, size), np.uint8) for size in sizes]
    return jax.ffi.ffi_call(name, [result, *spaces])(*arguments)[0]


@inlined
def _words(address: int) -> Any:
    return pointer_to(address, np.int64)


@inlined
def _handle(address: int, worker: int) -> int:
    """An XLA_FFI_Handler: writes the job, hands it to the other workers, and joins them."""
    frame = _words(address)
    api = _words(frame[_API])
    if frame[_EXTENSION] and _words(frame[_EXTENSION])[1] & 0xFFFFFFFF == _METADATA_REQUEST:
        # Answer with major version 0, so that XLA refuses us if its layout ever changes.
        metadata = _words(_words(frame[_EXTENSION])[3])
        minor = api[_VERSION] >> 32 if frame[_API] else 1  # JAX 0.7.2, at 0.1, does not say.
        metadata[1], metadata[2], metadata[3] = 24, 0, minor << 32  # An XLA_FFI_Api_Version.
        return 0

    last_result = _words(_words(frame[_RESULTS + 2])[frame[_RESULTS] - 1])
    job, num_workers = _words(last_result[_DATA]), _words(last_result[_DIMENSIONS])[0]
    place = _BUFFERS
    for listing in (_ARGUMENTS, _RESULTS):  # Each is a count, the kinds, and then the buffers.
        for index in range(frame[listing]):
            buffer = _words(_words(frame[listing + 2])[index])
            dimensions = _words(buffer[_DIMENSIONS])
            job[place], job[place + 1], job[place + 2] = buffer[_DATA], dimensions[0], dimensions[1]
            place += 3
    job[_JOB_API], job[_JOB_FUTURE] = frame[_API], 0
    job[_ARRIVED], job[_STAYING], job[_CLAIMED] = 0, num_workers, 0

    if num_workers > 1:
        error, future = call_xla(api[_CREATE_FUTURE], (0,))
        if error:
            return error
        job[_JOB_FUTURE] = frame[_FUTURE] = future
    for _ in range(num_workers - 1):
        error, _ = call_xla(api[_SCHEDULE], (frame[_CONTEXT], worker, last_result[_DATA]))
        if error:  # There is no thread pool, so the work falls to this thread.
            call_xla(api[_DESTROY_ERROR], (error,))
            fetch_add(last_result[_DATA] + 8 * _STAYING, -1)
    run_worker(worker, last_result[_DATA])
    return 0


@inlined
def shape(job: int, index: int) -> tuple[int, int]:
    """The first two dimensions of a buffer."""
    entry = _words(job + 8 * (_BUFFERS + 3 * index))
    return entry[1], entry[2]


@inlined
def array(job: int, index: int, dtype: Any, dimensions: tuple[int, ...]) -> np.ndarray:
    """A buffer as an array, without a copy."""
    return numba.carray(pointer_to(_words(job)[_BUFFERS + 3 * index], dtype), dimensions)


@inlined
def scratch(
    job: int, index: int, worker: int, dtype: Any, dimensions: tuple[int, ...]
) -> np.ndarray:
    """One worker's part of a scratch space, as an array that holds whatever was there before."""
    entry = _words(job + 8 * (_BUFFERS + 3 * index))
    return numba.carray(pointer_to(entry[0] + worker * entry[2], dtype), dimensions)


@inlined
def arrive(job: int) -> int:
    """This worker's number, from 0."""
    return fetch_add(job + 8 * _ARRIVED, 1)


@inlined
def claim(job: int, count: int) -> int:
    """The first of `count` rows that no other worker has, which may lie past the end."""
    return fetch_add(job + 8 * _CLAIMED, count)


@inlined
def leave(job: int) -> None:
    """Ends this worker's part. It must touch no buffer afterwards."""
    api, future = _words(job)[_JOB_API], _words(job)[_JOB_FUTURE]
    if fetch_add(job + 8 * _STAYING, -1) == 1 and future:
        call_xla(_words(api)[_SET_AVAILABLE], (future,))
