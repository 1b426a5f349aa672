"""What lanes that work in step need in order to share a queue."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.kernels.batching import take_rows
from ksubjax.support.arrays import indices

T = TypeVar("T")


class Dealt(NamedTuple):
    """One task for each lane, in the order of the entries that they belong to.

    Attributes:
      busy: bool[lanes], whether a lane has a task.
      owner: int32[lanes], the task's entry.
      rank: uint32[lanes], its number among that entry's tasks.
      finished: int32, how many of the entries are done with.
      begun: int32, how many tasks of the next entry have been dealt.
    """

    busy: Array
    owner: Array
    rank: Array
    finished: Array
    begun: Array


def deal(tasks: Array, waiting: Array, begun: Array) -> Dealt:
    """Deals out the tasks of the entries at the head of a queue, until the lanes are full.

    Args:
      tasks: int32[lanes], how many each entry has.
      waiting: int32, the entries in the queue. Those beyond are ignored.
      begun: int32, how many of the first entry's have been dealt before.
    """
    lanes, lane = len(tasks), indices(len(tasks))
    ends = totals(jnp.where(lane < waiting, tasks, 0) - jnp.where(lane == 0, begun, 0))
    starts = jnp.append(-begun, ends[:-1])
    # A lane's entry is the number of entries whose tasks end before it.
    passed = totals(jnp.zeros(lanes, jnp.int32).at[ends.astype(jnp.uint32)].add(1, mode="drop"))
    busy, owner = passed < lanes, jnp.minimum(passed, lanes - 1)
    rank = jnp.where(busy, lane - take_rows(starts, owner), 0)
    finished = jnp.minimum(passed[-1], waiting)
    return Dealt(busy, owner, rank.astype(jnp.uint32), finished, rank[-1] + busy[-1])


def append(
    queue: Array, tail: Array | int, entries: Array, wanted: Array, ranks: Array
) -> tuple[Array, Array]:
    """Writes the `wanted` entries from `tail` on, and moves it. `ranks` is their running count."""
    places = jnp.where(wanted, tail + ranks - 1, len(queue)).astype(jnp.uint32)
    return queue.at[places].set(entries, mode="drop"), tail + ranks[-1]


def totals(counts: Array) -> Array:
    """int32 running sums, capped at 2 ** 24, of counts whose number is a power of two.

    They are products with a triangle of ones. XLA's own running sum takes five launches on a GPU,
    and four times as long on a CPU. Below the cap float32 is exact, in whatever order it adds.
    """
    size = min(128, 1 << len(counts).bit_length() // 2)
    triangle = np.triu(np.ones((size, size), np.float32))
    within = jnp.dot(counts.astype(jnp.float32).reshape(-1, size), triangle, precision="highest")
    rows = indices(len(within))
    before = jnp.where(rows < rows[:, None], within[:, -1], 0).sum(axis=1, keepdims=True)
    return jnp.minimum(before + within, np.float32(2**24)).astype(jnp.int32).ravel()


def apart(true: Array, function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, kept from fusing with its neighbours on a CPU.

    There XLA would compute it again for each use, and without vectors if it met a gather. It
    ignores `optimization_barrier`, but cannot see through a branch on `true`, which must be traced.
    """

    def branched(*arguments: Any) -> T:
        zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arguments))
        return lax.cond(true, function, lambda *_: zeros, *arguments)

    return lax.platform_dependent(*arguments, cpu=branched, default=function)
