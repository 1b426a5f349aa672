"""Facts about the items that a user has anyway, such as their degrees."""

from typing import Any

import numpy as np

from ksubjax.support import labels, validation

_MOST_COLUMNS = 64


def checked(given: Any) -> np.ndarray | labels.Keyed:
    """A read-only float32[n, d], or a table that waits for the items' labels."""
    if isinstance(table := labels.keyed(given), labels.Keyed):
        return table
    largest = float(np.finfo(np.float32).max)
    table = validation.real_array("features", given, least=-largest, most=largest)
    if table.ndim not in (1, 2) or not table.size or table.size > len(table) * _MOST_COLUMNS:
        raise ValueError(
            f"features must have a row for each item, of 1 to {_MOST_COLUMNS} numbers. "
            f"Its shape is {list(table.shape)}."
        )
    table = table.reshape(len(table), -1).astype(np.float32)
    table.flags.writeable = False
    return table


def in_order(table: labels.Keyed, items: labels.Labels) -> np.ndarray | labels.Keyed:
    """`checked`, with a row for each of `items`."""
    rows = labels.arrange("features", table, items)
    first = next((row for row in rows if isinstance(row, labels.Keyed)), None)
    if first is not None:  # Each row names its own columns.
        columns = sorted(first.keys, key=labels.spelling)
        rows = [labels.arrange("A row of features", row, columns) for row in rows]
    return checked(rows)


def standardised(table: np.ndarray) -> np.ndarray | None:
    """float32[n, d] uncorrelated columns of mean 0 and variance 1, or None if none varies.

    Only the order within a column counts, so units, skew and outliers do no harm.
    """
    from scipy.special import ndtri

    def normal_scores(column: np.ndarray) -> np.ndarray:
        _, places, ties = np.unique(column, return_inverse=True, return_counts=True)
        scores = ndtri((np.cumsum(ties) - ties / 2) / len(column))
        return (scores - scores @ ties / len(column))[places]

    scores = np.column_stack([normal_scores(column) for column in table.T])
    variances, axes = np.linalg.eigh(scores.T @ scores / len(scores))
    # What tells two nearly equal columns apart is mostly ties and rounding.
    kept = variances > max(1e-3 * variances[-1], 1e-12)
    if not kept.any():
        return None
    return (scores @ axes[:, kept] / np.sqrt(variances[kept])).astype(np.float32)
