"""The SIMD kernel, for CPUs: the sweep kernel's rewards, bit for bit, from compiled code.

It plays 512 plays at a time. Unlike the sweep, it visits a node only when the node has news, and
flips an arc's coins only once one of those plays comes to it.

Importing this module loads Numba.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numba import types
from numba.core import cgutils
from numpy import ndarray, uint32, uint64

from ksubjax.kernels import coins
from ksubjax.kernels.batching import in_groups, rowwise
from ksubjax.kernels.cpu import bridge
from ksubjax.kernels.cpu.lanes import WIDTH, Lanes
from ksubjax.kernels.cpu.machine import inlined, intrinsic
from ksubjax.kernels.network import Network
from ksubjax.support.pytree import Pytree
from ksubjax.support.threefry import stream_keys, threefry

_TARGET = "ksubjax_simd"
_QUEUED, _FLIPPED = 1, 2


class Simd(Pytree):
    """Each node's out-arcs, with their coins.

    Attributes:
      spans: uint32[nodes, 2], each node's first arc and the one past its last.
      ends: uint32[arcs, 2], the node that each arc enters, and the arc's number in the network.
      biases: uint32[k, arcs, 7], `Coins.digits` and then `Coins.darts`.
      units: see `Network.units`.
    """

    spans: Array
    ends: Array
    biases: Array
    units: Array

    @classmethod
    def build(cls, network: Network) -> "Simd":
        order = np.argsort(network.sources, kind="stable")
        bounds = np.searchsorted(network.sources[order], np.arange(network.num_nodes + 1))
        digits, darts = coins.split_chances(network.chances[order].T)
        return cls(
            spans=jnp.asarray(np.c_[bounds[:-1], bounds[1:]].astype(uint32)),
            ends=jnp.asarray(np.c_[network.targets[order], order].astype(uint32)),
            biases=jnp.asarray(np.stack([digits, *darts], axis=2)),
            units=jnp.asarray(network.units()),
        )

    def play(self, key: Array, pairs: Array) -> Array:
        """int32[B] units reached from listed actions, int32[B, width]."""
        words = in_groups(pairs, 32)
        return _play_words(self, stream_keys(key, len(words)), words).ravel()[: len(pairs)]


@rowwise
def _play_words(kernel: Simd, keys: Array, pairs: Array) -> Array:
    """int32[words, 32] units reached, from uint32[words, 2] keys and int32[words, 32, width]."""
    num_nodes, num_arcs, num_types = len(kernel.spans), len(kernel.ends), len(kernel.biases)
    rows = pairs.reshape(len(keys), -1)
    return bridge.call(
        _TARGET,
        [kernel.spans, kernel.ends, kernel.biases, keys, rows, kernel.units[:, None]],
        result=jax.ShapeDtypeStruct((len(keys), 32), jnp.int32),
        scratch=[
            4 * WIDTH * num_arcs,
            4 * WIDTH * num_nodes * (num_types + 2),
            4 * (num_nodes + 1),
            num_nodes,
            4 * WIDTH * 3,
        ],
        most_workers=-(-len(keys) // WIDTH),
    )


@intrinsic
def _flip(context: Any, heads: Any, key: Any, arc: Any, topic: Any, bias: Any) -> Any:
    """Writes one arc's coins to `heads`. That, `bias` and both halves of `key` are addresses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        heads, key, arc, topic, bias = values
        row = builder.inttoptr(bias, arc.type.as_pointer())
        words = [builder.load(cgutils.gep(builder, row, i)) for i in range(1 + coins.DARTS)]
        arc, topic, digits, *darts = (Lanes.repeat(builder, word) for word in (arc, topic, *words))
        key = [Lanes.load(builder, half) for half in cgutils.unpack_tuple(builder, key)]
        coins.toss(threefry, key, arc, topic, digits, darts).store(heads)

    return types.void(heads, key, arc, topic, bias), emit


@intrinsic
def _pass_on(context: Any, sender: Any, heads: Any, receiver: Any) -> Any:
    """ORs `sender & heads` into `receiver`, all given by address, and says if that changed it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sent, heads, before = (Lanes.load(builder, address) for address in values)
        after = before | (sent & heads)
        after.store(values[2])
        return after.differs(before)

    return types.boolean(sender, heads, receiver), emit


@inlined
def _address(rows: ndarray, row: int) -> uint64:
    return uint64(rows.ctypes.data) + uint64(4 * WIDTH) * uint64(row)


@inlined
def _spread(tables: tuple[ndarray, ...], topic: int, key: ndarray, scratch: tuple) -> None:
    """Spreads one topic from the nodes that are marked as queued, until no node has news."""
    spans, ends, biases = tables
    live, active, queue, marks = scratch
    halves = _address(key, 0), _address(key, 1)
    # The queue is a ring. It has one spare place, for writes that turn out not to be needed.
    head = tail = 0
    for node in range(len(spans)):
        queue[tail] = node
        tail += marks[node]
    while head != tail:
        node = queue[head]
        head = head + 1 if head < len(spans) else 0
        if not marks[node] & _FLIPPED:
            for arc in range(spans[node, 0], spans[node, 1]):
                bias = biases[topic, arc].ctypes.data
                _flip(_address(live, arc), halves, ends[arc, 1], uint32(topic), bias)
        marks[node] = _FLIPPED
        for arc in range(spans[node, 0], spans[node, 1]):
            target = ends[arc, 0]
            news = _pass_on(_address(active, node), _address(live, arc), _address(active, target))
            queue[uint64(tail)] = target
            tail += news > marks[target] & _QUEUED
            tail = tail if tail <= len(spans) else 0
            marks[target] |= news


@inlined
def _claim_block(job: int, pairs: ndarray, keys: ndarray, counts: ndarray, block: ndarray) -> int:
    """Takes words until `WIDTH` of them hold a seed or none is left, and returns how many do.

    `block`, uint32[3, WIDTH], receives the two halves of each such word's key, and its number.
    """
    size = 0
    while size < WIDTH:
        wanted = WIDTH - size
        first = bridge.claim(job, wanted)
        if first >= len(keys):
            break
        for word in range(first, min(first + wanted, len(keys))):
            highest = -1
            for place in range(pairs.shape[1]):
                highest = max(highest, pairs[word, uint64(place)])
            for bit in range(32):
                counts[word, bit] = 0
            block[0, size], block[1, size], block[2, size] = keys[word, 0], keys[word, 1], word
            size += highest >= 0
    return size


@inlined
def _plant(pairs: ndarray, words: ndarray, seeds: ndarray) -> int:
    """Sets the bits of some words' pairs in `seeds`: uint32[k, nodes * WIDTH].

    Only the start of each row is written, as far as the last seeded node. Returns its length.
    """
    num_types, width, highest = len(seeds), pairs.shape[1] // 32, 0
    for word in words:
        for place in range(pairs.shape[1]):
            highest = max(highest, pairs[word, uint64(place)])
    highest = min(highest, seeds.size // WIDTH - 1)
    length, share = (highest // num_types + 1) * WIDTH, 1 / num_types
    for topic in range(num_types):
        seeds[topic][:length] = 0
    for lane in range(len(words)):
        row = pairs[words[lane]]
        for bit in range(32):
            for place in range(bit * width, (bit + 1) * width):
                pair = row[uint64(place)]
                if uint32(pair) <= highest:  # Padding has wrapped round to the largest number.
                    item = int((pair + 0.5) * share)  # This is exact, and quicker than dividing.
                    seeds[uint64(pair - item * num_types), uint64(item * WIDTH + lane)] |= 1 << bit
    return length


def _play_blocks(job: int) -> None:
    """One worker's share of a call. `_play_words` lists the buffers."""
    num_nodes, num_words = bridge.shape(job, 0)[0], bridge.shape(job, 3)[0]
    num_types, num_arcs = bridge.shape(job, 2)
    spans = bridge.array(job, 0, uint32, (num_nodes, 2))
    ends = bridge.array(job, 1, uint32, (num_arcs, 2))
    biases = bridge.array(job, 2, uint32, (num_types, num_arcs, 1 + coins.DARTS))
    keys = bridge.array(job, 3, uint32, (num_words, 2))
    pairs = bridge.array(job, 4, np.int32, bridge.shape(job, 4))
    units = bridge.array(job, 5, np.int32, (bridge.shape(job, 5)[0],))
    counts = bridge.array(job, 6, np.int32, (num_words, 32))
    worker = bridge.arrive(job)
    live = bridge.scratch(job, 7, worker, uint32, (num_arcs, WIDTH))
    rows = bridge.scratch(job, 8, worker, uint32, (num_types + 2, num_nodes * WIDTH))
    queue = bridge.scratch(job, 9, worker, uint32, (num_nodes + 1,))
    marks = bridge.scratch(job, 10, worker, np.uint8, (num_nodes,))
    block = bridge.scratch(job, 11, worker, uint32, (3, WIDTH))
    # The union of the topics is by word and then node, and the rest by node and then word.
    seeds, active, reached = rows[:num_types], rows[num_types], rows[num_types + 1]

    while True:
        size = _claim_block(job, pairs, keys, counts, block)
        if not size:
            break
        seeded = _plant(pairs, block[2][:size], seeds)
        reached[:] = 0
        for topic in range(num_types):
            active[:], marks[:] = 0, 0
            for place in range(seeded):
                active[place] = seeds[topic, place]
                marks[place // WIDTH] |= _QUEUED * (active[place] != 0)
            _spread((spans, ends, biases), topic, block, (live, active, queue, marks))
            for node in range(num_nodes):
                for word in range(WIDTH):
                    reached[uint64(word * num_nodes + node)] |= active[uint64(node * WIDTH + word)]
        for word in range(size):
            for bit in range(32):
                count = 0
                if len(units):
                    for node in range(num_nodes):
                        found = reached[uint64(word * num_nodes + node)] >> bit & 1
                        count += -found & units[uint64(node)]
                else:
                    for node in range(num_nodes):
                        count += reached[uint64(word * num_nodes + node)] >> bit & 1
                counts[block[2, word], bit] = count
    bridge.leave(job)


bridge.register(_TARGET, _play_blocks)
