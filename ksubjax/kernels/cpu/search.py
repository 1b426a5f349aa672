"""The compiled loops of the frontier kernel. `Darts` describes the tables that they read.

Indices are unsigned throughout, which spares Numba a test for negative ones at each access.
"""

import numpy as np
from numpy import ndarray, uint32, uint64

from ksubjax.kernels.cpu import bridge
from ksubjax.kernels.cpu.machine import draw, inlined, prefetch
from ksubjax.kernels.darts import (
    END_GATE,
    FIRST_AIM,
    FIRST_COUNT,
    FIRST_DRAW,
    FIRST_GATE,
    NODE,
    NUM_AIMS,
    NUM_COUNTS,
)

TARGET = "ksubjax_frontier"

DART_BATCH = 256
DART_RUN = 8
LANES = 8  # Plays that are searched side by side, with a bit each in a byte of marks.

_ZERO, _ONE, _HALF, _LOW_HALF = uint64(0), uint64(1), uint64(32), uint64(2**32 - 1)
_LANE_BITS, _LANE, _AHEAD = uint64(3), uint64(LANES - 1), uint64(16)


@inlined
def _pick(aliases: ndarray, first: uint64, count: uint64, word: uint64) -> uint64:
    """An outcome from the alias table in `count` rows from `first`."""
    row = first + ((word >> _HALF) * count >> _HALF)
    return uint64(aliases[row, _ONE + uint64(word & _LOW_HALF >= aliases[row, 0])])


@inlined
def _offer(
    seen: ndarray, queue: ndarray, tail: uint64, state: uint64, lane: uint64, live: uint64
) -> uint64:
    """Queues a state for a lane if `live` is 1 and it is new there. Returns the queue's length.

    Neither can be predicted, so nothing branches: the write is kept only if the length grows.
    """
    before = uint64(seen[state])
    queue[tail] = state << _LANE_BITS | lane
    seen[state] = before | live << lane
    return tail + (live & ~(before >> lane))


@inlined
def _fetch(table: ndarray, row: uint64) -> None:
    prefetch(uint64(table.ctypes.data) + uint64(table.strides[0]) * uint64(row))


@inlined
def _spread(
    tables: tuple[ndarray, ...], seeds: ndarray, queue: ndarray, tail: uint64, scratch: tuple
) -> uint64:
    """Extends `queue[:tail]` with every (state, lane) that it reaches, and returns the new length.

    On a large graph a small cascade mostly waits for memory. With several plays in one queue,
    their rows can be asked for together, well before they are read.
    """
    states, aliases, gates = tables
    seen, darts = scratch
    head = _ZERO
    while head < tail:
        first, thrown = head, _ZERO
        for i in range(head, min(tail, head + _AHEAD)):
            _fetch(states, uint64(queue[i]) >> _LANE_BITS)
        while head < tail and thrown < DART_BATCH:
            entry = uint64(queue[head])
            state = entry >> _LANE_BITS
            _fetch(states, uint64(queue[min(head + _AHEAD, tail - _ONE)]) >> _LANE_BITS)
            _fetch(gates, states[state, FIRST_GATE])
            _fetch(aliases, states[state, FIRST_AIM])
            head += _ONE
            index = uint64(states[state, FIRST_DRAW])
            word = draw(seeds[entry & _LANE], index)
            count = _pick(aliases, states[state, FIRST_COUNT], states[state, NUM_COUNTS], word)
            dart = (entry << _HALF) + index + _ONE
            for i in range(DART_RUN):
                darts[thrown + uint64(i)] = dart + uint64(i)
            for i in range(uint64(DART_RUN), count):
                darts[thrown + uint64(i)] = dart + uint64(i)
            thrown += count

        for i in range(first, head):
            state, lane = uint64(queue[i]) >> _LANE_BITS, uint64(queue[i]) & _LANE
            for gate in range(states[state, FIRST_GATE], states[state, END_GATE]):
                point = draw(seeds[lane], uint64(gates[gate, 1])) >> uint64(33)
                live = uint64(point - uint64(gates[gate, 2]) < gates[gate, 3])
                tail = _offer(seen, queue, tail, uint64(gates[gate, 0]), lane, live)

        for i in range(thrown):
            state, lane = darts[i] >> _HALF + _LANE_BITS, darts[i] >> _HALF & _LANE
            word = draw(seeds[lane], darts[i] & _LOW_HALF)
            target = _pick(aliases, states[state, FIRST_AIM], states[state, NUM_AIMS], word)
            tail = _offer(seen, queue, tail, target, lane, _ONE)
    return tail


@inlined
def _state(pair: uint32, num_types: int, num_nodes: int) -> uint64:
    item = uint64(pair // uint32(num_types))
    return (uint64(pair) - item * uint64(num_types)) * uint64(num_nodes) + item


def _play_rows(job: int) -> None:
    """One worker's share of a call. `frontier._play_rows` lists the buffers."""
    num_types, num_nodes = bridge.shape(job, 0)
    num_plays, width = bridge.shape(job, 4)
    num_workers = bridge.shape(job, 7)[0]
    num_states, worker = num_types * num_nodes, bridge.arrive(job)
    states = bridge.array(job, 0, np.uint32, (num_states, 8))
    aliases = bridge.array(job, 1, np.uint32, (bridge.shape(job, 1)[0], 3))
    gates = bridge.array(job, 2, np.uint32, (bridge.shape(job, 2)[0], 4))
    seeds = bridge.array(job, 3, np.uint64, (num_plays,))
    pairs = bridge.array(job, 4, np.int32, (num_plays, width))
    units = bridge.array(job, 5, np.int32, (bridge.shape(job, 5)[0],))
    counts = bridge.array(job, 6, np.int32, (num_plays,))
    marks = bridge.scratch(job, 7, worker, np.uint8, (num_states + num_nodes,))
    queue = bridge.scratch(job, 8, worker, np.uint32, (LANES * num_states + 1,))
    darts = bridge.scratch(job, 9, worker, np.uint64, (bridge.shape(job, 9)[1] // 8,))

    marks[:] = 0  # There is one for each state, and then one for each node.
    share = LANES * (1 + num_plays // (32 * LANES * num_workers))
    while True:
        first = bridge.claim(job, share)
        if first >= num_plays:
            break
        for start in range(first, min(first + share, num_plays), LANES):
            tail = _ZERO
            for play in range(start, min(start + LANES, num_plays)):
                counts[play] = 0
                for place in range(width):
                    pair = uint32(pairs[uint64(play), uint64(place)])
                    if pair < num_states:  # Padding has wrapped round to the largest number.
                        state = _state(pair, num_types, num_nodes)
                        tail = _offer(marks, queue, tail, state, uint64(play - start), _ONE)
            tail = _spread((states, aliases, gates), seeds[start:], queue, tail, (marks, darts))
            for i in range(tail):
                state, lane = uint64(queue[i]) >> _LANE_BITS, uint64(queue[i]) & _LANE
                node = uint64(states[state, NODE])
                marks[state], queue[i] = 0, uint64(num_states) + node
                is_new = np.int32(_ONE & ~(uint64(marks[queue[i]]) >> lane))
                counts[uint64(start) + lane] += is_new * units[node] if len(units) else is_new
                marks[queue[i]] |= _ONE << lane
            for i in range(tail):
                marks[queue[i]] = 0
    bridge.leave(job)


bridge.register(TARGET, _play_rows)
