"""The compiled searches behind offline work: reverse-reachable sets, and the plays that value them.

A *state* is a (node, topic) pair, numbered `node * k + topic`, so a candidate's state is also its
pair number. As in the frontier kernel, a state throws a Poisson number of darts at its unlikely
arcs, and tests the others, its *gates*, one by one.

Most reverse searches end after two or three states, and alone they would spend their time on
mispredicted branches and on waiting for memory. So 32 of them, the *lanes* of a *batch*, share one
queue. An entry is `state * 32 + lane`, and each state has a word of marks with a bit for each lane.
A batch's draws depend only on the seed and the batch's number.
"""

import math

import numba
import numpy as np
from numba import extending
from numpy import ndarray, uint32, uint64

from ksubjax.kernels.cpu.machine import compiled, draw, inlined, prefetch

# Without its runtime, Numba keeps no counts of references, which threads would fight over.
kernel = compiled(numba.njit, nogil=True, _nrt=False, no_cfunc_wrapper=True)

LANES = 32

# A state's gates are the rows from `first` to `middle` in the table of arcs, and its alias table
# runs from there to `end`. Its darts come in `volleys`, each with this `mean` and chance of `none`.
STATE = np.dtype(
    [(name, np.uint32) for name in ("first", "middle", "end", "volleys")]
    + [(name, np.float64) for name in ("mean", "none")]
)

DART_BATCH = 1024
LONGEST_VOLLEY = 24  # A longer one has a chance under 1e-20.
_VOLLEY_MEAN = 1.5

_ZERO, _ONE, _HALF, _LOW_HALF = uint64(0), uint64(1), uint64(32), uint64(2**32 - 1)
_LANE_BITS, _LANE = uint64(5), uint64(LANES - 1)
_ROW_BYTES, _STATE_BYTES = uint64(12), uint64(STATE.itemsize)


@kernel
def fill_tables(
    tails: ndarray,
    heads: ndarray,
    chances: ndarray,
    exclusive: bool,
    backwards: bool,
    states: ndarray,
    arcs: ndarray,
    hazards: ndarray,
    heights: ndarray,
) -> None:
    """Sorts the arcs by the state that they leave, and builds each state's alias table.

    Args:
      tails: int32[arcs], where the search takes each arc from.
      heads: int32[arcs], and where to.
      chances: float64[k, arcs].
      exclusive: whether at most one arc into a node is live. Going backwards a state then throws
        at most one dart. Going forwards all arcs are gates, and those into a state share a draw.
      backwards: whether the search runs against the arcs.
      states: zeroed STATE[nodes * k].
      arcs: receives uint32[arcs * k, 3]. A gate is its head, and the start and length of the 31-bit
        draws that open it. An alias row is two heads, and the 32-bit draws that pick the first.
      hazards: `arcs` as float32. Each hazard waits in its own row, which spares a cache miss.
      heights: float64[arcs], scratch.
    """
    num_types, num_arcs = uint64(chances.shape[0]), uint64(chances.shape[1])
    for topic in range(num_types):
        for arc in range(num_arcs):
            states[uint64(tails[arc]) * num_types + topic]["end"] += chances[topic, arc] > 0
    rows = _ZERO
    for state in states:
        state["first"] = state["middle"] = rows
        rows += state["end"]
        state["end"] = state["volleys"] = rows  # For now, `volleys` is where aims are written.

    previous = hazard = 0.0
    for arc in range(num_arcs):
        # Arcs may come in any order, so fetch a later one's state, and a nearer one's row.
        later = min(uint64(arc + 32), num_arcs - _ONE)
        nearer = min(uint64(arc + 16), num_arcs - _ONE)
        for topic in range(num_types):
            prefetch(states.ctypes.data + (uint64(tails[later]) * num_types + topic) * _STATE_BYTES)
            row = states[uint64(tails[nearer]) * num_types + topic]["volleys"]
            prefetch(arcs.ctypes.data + (uint64(row) - _ONE) * _ROW_BYTES)
            chance = chances[topic, arc]
            if chance <= 0:
                continue
            state = states[uint64(tails[arc]) * num_types + topic]
            head = uint64(heads[arc]) * num_types + topic
            if (not backwards) if exclusive else chance > 0.5:
                row = state["middle"]
                state["middle"] += 1
                before = states[head]["none"]
                if exclusive:
                    states[head]["none"] += chance
                arcs[row, 1] = uint32(min(before, 1.0) * 2**31 + 0.5)
                arcs[row, 2] = uint32(min(before + chance, 1.0) * 2**31 + 0.5) - arcs[row, 1]
            else:
                if chance != previous:
                    previous, hazard = chance, chance if exclusive else -math.log1p(-chance)
                state["volleys"] -= 1
                row = state["volleys"]
                hazards[row, 2] = hazard
                state["mean"] += hazard
            arcs[row, 0] = head

    for state in states:
        aims, total = arcs[state["middle"] : state["end"]], state["mean"]
        state["volleys"] = int(total / _VOLLEY_MEAN) + 1
        state["mean"] = total / state["volleys"]
        state["none"] = 1 - total if exclusive else math.exp(-state["mean"])
        # Walker's method: each row below the mean height is topped up from one above it.
        size, tall = uint64(len(aims)), _ZERO
        level = total / size * (1 - 2.0**-23)
        for row in range(size):
            heights[row] = hazards[state["middle"] + uint64(row), 2]
            aims[row, 2] = _LOW_HALF
        for row in range(size):
            short = uint64(row)
            while short <= row and heights[short] < level:
                while tall < size and heights[tall] < level:
                    tall += _ONE
                if tall == size:
                    break
                aims[short, 1] = aims[tall, 0]
                aims[short, 2] = uint32(heights[short] / level * _LOW_HALF)
                heights[tall] -= level - heights[short]
                short = tall


@inlined
def _offer(queue: ndarray, marks: ndarray, tail: uint64, entry: uint64, live: uint64) -> uint64:
    """Queues `entry` if `live` is 1 and it is new, without a branch. Returns the queue's length."""
    word, lane = uint64(marks[entry >> _LANE_BITS]), entry & _LANE
    queue[tail] = entry
    marks[entry >> _LANE_BITS] = word | live << lane
    return tail + (live & ~(word >> lane))


@extending.register_jitable(error_model="numpy", no_cfunc_wrapper=True)
def _spread(tables: tuple, scratch: tuple, seed: uint64, head: uint64, tail: uint64) -> uint64:
    """Extends the queue with all that its entries from `head` reach, and returns its length."""
    states, arcs, exclusive = tables
    marks, queue, darts, aims = scratch
    stream = draw(seed, head)  # No two calls that search anything start from the same head.
    used = _ZERO
    while head < tail:
        thrown = _ZERO
        while head < tail and thrown < DART_BATCH:
            entry = uint64(queue[head])
            head += _ONE
            state = states[entry >> _LANE_BITS]
            for row in range(state["first"], state["middle"]):
                target = uint64(arcs[row, 0]) << _LANE_BITS | entry & _LANE
                used += _ONE
                point = (draw(~seed, target) if exclusive else draw(stream, used)) >> uint64(33)
                live = uint64(point - uint64(arcs[row, 1]) < arcs[row, 2])
                tail = _offer(queue, marks, tail, target, live)

            for _ in range(state["volleys"]):
                used += _ONE
                rest = np.int64(draw(stream, used) >> uint64(11)) * 2.0**-53 - state["none"]
                count = uint64(rest >= 0)
                for i in range(8):
                    darts[thrown + uint64(i)] = entry
                if not exclusive:
                    mean, term = state["mean"], state["none"]
                    for i in range(1, 5):  # These settle nearly every count, with no branch.
                        term *= mean * (1 / i)
                        rest -= term
                        count += uint64(rest >= 0)
                    while rest >= 0 and count < LONGEST_VOLLEY:
                        term *= mean / count
                        rest -= term
                        darts[thrown + count] = entry
                        count += uint64(rest >= 0)
                thrown += count

        # Short loops let the processor wait for many rows at once.
        for i in range(thrown):
            state = states[darts[i] >> _LANE_BITS]
            word, first = draw(stream, used + _ONE + uint64(i)), uint64(state["middle"])
            aim = first + ((word >> _HALF) * (uint64(state["end"]) - first) >> _HALF)
            aims[i] = aim << _HALF | word & _LOW_HALF
            prefetch(arcs.ctypes.data + aim * _ROW_BYTES)
        for i in range(thrown):
            aim = aims[i] >> _HALF
            target = uint64(arcs[aim, uint64(aims[i] & _LOW_HALF > arcs[aim, 2])])
            darts[i] = target << _LANE_BITS | darts[i] & _LANE
            prefetch(states.ctypes.data + target * _STATE_BYTES)
        for i in range(thrown):
            tail = _offer(queue, marks, tail, uint64(darts[i]), _ONE)
        used += thrown
    return tail


@kernel
def sample_batches(
    tables: tuple,
    scratch: tuple,
    seed: uint64,
    batch: int,
    last: int,
    shape: tuple[int, int],
    root_ends: ndarray,
    members: ndarray,
    sizes: ndarray,
    places: ndarray,
) -> tuple[int, int, int, uint64]:
    """Searches backwards from every topic of each root, and lists the candidates' pairs found.

    Args:
      tables: states, arcs, and whether arcs are exclusive.
      scratch: zeroed marks, a queue, and room for darts and their aims.
      seed: the source of all randomness.
      batch: the first batch.
      last: the batch to stop before, unless `members` fills up sooner.
      shape: (n, k).
      root_ends: int64[nodes], how many sets have their root at or before each node.
      members: receives the sets' pairs, set by set.
      sizes: receives the size of each set that is not empty.
      places: int64[LANES], scratch.

    Returns:
      The next batch, and the numbers of members, sizes and states visited.
    """
    marks, queue, _, _ = scratch
    num_types, pair_entries = uint64(shape[1]), uint64(shape[0] * shape[1] * LANES)
    root = filled = kept = 0
    visited = _ZERO
    while batch < last:
        tail = _ZERO
        for lane in range(LANES):
            while root_ends[root] <= batch * LANES + lane:
                root += 1
            for topic in range(num_types):
                entry = (uint64(root) * num_types + topic) << _LANE_BITS | uint64(lane)
                tail = _offer(queue, marks, tail, entry, _ONE)
            places[lane] = 0
        tail = _spread(tables, scratch, draw(seed, uint64(batch)), _ZERO, tail)

        found = _ZERO
        for i in range(tail):
            entry = uint64(queue[i])
            marks[entry >> _LANE_BITS] = 0
            queue[found] = entry
            found += uint64(entry < pair_entries)
            places[entry & _LANE] += entry < pair_entries
        if filled + np.int64(found) > len(members):
            break
        for lane in range(LANES):
            size = sizes[kept] = places[lane]
            places[lane] = filled
            filled += size
            kept += size > 0
        for i in range(found):
            entry = uint64(queue[i])
            members[uint64(places[entry & _LANE])] = entry >> _LANE_BITS
            places[entry & _LANE] += 1
        visited += tail
        batch += 1
    return batch, filled, kept, visited


@kernel
def play_batches(
    tables: tuple,
    scratch: tuple,
    seed: uint64,
    first: int,
    pairs: ndarray,
    values: ndarray,
    reached: ndarray,
    rewards: ndarray,
    gains: ndarray,
) -> uint64:
    """Seeds the pairs one after another, so that one play also gives the gain of each.

    Args:
      tables: states, arcs, and whether arcs are exclusive.
      scratch: zeroed marks, a queue, and room for darts and their aims.
      seed: the source of all randomness.
      first: the number of the first batch.
      pairs: int64[picks].
      values: float64[nodes], what each is worth.
      reached: zeroed uint32[nodes], with a bit for each lane.
      rewards: zeroed float64[batches, LANES].
      gains: zeroed float64[picks], for each pair's gains summed over all the plays.

    Returns:
      How many states were visited.
    """
    marks, queue, _, _ = scratch
    entries_per_node = uint32(len(marks) // len(reached) * LANES)
    visited = _ZERO
    for batch in range(len(rewards)):
        tail = _ZERO
        for pick in range(len(pairs)):
            head = tail
            for lane in range(LANES):
                tail = _offer(queue, marks, tail, uint64(pairs[pick] * LANES + lane), _ONE)
            tail = _spread(tables, scratch, draw(seed, uint64(first + batch)), head, tail)
            gained = 0.0
            for i in range(head, tail):
                node, lane = queue[i] // entries_per_node, queue[i] & _LANE
                gain = values[node] * np.int64(~uint64(reached[node]) >> lane & _ONE)
                reached[node] |= _ONE << lane
                rewards[batch, lane] += gain
                gained += gain
            gains[pick] += gained
        for i in range(tail):
            marks[queue[i] >> _LANE_BITS] = reached[queue[i] // entries_per_node] = 0
        visited += tail
    return visited
