"""Keeps room for the least counts, and for items that must have a type, while pairs are added.

Whether an assignment can still be completed is NP-hard to tell. So there is one cheap way to
complete it: waiting items take a set type, and each type that is short takes the first free items
of its queue. A pair may be added if that completion is feasible afterwards. The completion's own
first pair always is, so there are no dead ends. The queues begin with a known feasible answer, and
go on from the cheapest item.

The same code runs on NumPy's arrays and on JAX's.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ksubjax.constraints.host import Host
from ksubjax.support.arrays import first_set, running_sum

Table = Any  # an array of NumPy or of JAX


class Reserve:
    """The completion that starts from `witness`, a final assignment of at most `rank` items."""

    def __init__(self, host: Host, witness: np.ndarray, rank: int) -> None:
        start, items, least = self.demands = host.demands
        self.types = np.where(items, witness, 0).astype(np.int32)
        self.size = int(least.sum() + (items & (start == 0)).sum())
        usable = host.extensions(start) & ~items[:, None]
        costs = np.zeros(host.shape) if host.shares is None else host.shares
        self.queues = {}
        for index in np.flatnonzero(least).tolist():
            order = np.lexsort((costs[:, index], witness != index + 1))
            self.queues[index] = order[usable[order, index]][: rank + 1].astype(np.int32)

    def completed(self, assignments: Table, credit: Table) -> tuple[Table, Table]:
        """int32[B, n] completions, and bool[B]: whether the queues were long enough.

        Args:
          assignments: int32[B, n].
          credit: int32[B, k], how many more items of each type to take as given.
        """
        on_host = isinstance(assignments, np.ndarray)
        xp = np if on_host else jnp
        done = xp.where(assignments == 0, self.types, assignments)
        enough = xp.ones(len(done), bool)
        for index, queue in self.queues.items():
            count = (done == index + 1).sum(axis=1, dtype=np.int32) + credit[:, index]
            short, free = self.demands.least[index] - count, done[:, queue] == 0
            enough &= free.sum(axis=1, dtype=np.int32) >= short
            if not len(queue):
                continue
            places = free.cumsum(axis=1) if on_host else running_sum(free.T).T
            types = xp.where(free & (places <= short[:, None]), index + 1, done[:, queue])
            if on_host:
                done[:, queue] = types
            else:
                done = done.at[:, queue].set(types)
        return done, enough

    def extensions(
        self,
        assignment: Table,
        feasible: Callable[[Table], Table],
        loose: Callable[[Table], Table],
    ) -> Table:
        """bool[n, k], the pairs after which the completion is feasible.

        Args:
          assignment: int32[n].
          feasible: maps int32[B, n] to bool[B], by the upper limits alone.
          loose: maps int32[n] to the pairs that those limits allow, bool[n, k].
        """
        on_host = isinstance(assignment, np.ndarray)
        xp = np if on_host else jnp
        n, k = len(assignment), len(self.demands.least)
        # Row t is the completion after one more item of type t, whichever item outside it that is.
        others, enough = self.completed(xp.tile(assignment, (k, 1)), np.eye(k, dtype=np.int32))
        each = np.stack([*map(loose, others)]) if on_host else jax.vmap(loose)(others)
        allowed = each.diagonal(axis1=0, axis2=2) & enough & feasible(others)

        # An item that the completion holds changes it when taken, so each of those is tried.
        reserved = (others != assignment).T
        items: Table
        types: Table
        if on_host:
            items, types = np.nonzero(reserved)
        else:
            pairs = first_set(reserved.ravel(), min(self.size, n) * k)
            items, types = jnp.divmod(jnp.where(pairs < 0, n * k, pairs), k)
        taken = np.arange(n, dtype=np.int32) == items[:, None]
        tried = xp.where(taken, types[:, None].astype(np.int32) + 1, assignment)
        tried, enough = self.completed(tried, np.zeros((len(tried), k), np.int32))
        if not on_host:
            return allowed.at[items, types].set(enough & feasible(tried), mode="drop")
        allowed[items, types] = enough & feasible(tried)
        return allowed
