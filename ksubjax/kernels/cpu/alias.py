"""Walker's alias tables, which draw from any finite distribution with one random word."""

import numba
import numpy as np

from ksubjax.kernels.cpu.machine import compiled


def alias_tables(groups: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """uint32[entries, 3] rows of (threshold, outcome, other outcome), one table for each group.

    To draw, take one of a group's rows uniformly, and then its first outcome if a random 32-bit
    word is below the threshold.

    Args:
      groups: [entries], sorted.
      outcomes: [entries].
      weights: float64[entries], with a positive sum in each group.
    """
    sizes = np.bincount(groups)
    heights = weights * sizes[groups] / np.bincount(groups, weights)[groups]
    others = np.arange(len(groups))
    _level(sizes, heights, others)
    thresholds = np.clip(np.rint(heights * 2**32), 0, 2**32 - 1)
    return np.stack([thresholds, outcomes, outcomes[others]], 1, dtype=np.uint32, casting="unsafe")


@compiled(numba.njit)
def _level(sizes: np.ndarray, heights: np.ndarray, others: np.ndarray) -> None:
    """Tops each short column up to 1 from a tall one, and notes which in `others`."""
    end = 0
    for group in range(len(sizes)):
        tall = start = end
        end += sizes[group]
        for column in range(start, end):
            short = column
            # Giving can leave a column short. If it has been passed already, top it up now.
            while short <= column and heights[short] < 1:
                while tall < end and heights[tall] < 1:
                    tall += 1
                if tall == end:
                    break
                others[short] = tall
                heights[tall] -= 1 - heights[short]
                short = tall
