"""Numbers the distinct labels of a table in the order in which they first appear."""

import collections
import itertools
from collections.abc import Sequence

import numpy as np

# A dict misses the cache on nearly every look-up once it holds a million labels.
_MANY_CHARACTERS = 1_000_000
_LONGEST_BYTES = 64


def number_labels(columns: Sequence[list[str]]) -> tuple[np.ndarray, list[str]]:
    """int32[rows, columns] indices, and the labels, going along each row in turn.

    Args:
      columns: each column's cells, joined by zero characters a batch at a time.
    """
    is_large = sum(map(len, columns[0])) >= _MANY_CHARACTERS
    codes, labels = (_by_words(columns) if is_large else None) or _by_dict(columns)
    return codes.reshape(-1, len(columns)), labels


def _by_dict(columns: Sequence[list[str]]) -> tuple[np.ndarray, list[str]]:
    index: dict[str, int] = collections.defaultdict(itertools.count().__next__)
    flatten = itertools.chain.from_iterable
    cells = [flatten(batch.split("\0") for batch in column) for column in columns]
    codes = np.fromiter(map(index.__getitem__, flatten(zip(*cells, strict=True))), np.int32)
    return codes, list(index)


def _by_words(columns: Sequence[list[str]]) -> tuple[np.ndarray, list[str]] | None:
    """The same, comparing labels eight bytes at a time as integers. None if any is long."""
    import pandas as pd

    data = "\0".join([*itertools.chain(*columns), " " * (_LONGEST_BYTES + 8)]).encode()
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0).astype(np.uint32)
    starts = np.concatenate([[0], ends[:-1] + 1], dtype=np.uint32, casting="unsafe")
    starts, lengths = (x.reshape(len(columns), -1).T.ravel() for x in (starts, ends - starts))
    if lengths.max() > _LONGEST_BYTES:
        return None
    word_at = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    masks = np.array([256**count - 1 for count in range(9)], np.uint64)

    def number_word(offset: int) -> np.ndarray:
        words = word_at[starts + offset]
        words &= masks[lengths.clip(offset, offset + 8) - offset]
        return pd.factorize(words)[0]

    codes = number_word(0)
    for offset in range(8, int(lengths.max()), 8):
        codes = pd.factorize(codes * len(codes) + number_word(offset))[0]
    first = np.flatnonzero(np.r_[True, np.diff(np.maximum.accumulate(codes)) > 0])
    spans = zip(starts[first].tolist(), lengths[first].tolist(), strict=True)
    return codes.astype(np.int32), [data[start : start + size].decode() for start, size in spans]
