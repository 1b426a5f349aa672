"""SplitMix64 (Steele, Lea and Flood, 2014) in 32-bit arithmetic, which every device has.

A 64-bit word is the pair of its low and high halves.
"""

import jax
import numpy as np
from jax import Array

Wide = tuple[Array, Array]

_HALF, _LOW_HALF = np.uint32(16), np.uint32(2**16 - 1)


@jax.jit  # Traced once for each shape.
def splitmix(seed: Wide, index: Array) -> Wide:
    """Word `index`: uint32 of the stream that starts at `seed`. It needs no earlier word."""
    low, high = _times((index, index & np.uint32(0)), 0x9E3779B97F4A7C15)
    total = low + seed[0]
    word = total, high + seed[1] + (total < low).astype(np.uint32)
    word = _times(_fold(word, 30), 0xBF58476D1CE4E5B9)
    word = _times(_fold(word, 27), 0x94D049BB133111EB)
    return _fold(word, 31)


def high_product(a: Array, b: Array | np.uint32) -> Array:
    """The high half of the 64-bit product of two uint32s."""
    a_low, a_high, b_low, b_high = a & _LOW_HALF, a >> _HALF, b & _LOW_HALF, b >> _HALF
    middle = a_high * b_low + (a_low * b_low >> _HALF)
    other = a_low * b_high + (middle & _LOW_HALF)
    return a_high * b_high + (middle >> _HALF) + (other >> _HALF)


def _times(word: Wide, factor: int) -> Wide:
    high, low = map(np.uint32, divmod(factor, 2**32))
    return word[0] * low, high_product(word[0], low) + word[0] * high + word[1] * low


def _fold(word: Wide, shift: int) -> Wide:
    """word ^ (word >> shift)."""
    (low, high), down, up = word, np.uint32(shift), np.uint32(32 - shift)
    return low ^ (low >> down | high << up), high ^ high >> down
