"""Sixteen uint32 words in one of LLVM's vectors, which it maps to the CPU's widest registers.

`Lanes` has the operators of an array, but each one emits an instruction. So the Python that JAX
traces for the sweep kernel also writes the machine code of the SIMD kernel, and the two agree.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

from llvmlite import ir

WIDTH = 16

_WORD = ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, WIDTH)


def _operator(instruction: str) -> Callable[["Lanes", Any], "Lanes"]:
    def emit(left: "Lanes", right: Any) -> "Lanes":
        operand = right.value if isinstance(right, Lanes) else _VECTOR([int(right)] * WIDTH)
        return Lanes(left.builder, getattr(left.builder, instruction)(left.value, operand))

    return emit


@dataclasses.dataclass(frozen=True)
class Lanes:
    """A vector in the function that `builder` is writing."""

    builder: ir.IRBuilder
    value: ir.Value

    __add__ = _operator("add")
    __sub__ = _operator("sub")
    __mul__ = _operator("mul")
    __and__ = _operator("and_")
    __or__ = _operator("or_")
    __xor__ = _operator("xor")
    __lshift__ = _operator("shl")
    __rshift__ = _operator("lshr")

    @classmethod
    def repeat(cls, builder: ir.IRBuilder, word: ir.Value) -> "Lanes":
        """One 32-bit `word` in every lane."""
        first = builder.insert_element(_VECTOR(None), word, _WORD(0))
        return cls(builder, builder.shuffle_vector(first, first, _VECTOR(None)))

    @classmethod
    def load(cls, builder: ir.IRBuilder, address: ir.Value) -> "Lanes":
        return cls(builder, builder.load(builder.inttoptr(address, _VECTOR.as_pointer()), align=4))

    def store(self, address: ir.Value) -> None:
        self.builder.store(
            self.value, self.builder.inttoptr(address, _VECTOR.as_pointer()), align=4
        )

    def __lt__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.builder, self.builder.icmp_unsigned("<", self.value, other.value))

    def astype(self, dtype: Any) -> "Lanes":
        """The result of a comparison, as words that are 0 or 1."""
        return Lanes(self.builder, self.builder.zext(self.value, _VECTOR))

    def differs(self, other: "Lanes") -> ir.Value:
        """One bit: whether any lane is not the same in both."""
        flags = ir.IntType(WIDTH)
        unequal = self.builder.icmp_unsigned("!=", self.value, other.value)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(unequal, flags), flags(0))
