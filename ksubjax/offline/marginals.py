"""A bound on OPT from exact marginal gains. docs/offline.md gives the argument."""

from collections.abc import Callable

import numpy as np

from ksubjax.offline.evaluation import exact_values
from ksubjax.offline.packing import assignment_of, pairs_of
from ksubjax.problem import Problem

_MOST_PREFIXES = 12  # Each costs a query for every pair.
_ROUNDING = 1e-5  # Of the largest value. A float32 objective may be out by so much.


class NoBoundError(ValueError):
    """No sound bound on the optimum is known for this problem."""


def marginal_bound(
    problem: Problem, picks: np.ndarray, bound_total: Callable[[np.ndarray], float]
) -> float:
    """The lowest bound that some prefixes of a solution give, for a k-submodular objective.

    Args:
      problem: one with exact values.
      picks: the pairs of a feasible assignment, in any order.
      bound_total: from scores, float64[n, k], a bound on their total in a feasible assignment.

    Raises:
      NoBoundError: if the gains show that the objective is not what the argument needs.
    """
    space = problem.space
    num_types = space.num_types
    fixed = pairs_of(space.start, num_types)
    picks = picks[~np.isin(picks, fixed)]
    # Without monotonicity, only the empty prefix gives a bound. The others serve as a check.
    sizes = np.unique(np.linspace(0, len(picks), _MOST_PREFIXES if space.monotone else 2).round())
    bounds, previous = [], np.full(space.shape, np.inf)
    other_types = np.zeros(space.shape)
    for size in range(len(picks) + 1):
        base = assignment_of(np.append(fixed, picks[:size]), space.shape)
        if size in sizes:
            items = np.flatnonzero(base == 0)
            value, gains = _gains(problem, base, items)
            _check(problem, value, gains, previous[items], items)
            scores = other_types.copy()
            scores[items] = previous[items] = gains
            if space.monotone or not size:
                bounds.append(value + bound_total(scores))
        if size < len(picks) and space.monotone:
            # OPT may give this item another type, which gains at most what it would gain now.
            item, own = divmod(picks[size], num_types)
            other_types[item] = _gains(problem, base, np.array([item]))[1]
            other_types[item, own] = 0
    return min(*bounds, space.reward_range[1])


def _gains(problem: Problem, base: np.ndarray, items: np.ndarray) -> tuple[float, np.ndarray]:
    """The value of `base`, and the gains of each type for unassigned `items`: [len(items), k]."""
    num_types = problem.space.num_types
    changed = np.append(0, items.repeat(num_types))
    types = np.append(base[0], np.tile(np.arange(1, num_types + 1), len(items)))

    def rows(wanted: np.ndarray) -> np.ndarray:
        actions = np.tile(base, (len(wanted), 1))
        actions[np.arange(len(wanted)), changed[wanted]] = types[wanted]
        return actions

    values = exact_values(problem.env, rows, len(changed), block=64)
    return float(values[0]), (values[1:] - values[0]).reshape(-1, num_types)


def _check(
    problem: Problem, value: float, gains: np.ndarray, previous: np.ndarray, items: np.ndarray
) -> None:
    tolerance = _ROUNDING * (abs(value) + np.abs(gains).max(initial=0))
    faults = {"k-submodular": (gains > previous + tolerance, "rises as others are assigned")}
    if problem.space.monotone:
        faults["monotone"] = gains < -tolerance, "is negative"
    for name, (wrong, symptom) in faults.items():
        if wrong.any():
            row, type_ = np.argwhere(wrong)[0]
            pair = problem.item_labels[items[row]], problem.type_labels[type_]
            raise NoBoundError(
                f"No sound bound on the optimum is known, as the objective is not {name}: the "
                f"gain of {pair!r} {symptom}."
            )
