"""Lists the feasible assignments of a small space.

A listed assignment is a row of pair numbers, `item * k + type - 1`, padded with -1 to the rank.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.constraints import Knapsack
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.space import Space
from ksubjax.support.arrays import indices, set_slots, tally


def expand(space: Space, pairs: Array) -> Array:
    """int32[B, n] assignments from listed ones, int32[B, rank]."""
    items = jnp.where(pairs < 0, space.num_items, pairs // space.num_types)
    place = jax.vmap(lambda at, types: space.empty().at[at].set(types, mode="drop"))
    return place(items, pairs % space.num_types + 1)


def listed(space: Space, assignments: Array) -> Array:
    """int32[B, rank] listed assignments from whole ones, int32[B, n]."""
    width = max(space.rank, 1)
    items = jax.vmap(set_slots)(assignments > 0)[:, :width]
    pairs = items * space.num_types + jnp.take_along_axis(assignments, items, axis=1) - 1
    return jnp.where(indices(width) < tally(assignments > 0, axis=1)[:, None], pairs, -1)


def fewest(space: Space, *, full: bool) -> int:
    """A lower bound, found at once, on how many assignments `enumerate_actions` lists."""
    known = space.constraint.count(*space.shape)
    if known is None:
        ignores_types = isinstance(space.constraint, ItemMatroid | Knapsack)
        known = space.num_types**space.rank if ignores_types else 1
    return known if full else max(known, 2**space.rank)


@functools.lru_cache(maxsize=4)
def enumerate_actions(space: Space, *, full: bool, limit: int) -> np.ndarray | None:
    """int32[N, rank]: every feasible assignment, or every full one. None if N > `limit`."""
    if fewest(space, full=full) > limit:
        return None
    rows = int(np.clip(2**16 // (space.num_items * space.num_types), 8, 1024))
    level = np.full((1, max(space.rank, 1)), -1, np.int32)
    found: list[np.ndarray] = []
    # Assignments grow by one item a level, in order of item, so that each is reached once.
    for size in range(space.rank + 1):
        children: list[np.ndarray] = []
        total = sum(map(len, found))
        for start in range(0, len(level), rows):
            parents = level[start : start + rows]
            with jax.core.eval_context():
                outcome = _branches(space, full, np.resize(parents, (rows, level.shape[1])))
            is_full, branches = (np.asarray(part)[: len(parents)] for part in outcome)
            found.append(parents[is_full] if full else parents)
            parent, pair = np.nonzero(branches)
            children.append(parents[parent])
            children[-1][:, size : size + 1] = pair[:, None]
            total += len(found[-1]) + len(parent)
            if total > limit:
                return None
        level = np.concatenate(children) if children else level
    return np.concatenate(found)


@functools.partial(jax.jit, static_argnames="full")
def _branches(space: Space, full: bool, rows: Array) -> tuple[Array, Array]:
    """Whether each listed assignment is full, bool[B], and its children, bool[B, n * k]."""

    def branch(assignment: Array) -> tuple[Array, Array]:
        allowed, items = space.extensions(assignment), indices(space.num_items)
        later = items > jnp.max(jnp.where(assignment > 0, items, -1))
        if full:
            later &= space.constraint.may_follow(assignment, space.num_types)
        return ~allowed.any(), (allowed & later[:, None]).ravel()

    return jax.vmap(branch)(expand(space, rows))
