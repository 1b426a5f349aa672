"""An upper bound on weighted coverage under linear limits. docs/offline.md gives the argument.

Any weights in [0, 1] for the sets, and any non-negative prices for the limits, give a bound.
`_Programme.bound` computes it, and soundness rests on that method alone. The rest searches for
weights and prices that make it low.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from ksubjax.offline.packing import Packing

_ROUNDS = 8
_STEPS = 30  # In each round.
_SETTLED = 1e-3
_ROUNDING = 1e-12  # A margin for the error of float64 sums.


def coverage_bound(
    holders: csr_array,
    worth: np.ndarray,
    packing: Packing,
    hint: np.ndarray,
    heaviest: Callable[[np.ndarray], float] | None = None,
) -> float:
    """No assignment within the limits meets sets that are worth more than this.

    Args:
      holders: [n * k, sets], 1 where a set holds a pair.
      worth: float64[sets], none negative.
      packing: the limits.
      hint: the pairs of some assignment. A good one makes the search shorter.
      heaviest: from scores, float64[n, k], a bound on the total score of the pairs that a feasible
        assignment adds to the fixed ones, for a constraint that has a better one than its limits.
    """
    free = np.ones(len(worth), bool)
    free[holders[packing.fixed].indices] = False
    programme = _Programme(holders, worth * free, packing, heaviest)
    bound = worth[~free].sum() + programme.search(np.setdiff1d(hint, packing.fixed))
    return float(bound + _ROUNDING * worth.sum())


class _Programme:
    """The linear programme in which pairs may be chosen in part, and its dual."""

    def __init__(
        self,
        holders: csr_array,
        worth: np.ndarray,
        packing: Packing,
        heaviest: Callable[[np.ndarray], float] | None,
    ) -> None:
        self.holders, self.worth, self.packing, self.heaviest = holders, worth, packing, heaviest

    def bound(self, weights: np.ndarray, prices: np.ndarray) -> tuple[float, np.ndarray]:
        """The bound, and float64[n * k] scores less charges, which are 0 for a pair ruled out."""
        packing, held = self.packing, self.worth * weights
        scores = (self.holders @ held).reshape(packing.open.shape) * packing.open
        charges = (packing.costs * prices[packing.groups]).sum(axis=0).reshape(scores.shape)
        rent = prices @ packing.room

        def highest(factor: float) -> float:
            return factor * rent + (scores - factor * charges).max(axis=1, initial=0).sum()

        total = _lowest(highest)
        if self.heaviest is not None:
            total = min(total, self.heaviest(scores))
        return float(self.worth.sum() - held.sum() + total), (scores - charges).ravel()

    def search(self, hint: np.ndarray) -> float:
        """The lowest bound found.

        Few pairs matter. Each round takes in those that score most above their charge, and then
        takes primal-dual steps (Chambolle and Pock, 2011) on the pairs taken in so far.
        """
        packing, (num_items, num_types) = self.packing, self.packing.open.shape
        chosen, working = np.zeros(packing.open.size), np.zeros(packing.open.size, bool)
        chosen[hint] = working[hint] = True
        weights = np.ones(len(self.worth))
        weights[self.holders[hint].indices] = 0
        # The rule of one type for each item gets prices too, after those of the limits.
        prices = np.zeros(len(packing.room) + num_items)
        best, excess = self.bound(weights, prices[: len(packing.room)])
        unit = excess.max() or self.worth.max(initial=0)  # The size of a price, roughly.
        if not unit or not packing.open.any():
            return min(best, self.bound(np.ones(len(weights)), prices[: len(packing.room)])[0])

        for _ in range(_ROUNDS):
            outside = np.flatnonzero(~working & (excess > 0))
            intake = num_types * max(len(hint), 16, working.sum() // (2 * num_types))
            working[outside[np.argsort(-excess[outside], kind="stable")[:intake]]] = True
            self._improve(np.flatnonzero(working), chosen, weights, prices, unit)
            bound, excess = self.bound(weights, prices[: len(packing.room)])
            best, fall = min(best, bound), best - bound
            if 0 <= fall < _SETTLED * best:
                break
        return best

    def _improve(
        self,
        pairs: np.ndarray,
        chosen: np.ndarray,
        weights: np.ndarray,
        prices: np.ndarray,
        unit: float,
    ) -> None:
        """Updates `chosen`: [n * k], `weights` and `prices` in place, using only some `pairs`."""
        packing, (num_items, num_types) = self.packing, self.packing.open.shape
        rows = self.holders[pairs]
        sizes = np.bincount(rows.indices, minlength=len(weights))
        touched = sizes > 0
        numbers = np.cumsum(touched, dtype=rows.indices.dtype) - 1
        entries = rows.data.astype(np.float32), numbers[rows.indices], rows.indptr
        by_set = csr_array(entries, shape=(len(pairs), touched.sum())).T
        by_pair, worth = by_set.T, self.worth[touched].astype(np.float32)

        groups = np.vstack([packing.groups[:, pairs], len(packing.room) + pairs // num_types])
        costs = np.vstack([packing.costs[:, pairs], np.ones(len(pairs))])
        room = np.append(packing.room, np.ones(num_items))
        used, groups = np.unique(groups.ravel(), return_inverse=True)
        groups = groups.reshape(costs.shape)

        def load(amounts: np.ndarray) -> np.ndarray:
            return np.bincount(groups.ravel(), amounts.ravel())

        # Each step is 1 over the sum of its row or column, once limits are scaled to the unit.
        totals = np.maximum(load(costs), 1e-300)
        scales = unit * load(costs > 0) / totals
        pair_steps = 1 / (by_pair @ worth + (costs * scales[groups]).sum(axis=0))
        set_steps, price_steps = (1 / sizes[touched]).astype(np.float32), scales / totals
        x, w, p = chosen[pairs], weights[touched].astype(np.float32), prices[used]
        for _ in range(_STEPS):
            excess = by_pair @ (worth * w) - (costs * p[groups]).sum(axis=0)
            x, before = np.clip(x + pair_steps * excess, 0, 1), x
            ahead = 2 * x - before
            w += set_steps * (1 - by_set @ ahead.astype(np.float32))
            np.clip(w, 0, 1, out=w)
            p = np.maximum(p + price_steps * (load(costs * ahead) - room[used]), 0)
        chosen[pairs], weights[touched], prices[used] = x, w, p


def _lowest(convex: Callable[[float], float]) -> float:
    """Nearly the least value of a function between 0.5 and 2, by golden sections."""
    ratio = (5**0.5 - 1) / 2
    near, far = 0.5, 2.0
    point = near + ratio * (far - near)
    least = convex(point)
    for _ in range(12):
        trial = near + ratio * (point - near)
        if (value := convex(trial)) < least:
            far, point, least = point, trial, value
        else:
            near, far = far, trial
    return least
