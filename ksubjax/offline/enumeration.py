"""Lists the feasible assignments of a small space.

A listed assignment is a row of pair numbers, `item * k + type - 1`, padded with -1 to one width.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.constraints import IndividualSize, Knapsack
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.space import Space
from ksubjax.support.arrays import indices
from ksubjax.support.pairs import listed_on_host


def fewest(space: Space, *, full: bool) -> int:
    """A lower bound, found at once, on how many assignments `enumerate_actions` lists."""
    constraint = space.constraint
    known = constraint.count(*space.shape)
    if known is None:
        is_flat = isinstance(constraint, Knapsack) and constraint.ignores_types
        if not (is_flat or isinstance(constraint, ItemMatroid)):
            return 1
        known = space.num_types**space.rank
    return known if full else max(known, 2**space.rank)


@functools.lru_cache(maxsize=4)
def enumerate_actions(space: Space, *, full: bool, limit: int) -> np.ndarray | None:
    """int32[N, width]: every final assignment, or every full one. None if N > `limit`.

    It is None too if far more than `limit` partial ones would have to be tried.
    """
    if fewest(space, full=full) > limit:
        return None
    prunes = (
        isinstance(space.constraint, ItemMatroid | IndividualSize) or fewest(space, full=True) > 1
    )
    most_tried = limit if prunes else 4 * limit + 2**16
    rows = int(np.clip(2**16 // (space.num_items * space.num_types), 8, 1024))
    size = int(np.count_nonzero(space.start))
    level = listed_on_host(space.start[None], space.num_types, space.width)
    found: list[np.ndarray] = []
    # Assignments grow by one item a level, in order of item, so that each is reached once.
    while len(level):
        children: list[np.ndarray] = []
        total = sum(map(len, found))
        for start in range(0, len(level), rows):
            parents = level[start : start + rows]
            with jax.core.eval_context():
                outcome = _branches(space, full, np.resize(parents, (rows, level.shape[1])))
            wanted, branches = (np.asarray(part)[: len(parents)] for part in outcome)
            found.append(parents[wanted])
            parent, pair = np.nonzero(branches)
            # A user's constraint may hold more than its estimated rank.
            children.append(_padded(parents[parent], size + 1))
            children[-1][:, size] = pair
            total += len(found[-1]) + len(parent)
            if total > most_tried:
                return None
        level, size = np.concatenate(children), size + 1
    listed = np.concatenate([_padded(part, found[-1].shape[1]) for part in found])
    return listed if len(listed) <= limit else None


def _padded(rows: np.ndarray, width: int) -> np.ndarray:
    return np.pad(rows, [(0, 0), (0, max(width - rows.shape[1], 0))], constant_values=-1)


@functools.partial(jax.jit, static_argnames="full")
def _branches(space: Space, full: bool, rows: Array) -> tuple[Array, Array]:
    """Whether each listed assignment is wanted, bool[B], and its children, bool[B, n * k]."""

    def branch(assignment: Array) -> tuple[Array, Array]:
        allowed = space.constraint.loose_extensions(assignment, space.num_types)
        items, wanted = indices(space.num_items), space.final(assignment)
        later = items > jnp.max(jnp.where(assignment != space.empty(), items, -1))
        if full:
            later &= space.constraint.may_follow(assignment, space.num_types)
            wanted &= ~allowed.any()
        return wanted, (allowed & later[:, None]).ravel()

    return jax.vmap(branch)(space.expand(rows))
