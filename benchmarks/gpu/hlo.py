"""Reads launches, round trips, traffic and atomics from the text of a compiled GPU program."""

import dataclasses
import math
import re
from typing import NamedTuple

SECTOR = 32  # The fewest bytes that a GPU moves to or from its memory.
_FREE = {"parameter", "constant", "get-tuple-element", "tuple", "bitcast", "after-all"}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", re.DOTALL | re.MULTILINE)
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%(\S+) = (.*?) ([\w-]+)\((.*?)\)(.*)")
_ARRAY = re.compile(r"(pred|[a-z]+(\d+))\[([\d,]*)\]")


class Instruction(NamedTuple):
    name: str
    shape: str
    opcode: str
    operands: list[str]
    attributes: str

    @property
    def arrays(self):
        """The bytes of each array that it gives."""
        return [
            int(bits or 8) // 8 * math.prod(map(int, filter(None, sizes.split(","))))
            for _, bits, sizes in _ARRAY.findall(self.shape)
        ]

    @property
    def origin(self):
        """The JAX operation that it came from."""
        return self.attribute(r'op_name="([^"]*)"') or self.name

    def attribute(self, pattern):
        found = re.search(pattern, self.attributes)
        return found and found[1]


@dataclasses.dataclass
class Cost:
    """One run through a computation, apart from the `loops` whose lengths depend on the data.

    A branch counts as its dearest arm. A round trip is the host's wait for a flag from the device.

    Attributes:
      streamed: bytes read or written in order.
      scattered: bytes of the sectors that are read or written here and there.
      counted: the origin and length of each loop whose length is fixed, at any depth.
    """

    launches: int = 0
    round_trips: int = 0
    streamed: int = 0
    scattered: int = 0
    loops: list["Cost"] = dataclasses.field(default_factory=list)
    counted: list[tuple[str, int]] = dataclasses.field(default_factory=list)

    def add(self, other, times=1):
        for name in ("launches", "round_trips", "streamed", "scattered"):
            setattr(self, name, getattr(self, name) + times * getattr(other, name))
        self.loops += other.loops
        self.counted += other.counted
        return self


class Module:
    """A program from `compiled.as_text()`."""

    def __init__(self, text):
        self.computations = {}
        for is_entry, name, body in _COMPUTATION.findall(text):
            lines = filter(None, map(_INSTRUCTION.match, body.splitlines()))
            self.computations[name] = {
                line[1]: Instruction(
                    *line.group(1, 2, 3), re.findall(r"%([\w.-]+)", line[4]), line[5]
                )
                for line in lines
            }
            if is_entry:
                self.entry = name

    def instructions(self, *opcodes):
        every = (one for body in self.computations.values() for one in body.values())
        return [one for one in every if one.opcode in opcodes]

    def float_atomics(self):
        """The origins of the scatters that may add floats to one place in any order."""
        return [
            scatter.origin
            for scatter in self.instructions("scatter", "select-and-scatter")
            if "unique_indices=true" not in scatter.attributes
            and any(
                step.opcode in ("add", "subtract", "multiply") and re.match("b?f", step.shape)
                for step in self.computations[self._called(scatter, "to_apply|scatter")].values()
            )
        ]

    def cost(self, name=None):
        total, body = Cost(), self.computations[name or self.entry]
        for one in body.values():
            if one.opcode == "while":
                total.add(self._loop(one))
            elif one.opcode == "conditional":
                arms = re.findall(r"%([\w.-]+)", one.attributes)
                dearest = max(map(self.cost, arms), key=lambda cost: cost.launches)
                total.add(dearest).add(Cost(round_trips=1))
            elif one.opcode == "call":
                total.add(self.cost(self._called(one, "to_apply")))
            elif one.opcode == "fusion":
                total.add(self._fusion(self.computations[self._called(one, "calls")], one))
            elif one.opcode not in _FREE:
                read = sum(sum(body[operand].arrays) for operand in one.operands)
                # A library's second result is its scratch space.
                written = one.arrays[0] if one.opcode == "custom-call" else sum(one.arrays)
                total.add(Cost(launches=1, streamed=read + written))
        return total

    def _called(self, instruction, role):
        return instruction.attribute(rf"(?:{role})=%([\w.-]+)")

    def _loop(self, loop):
        body = self.cost(self._called(loop, "body"))
        if length := loop.attribute(r'"known_trip_count":\{"n":"(\d+)"'):
            return Cost(counted=[(loop.origin, int(length))]).add(body, int(length))
        test = self.cost(self._called(loop, "condition")).add(Cost(round_trips=1))
        return Cost(loops=[body.add(test)], counted=list(body.counted)).add(test)

    def _fusion(self, body, fusion):
        """Each parameter is read whole, unless it is only sliced, gathered from or scattered to."""

        def source(name):
            while body[name].opcode in ("bitcast", "reshape"):
                name = body[name].operands[0]
            return name

        cost, partial, sectors = Cost(launches=1, streamed=sum(fusion.arrays)), set(), {}
        for one in body.values():
            if one.opcode not in ("gather", "scatter", "dynamic-slice", "dynamic-update-slice"):
                continue
            table, size = source(one.operands[0]), one.arrays[0]
            if body[table].opcode != "parameter":
                continue
            partial.add(table)
            if one.opcode in ("scatter", "dynamic-update-slice"):  # These work in place.
                updates = body[one.operands[2 if one.opcode == "scatter" else 1]].arrays[0]
                cost.streamed -= size
                if one.opcode == "scatter":
                    cost.scattered += 2 * SECTOR * body[one.operands[1]].arrays[0] // 4
                else:
                    cost.streamed += updates
                continue
            sizes = one.attribute(r"slice_sizes=\{([\d,]*)\}")
            piece = 4 * math.prod(map(int, sizes.split(",")))
            if one.opcode == "dynamic-slice" or piece >= SECTOR:
                cost.streamed += size
            else:  # Several columns of one row share its sector.
                sectors[table] = max(sectors.get(table, 0), SECTOR * size // piece)
        cost.scattered += sum(sectors.values())
        whole = (one for one in body.values() if one.opcode == "parameter")
        cost.streamed += sum(sum(one.arrays) for one in whole if one.name not in partial)
        return cost
