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
_LOOK_AHEAD = 2  # plays

_ZERO, _ONE, _HALF, _LOW_HALF = uint64(0), uint64(1), uint64(32), uint64(2**32 - 1)


@inlined
def _pick(aliases: ndarray, first: uint64, count: uint64, word: uint64) -> uint64:
    """An outcome from the alias table in `count` rows from `first`."""
    row = first + ((word >> _HALF) * count >> _HALF)
    return uint64(aliases[row, _ONE + uint64(word & _LOW_HALF >= aliases[row, 0])])


@inlined
def spread(
    tables: tuple[ndarray, ...], seed: uint64, queue: ndarray, tail: uint64, scratch: tuple
) -> uint64:
    """Extends `queue[:tail]` with every state that it reaches, and returns the new length.

    Whether an arc is live, or its end is new, cannot be predicted. So nothing branches on either:
    each write is made, and is kept only if the count moves past it.
    """
    states, aliases, gates = tables
    seen, darts = scratch
    head = _ZERO
    while head < tail:
        thrown = _ZERO
        while head < tail and thrown < DART_BATCH:
            state = uint64(queue[head])
            head += _ONE
            for gate in range(states[state, FIRST_GATE], states[state, END_GATE]):
                target = gates[gate, 0]
                point = draw(seed, uint64(gates[gate, 1])) >> uint64(33)
                live = np.uint8(point - uint64(gates[gate, 2]) < gates[gate, 3])
                queue[tail] = target
                tail += uint64(live > seen[target])
                seen[target] |= live

            index = uint64(states[state, FIRST_DRAW])
            first, size = states[state, FIRST_COUNT], states[state, NUM_COUNTS]
            count = _pick(aliases, first, size, draw(seed, index))
            dart = (state << _HALF) + index + _ONE
            for i in range(DART_RUN):
                darts[thrown + uint64(i)] = dart + uint64(i)
            for i in range(uint64(DART_RUN), count):
                darts[thrown + uint64(i)] = dart + uint64(i)
            thrown += count

        for i in range(thrown):
            state, word = darts[i] >> _HALF, draw(seed, darts[i] & _LOW_HALF)
            target = _pick(aliases, states[state, FIRST_AIM], states[state, NUM_AIMS], word)
            queue[tail] = target
            tail += _ONE - seen[target]
            seen[target] = 1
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
    queue = bridge.scratch(job, 8, worker, np.uint32, (num_states + 1,))
    darts = bridge.scratch(job, 9, worker, np.uint64, (bridge.shape(job, 9)[1] // 8,))

    marks[:] = 0  # There is one for each state, and then one for each node.
    share = 1 + num_plays // (32 * num_workers)
    while True:
        first = bridge.claim(job, share)
        if first >= num_plays:
            break
        for play in range(first, min(first + share, num_plays)):
            # On a large graph, waiting for a seed's row would take longer than a small cascade.
            for place in range(width):
                pair = uint32(pairs[uint64(min(play + _LOOK_AHEAD, num_plays - 1)), uint64(place)])
                if pair < num_states:
                    prefetch(states[_state(pair, num_types, num_nodes)].ctypes.data)
            tail = _ZERO
            for place in range(width):
                pair = uint32(pairs[uint64(play), uint64(place)])
                if pair < num_states:  # Padding has wrapped round to the largest number.
                    state = _state(pair, num_types, num_nodes)
                    queue[tail] = state
                    tail += _ONE - marks[state]
                    marks[state] = 1
            tail = spread((states, aliases, gates), seeds[play], queue, tail, (marks, darts))

            repeats = _ZERO
            for i in range(tail):
                marks[queue[i]] = 0
                queue[i] = num_states + states[queue[i], NODE]
                repeats += marks[queue[i]]
                marks[queue[i]] = 1
            counts[play] = tail - repeats
            if len(units):
                total = 0
                for i in range(tail):
                    total += units[queue[i] - uint64(num_states)] * marks[queue[i]]
                    marks[queue[i]] = 0
                counts[play] = total
            else:
                for i in range(tail):
                    marks[queue[i]] = 0
    bridge.leave(job)


bridge.register(TARGET, _play_rows)
