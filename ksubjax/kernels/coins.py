"""Thirty-two independent biased coins in each word, from ten random words.

A chance p of at most 1/2 is split as 1 - p = (1 - q)(1 - r), where q has eight binary digits and
r is below 1/128. A coin lands heads if either part does. For q, go through its digits from the
lowest: OR a random word in for a 1, and AND it in for a 0. For r, throw a Poisson number of darts
at the word, with mean -32 ln(1 - r): each bit is then hit with chance r, independently of the
others. A chance above 1/2 is the complement of a smaller one, so 0 and 1 are both exact.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.support.pytree import Pytree
from ksubjax.support.threefry import jitted_threefry

DARTS = 6  # One word holds six positions. Leaving out later darts moves a chance by under 1e-9.
_DIGITS = 8
_CALLS = _DIGITS // 2 + 1

Words = Any  # uint32 arrays that broadcast together, or `Lanes`.


def split_chances(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Coins.digits` and `Coins.darts`, for float64 chances of any shape."""
    complement = chances > 0.5
    small = np.where(complement, 1 - chances, chances)
    digits = np.floor(small * 2**_DIGITS)
    coarse = digits / 2**_DIGITS
    mean = -32 * np.log1p(-(small - coarse) / (1 - coarse))
    exactly, more = np.exp(-mean), -np.expm1(-mean)
    darts = np.zeros((DARTS, *chances.shape), dtype=np.uint32)
    for thrown in range(DARTS):
        darts[thrown] = np.rint(np.maximum(more, 0) * 2**32)
        exactly = exactly * mean / (thrown + 1)
        more = more - exactly
    return (digits + complement * 2**_DIGITS).astype(np.uint32), darts


def toss(
    generator: Callable[..., tuple[Words, Words]],
    key: Sequence[Words],
    arcs: Words,
    topics: Words,
    digits: Words,
    darts: Sequence[Words],
) -> Words:
    """Words of coins for the numbered arcs and topics, from `generator(key, counter)`."""

    def ones_where_set(place: int) -> Words:
        bit = (digits >> np.uint32(place)) & np.uint32(1)
        return (bit ^ np.uint32(1)) - np.uint32(1)

    first_call = topics * np.uint32(_CALLS)
    *fair, number, positions = (
        word
        for call in range(_CALLS)
        for word in generator(key, (arcs, first_call + np.uint32(call)))
    )
    heads = fair[0] & ones_where_set(0)
    for place in range(1, _DIGITS):
        heads = (heads & fair[place]) | (ones_where_set(place) & (heads | fair[place]))
    for dart in range(DARTS):
        thrown = (number < darts[dart]).astype(np.uint32)
        heads |= thrown << ((positions >> np.uint32(5 * dart)) & np.uint32(31))
    return heads ^ ones_where_set(_DIGITS)


class Coins(Pytree):
    """The biases of a table of coins.

    Attributes:
      digits: uint32[arcs, k], the digits of q, with the next bit set for a complement.
      darts: uint32[6, arcs, k]. Dart i is thrown if a random word is below `darts[i]`.
    """

    digits: Array
    darts: Array

    @classmethod
    def of(cls, chances: np.ndarray) -> "Coins":
        """Coins that land heads with `chances`: float64[arcs, k]."""
        digits, darts = split_chances(chances)
        return cls(digits=jnp.asarray(digits), darts=jnp.asarray(darts))

    def flip(self, keys: Array) -> Array:
        """uint32[arcs, k, words] coins, each word from its own row of `keys`: uint32[words, 2]."""
        num_arcs, num_types = self.digits.shape
        return toss(
            jitted_threefry,
            key=(keys[:, 0], keys[:, 1]),
            arcs=jnp.arange(num_arcs, dtype=jnp.uint32)[:, None, None],
            topics=jnp.arange(num_types, dtype=jnp.uint32)[:, None],
            digits=self.digits[..., None],
            darts=list(self.darts[..., None]),
        )

    @property
    def footprint(self) -> tuple[int, int]:
        """k, and how many words `flip` holds for each topic and key."""
        return self.digits.shape[1], len(self.digits)
