"""Seeds' final assignments: kept as lists of pairs, and shown to users as [..., n] arrays."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from ksubjax.support.pairs import listed_on_host

# Above this many cells, assignments are spelt out only when they are asked for.
MOST_CELLS = 2**17
_SLAB_CELLS = 2**20


def slab_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """As many rows of a [S, n] array as are worth handling at once."""
    return min(max(_SLAB_CELLS // shape[1], 1), shape[0]), shape[1]


def slabs(shape: tuple[int, ...]) -> list[slice]:
    rows = slab_shape(shape)[0]
    return [slice(start, min(start + rows, shape[0])) for start in range(0, shape[0], rows)]


def listed(dense: Any, num_types: int) -> np.ndarray:
    """int32[S, width] pair numbers, padded with -1, for assignments [S, n] that may be on disk."""
    parts = []
    for some in slabs(dense.shape):
        slab = np.asarray(dense[some])
        width = np.count_nonzero(slab, axis=1).max(initial=1)
        parts.append(listed_on_host(slab, num_types, width))
    return joined(parts)


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Arrays of pair numbers end to end, each padded to the widest."""
    width = max(part.shape[-1] for part in parts)
    whole = np.full((sum(map(len, parts)), *parts[0].shape[1:-1], width), -1, np.int32)
    for end, part in zip(np.cumsum([len(part) for part in parts]), parts, strict=True):
        whole[end - len(part) : end, ..., : part.shape[-1]] = part
    return whole


def variable(pairs: np.ndarray, num_items: int, num_types: int) -> xr.Variable:
    """The assignments by (policy, seed, item), from int32[policies, seeds, width] pair numbers."""
    data: Any = indexing.LazilyIndexedArray(_Dense(pairs, num_items, num_types))
    # As in a dataset that xarray opens from a file, what has been read is kept and may be changed.
    data = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(data))
    lazy = xr.Variable(("policy", "seed", "item"), data)
    return lazy if lazy.size > MOST_CELLS else lazy.load()


class _Dense(xr.backends.BackendArray):
    def __init__(self, pairs: np.ndarray, num_items: int, num_types: int) -> None:
        self.pairs, self.num_types = pairs, num_types
        self.shape, self.dtype = (*pairs.shape[:-1], num_items), np.dtype(np.int32)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._spelt_out)

    def _spelt_out(self, key: tuple[Any, ...]) -> np.ndarray:
        policies, seeds, items = key
        pairs = self.pairs[:, seeds][policies]
        wanted = np.arange(self.shape[-1])[items]
        columns, order = np.unique(wanted, return_inverse=True)
        rows = pairs.reshape(-1, pairs.shape[-1])
        row, place = np.nonzero((rows >= 0) & np.isin(rows // self.num_types, columns))
        item, type_ = np.divmod(rows[row, place], self.num_types)
        dense = np.zeros((len(rows), len(columns)), np.int32)
        dense[row, np.searchsorted(columns, item)] = type_ + 1
        if not np.array_equal(columns, wanted):
            dense = dense[:, order]
        return dense.reshape((*pairs.shape[:-1], *np.shape(wanted)))
