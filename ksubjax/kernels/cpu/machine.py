"""What Numba needs to be told in order to work with raw addresses, and how it is set up here."""

import contextlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import caching, ccallback, cgutils, compiler, compiler_lock, serialize, sigutils
from numpy import uint64

from ksubjax.support import caches, progress

_WORD = ir.IntType(64)

intrinsic: Any = extending.intrinsic  # Its own types do not show that it drops `context`.
inlined = extending.register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)


class _Cache(caching.NullCache):
    """Keeps one function's machine code in our own cache.

    Numba's notices a change only in the function's own file, and not in those that it inlines.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _entry(self, signature: Any, codegen: Any) -> Path | None:
        arguments = getattr(signature, "args", signature)
        versions = numba.__version__, llvmlite.__version__, np.__version__, codegen.magic_tuple()
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        key = f"{self._name} {arguments} {versions} {settings}"
        return caches.entry(key, sources=("kernels", "support"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (stored := caches.read(self._entry(signature, context.codegen()))) is not None:
            context.refresh()
            with contextlib.suppress(Exception):  # Whatever Numba objects to, compiling mends it.
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            entry = self._entry(signature, result.codegen)
            if entry is not None and not result.library.has_dynamic_globals:
                caches.write(entry, serialize.dumps(result._reduce()))


def compiled(decorator: Callable[..., Any], *signature: Any, **options: Any) -> Any:
    """`numba.njit`, or `numba.cfunc` with its signature, with the machine code kept on disk."""
    options["error_model"] = "numpy"

    # Left alone, `njit` and `cfunc` take two of Numba's locks in opposite orders, and two threads
    # that each import a kernel would wait for ever.
    @compiler_lock.global_compiler_lock
    def decorate(function: Callable[..., Any]) -> Any:
        if decorator is not numba.cfunc:
            dispatcher = decorator(**options)(function)
            dispatcher._cache = _Cache(function)
            return dispatcher
        # `numba.cfunc` itself compiles before it can be given a cache.
        types_ = sigutils.normalize_signature(*signature)
        callback: Any = ccallback.CFunc(function, types_, {}, options)
        callback._cache = _Cache(function)
        with progress.doing("Compiling the kernel"):
            callback.compile()
        return callback

    return decorate


@inlined
def draw(seed: uint64, index: uint64) -> uint64:
    """Word `index` of SplitMix64 (Steele, Lea and Flood, 2014), which needs no earlier word."""
    word = seed + index * uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@intrinsic
def pointer_to(context: Any, address: Any, dtype: Any) -> Any:
    """The integer `address` as a pointer to `dtype`."""
    pointer = types.CPointer(dtype.instance_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(pointer))

    return pointer(types.int64, dtype), emit


@intrinsic
def fetch_add(context: Any, address: Any, amount: Any) -> Any:
    """Adds to the word at `address` atomically, and returns what it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.inttoptr(values[0], _WORD.as_pointer())
        return builder.atomic_rmw("add", word, values[1], "acq_rel")

    return types.int64(types.int64, types.int64), emit


@intrinsic
def prefetch(context: Any, address: Any) -> Any:
    """Starts loading the memory at `address`, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, option = builder.inttoptr(values[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, option, option, option])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, option(0), option(3), option(1)])  # Read, keep, data.

    return types.void(types.uint64), emit


@intrinsic
def call_xla(context: Any, function: Any, fields: Any) -> Any:
    """Calls one of XLA's functions on a struct of `fields`. Gives (error, the last field)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        header = [_WORD(8 * (2 + len(fields))), _WORD(0)]  # Its size, and no extension.
        words = cgutils.pack_array(builder, header + cgutils.unpack_tuple(builder, values[1]))
        struct = cgutils.alloca_once_value(builder, words)
        callee = builder.inttoptr(values[0], ir.FunctionType(_WORD, [struct.type]).as_pointer())
        error = builder.call(callee, [struct])
        last = builder.extract_value(builder.load(struct), len(fields) + 1)
        return cgutils.pack_array(builder, [error, last])

    struct_type = types.UniTuple(types.int64, len(fields))
    return types.UniTuple(types.int64, 2)(types.int64, struct_type), emit


@intrinsic(prefer_literal=True)
def address_of(context: Any, name: Any) -> Any:
    """A worker's address. It is found when the code is loaded, so none is ever kept on disk."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_WORD])
        worker = cgutils.get_or_insert_function(builder.module, kind, name.literal_value)
        return builder.ptrtoint(worker, _WORD)

    return types.int64(name), emit


@intrinsic
def run_worker(context: Any, worker: Any, job: Any) -> Any:
    """Calls the worker at an address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_WORD])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1]])

    return types.void(types.int64, types.int64), emit
