"""Exact sums of costs, on devices that have only 32-bit integers."""

import math
from decimal import Decimal

import numpy as np
from jax import Array

# Budgets have 15 digits in units, so float64 holds every sum that fits one exactly.
_DIGITS = 15
_TYPED_DIGITS = 13


def in_units(costs: np.ndarray, budget: float) -> tuple[np.ndarray, int]:
    """int64 costs and their budget in one small unit, so that no sum depends on its order."""
    allowance = _meant(budget, +1)
    shift = _DIGITS - allowance.adjusted() if allowance else 0
    shift -= allowance.scaleb(shift) > 2**52
    most = int(allowance.scaleb(shift))
    distinct, places = np.unique(costs, return_inverse=True)
    each = [_meant(cost, -1) for cost in distinct.tolist()]
    whole = [int(cost.scaleb(shift)) if cost <= allowance else most + 1 for cost in each]
    units = np.array(whole, np.int64)[places].reshape(costs.shape)
    fitting = units[units <= most].tolist()
    divisor = math.gcd(*fitting) or 1
    smaller = min(most, sum(fitting)) // divisor
    return np.where(units <= most, units // divisor, smaller + 1), smaller


def _meant(number: float, side: int) -> Decimal:
    """The decimal that was typed, or for a computed number the end of its rounding on one side."""
    decimal = Decimal(repr(number))
    if number.is_integer() or len(decimal.as_tuple().digits) <= _TYPED_DIGITS:
        return decimal
    was_float32 = 1e-30 < number < 1e30 and float(np.float32(number)) == number
    return decimal * (1 + side * Decimal(2.0 ** (-23 if was_float32 else -46)))


def in_digits(numbers: np.ndarray, bits: int, count: int) -> np.ndarray:
    """int32[count, ...], the digits of `numbers` in base 2 ** bits, the lowest first."""
    return np.stack([(numbers >> bits * i) % 2**bits for i in range(count)]).astype(np.int32)


def covers(digits: Array, bits: int) -> Array:
    """Whether numbers are 0 or more, given sums and differences of their `digits`: [count, ...]."""
    total = digits[0]
    for digit in digits[1:]:
        total = digit + (total >> bits)
    return total >= 0
