"""Walker's alias tables, which draw from any finite distribution with one random word."""

import numpy as np

_FULL = 2**32


def alias_tables(groups: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """uint32[entries, 3] rows of (threshold, outcome, other outcome), one table for each group.

    To draw, take one of a group's rows uniformly, and then its first outcome if a random 32-bit
    word is below the threshold.

    Args:
      groups: [entries], sorted.
      outcomes: [entries].
      weights: float64[entries], with a positive sum in each group.
    """
    heights = _heights(groups, weights)
    short, tall = np.flatnonzero(heights < _FULL), np.flatnonzero(heights > _FULL)
    # Lay the short columns' gaps end to end, and the tall ones' excesses beside them. The two
    # lines meet at the end of each group. A gap is filled by the column that its start lies beside.
    gaps = np.append(0, (_FULL - heights[short]).cumsum())
    excesses = (heights[tall] - _FULL).cumsum()
    others = np.array(outcomes)
    others[short] = outcomes[tall[np.searchsorted(excesses, gaps[:-1], side="right")]]
    # That may take more than the column's excess, and the next tall column makes it good.
    overdrawn = gaps[np.searchsorted(gaps, excesses)] - excesses
    heights[tall] = _FULL - overdrawn
    others[tall] = outcomes[tall[np.arange(len(tall)) + (overdrawn > 0)]]
    thresholds = np.minimum(heights, _FULL - 1)
    return np.stack([thresholds, outcomes, others], 1, dtype=np.uint32, casting="unsafe")


def _heights(groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """int64[entries] in proportion to `weights`, whose mean in each group is exactly `_FULL`."""
    if not len(groups):
        return np.zeros(0, np.int64)
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    sizes = np.diff(firsts, append=len(groups))
    scales = sizes / np.add.reduceat(weights, firsts)
    heights = np.rint(weights * scales.repeat(sizes) * _FULL).astype(np.int64)
    tallest = np.flatnonzero(heights == np.maximum.reduceat(heights, firsts).repeat(sizes))
    rounded_away = sizes * _FULL - np.add.reduceat(heights, firsts)
    heights[tallest[np.searchsorted(tallest, firsts)]] += rounded_away
    return heights
