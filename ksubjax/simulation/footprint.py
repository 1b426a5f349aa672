"""The memory that a traced program will need, worked out without compiling it.

It is a model of what XLA does: most results are fused into whatever reads them, updates and loops
work in place, and a buffer is free once it has been read for the last time. `make gpu` holds the
model against the compiler's own figures.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import jax
from jax.extend import core

# These read and write whole arrays in memory, as loops and branches do.
_UNFUSED = (
    "cholesky", "conv_", "cum", "dot_general", "eig", "ffi_call", "lu", "qr", "random_bits", "sort",
    "svd", "top_k", "triangular_solve",
)  # fmt: skip
_UPDATING = ("scatter", "dynamic_update_slice")
_REDUCING = ("argm", "reduce_")
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "custom_vmap_call")


def size(tree: Any) -> int:
    """The bytes of a pytree of arrays, or of their shapes."""
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


@dataclasses.dataclass(eq=False)
class _Value:
    """One array. Reading it reads its `buffers`: itself if it is stored, or else its operands'."""

    bytes: int
    stored: bool = False
    last_read: int = 0
    buffers: frozenset["_Value"] = frozenset()


@dataclasses.dataclass
class _Step:
    """One operation. `reused` pairs each result with the operand whose place it can take."""

    operands: list[_Value]
    results: list[_Value]
    reused: dict[_Value, _Value]
    working: int


def working_bytes(jaxpr: Any) -> int:
    """The most that is stored at once, apart from the arguments, if steps run in their order."""
    steps: list[_Step] = []
    arguments = [_Value(size(variable.aval), stored=True) for variable in jaxpr.invars]
    results = _inline(jaxpr, arguments, steps)
    steps.append(_Step(results, [], {}, 0))
    for value in results:
        value.stored = True
    for time, step in enumerate(steps):
        buffers = frozenset().union(*(value.buffers for value in step.operands))
        for value in (*buffers, *step.operands, *step.results):
            value.last_read = time
        for value in step.results:
            value.buffers = frozenset([value]) if value.stored else buffers

    changes, free = [0] * (len(steps) + 1), set(arguments)
    for time, step in enumerate(steps):
        for value in step.results:
            old = step.reused.get(value)
            in_place = old is not None and old.last_read == time
            if in_place and old in free:
                free.add(value)
            elif value.stored:
                changes[time + in_place] += value.bytes
                changes[value.last_read + 1] -= value.bytes
    stored = itertools.accumulate(changes)
    return max(now + step.working for now, step in zip(stored, steps, strict=False))


def _inline(jaxpr: Any, arguments: list[_Value], steps: list[_Step]) -> list[_Value]:
    """Adds the operations of `jaxpr` and of all that it calls to `steps`. Returns its results."""
    known = dict(zip(jaxpr.invars, arguments, strict=True))

    def look_up(variables: list[Any]) -> list[_Value]:
        literal = _Value(0)
        return [
            literal if isinstance(v, core.Literal) else known.get(v, literal) for v in variables
        ]

    for equation in jaxpr.eqns:
        name, operands = equation.primitive.name, look_up(equation.invars)
        inner = list(_inner_jaxprs(equation))
        if name in _CALLS:
            results = _inline(inner[0], operands, steps)
        else:
            whole, updates = (
                bool(inner) and name in ("while", "scan", "cond"),
                name.startswith(_UPDATING),
            )
            unfused = whole or name.startswith(_UNFUSED)
            stored = unfused or updates or name.startswith(_REDUCING)
            results = [_Value(size(variable.aval), stored) for variable in equation.outvars]
            for value in operands if unfused else operands[:updates]:
                value.stored = True
            reused = dict(zip(results, operands[_first_reused(equation) :], strict=False))
            working = max(map(working_bytes, inner)) if whole else 0
            steps.append(_Step(operands, results, reused, working))
        known.update(zip(equation.outvars, results, strict=True))
    return look_up(jaxpr.outvars)


def _inner_jaxprs(equation: Any) -> Iterator[Any]:
    for parameter in equation.params.values():
        for one in parameter if isinstance(parameter, tuple) else (parameter,):
            if hasattr(one, "eqns"):
                yield getattr(one, "jaxpr", one)


def _first_reused(equation: Any) -> int:
    """Where the operands start that the results replace, in their order."""
    name = equation.primitive.name
    if name == "while":
        return len(equation.invars) - len(equation.outvars)
    return 0 if name.startswith(_UPDATING) else len(equation.invars)
