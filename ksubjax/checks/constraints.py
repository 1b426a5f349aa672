"""Looks for a counterexample to each rule that a constraint must keep."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ksubjax.checks.conformance import demand, demanding
from ksubjax.constraints.base import Constraint, require_constraint
from ksubjax.space import Space
from ksubjax.support import validation

_MOST_EXHAUSTIVE, _MOST_CELLS, _TRIALS = 2**14, 2**24, 64


def constraint(constraint: Constraint, *, num_items: int, num_types: int) -> None:
    """Checks `feasible`, and each faster method that the constraint defines against it.

    The empty assignment must be feasible, and unassigning an item must keep one so. Up to 16,384
    assignments all are tried, and beyond that a sample. An AssertionError names the first broken
    rule and its counterexample. An intersection is checked part by part.
    """
    n = validation.whole_number("num_items", num_items, least=1)
    k = validation.whole_number("num_types", num_types, least=1)
    bound = require_constraint(constraint).with_labels(range(n), range(1, k + 1))
    for part in bound.all_parts():
        demands = part.final_demands(n, k)
        if demands is None or not demands.items.any():  # Fixed choices are exempt.
            _check(part, n, k)


def _check(part: Constraint, n: int, k: int) -> None:
    with demanding("A constraint must be hashable. A frozen dataclass of tuples is."):
        hash(part)
    part.check(n, k)
    empty = np.zeros(n, np.int32)
    with demanding("feasible must work under jit and vmap. Write it with jax.numpy, and no `if`."):
        verdict = jax.eval_shape(lambda a: jnp.asarray(part.feasible(a)), empty)
        feasible = _each(part.feasible)
        holds_empty = feasible(empty[None])[0]
    demand(
        (verdict.shape, verdict.dtype) == ((), bool),
        f"feasible must give one bool, not {verdict.dtype}{list(verdict.shape)}.",
    )
    demand(holds_empty, f"The empty assignment {empty.tolist()} must be feasible.")

    exhaustive = (k + 1) ** min(n, 64) <= _MOST_EXHAUSTIVE
    tried = (
        np.indices((k + 1,) * n, np.int32).reshape(n, -1).T if exhaustive else _cases(part, n, k)
    )
    known = tried[feasible(tried)]
    known = known[np.argsort(np.count_nonzero(known, axis=1), kind="stable")]
    shrinks = _each(lambda a: jax.vmap(lambda i: part.feasible(a.at[i].set(0)))(jnp.arange(n)))
    for row, item in np.argwhere(~shrinks(known))[:1]:
        raise AssertionError(
            f"Unassigning an item must keep an assignment feasible, but {known[row].tolist()} is "
            f"feasible, and without item {item} it is not."
        )

    plain = _each(lambda a: Constraint.extensions(part, a, k))
    allowed = plain(known)
    with demanding("extensions must work under jit and vmap."):
        claimed = _each(lambda a: part.extensions(a, k))(known)
    demand(
        (claimed.shape, claimed.dtype) == (allowed.shape, bool),
        f"extensions must give bool[{n}, {k}], not {claimed.dtype}{list(claimed.shape[1:])}.",
    )
    for row, item, index in np.argwhere(claimed != allowed)[:1]:
        raise AssertionError(
            f"extensions must agree with feasible, but at {known[row].tolist()} it "
            f"{'refuses' if allowed[row, item, index] else 'allows'} item {item}, type {index + 1}."
        )

    rank, full = part.rank(n, k), known[~allowed.any(axis=(1, 2))]
    demand(
        rank >= np.count_nonzero(known[-1]),
        f"rank must bound every feasible size, but it is {rank} and {known[-1].tolist()} is "
        "feasible. Define rank.",
    )
    count = part.count(n, k)
    demand(
        count is None or count == len(full) or not exhaustive,
        f"count must be the number of full assignments, {len(full):,}, not {count}.",
    )
    _check_listing(part, full, k)

    space = Space(num_items=n, num_types=k, constraint=part, reward_range=(0, 1), monotone=True)
    weights = np.random.RandomState(0).normal(size=(_TRIALS, n, k)).astype(np.float32)
    makers: dict[str, Callable[[], Any]] = {
        "fill": lambda: _each(lambda w: part.fill(space.empty(), w))(weights),
        "heaviest": lambda: _each(part.heaviest)(weights),
        "sample": lambda: jax.jit(space.sample, static_argnums=1)(jax.random.key(0), _TRIALS),
    }
    for name, make in makers.items():
        with demanding(f"{name} must work under jit and vmap."):
            made = np.asarray(make())
        for row in made[~feasible(made) | plain(made).any(axis=(1, 2))][:1]:
            raise AssertionError(f"{name} must give full feasible assignments, not {row.tolist()}.")


def _check_listing(part: Constraint, full: np.ndarray, k: int) -> None:
    """Each item of a full assignment must be able to follow the items before it."""
    rows, items = (axis[: _MOST_CELLS // full.shape[1] ** 2 + 1] for axis in np.nonzero(full))
    before = np.where(np.arange(full.shape[1]) < items[:, None], full[rows], np.int32(0))
    with demanding("may_follow must work under jit and vmap."):
        follows = _each(lambda a: part.may_follow(a, k))(before)[np.arange(len(items)), items]
    for case in np.flatnonzero(~follows)[:1]:
        raise AssertionError(
            f"may_follow must not lose a full assignment, but it refuses item {items[case]} on the "
            f"way to {full[rows[case]].tolist()}."
        )


def _cases(part: Constraint, n: int, k: int) -> np.ndarray:
    """int32[M, n]: random assignments of every size, and some grown until they are full."""
    random, count = np.random.RandomState(0), int(np.clip(_MOST_CELLS // (n * n * k), 4, 2048))
    sizes = np.exp(random.uniform(0, np.log(n + 1), (count, 1))).astype(int)
    drawn = random.randint(1, k + 1, (count, n)) * (random.rand(count, n).argsort(axis=1) < sizes)

    def offer(assignment: Any, pair: Any) -> tuple[Any, None]:
        longer = assignment.at[pair // k].set(pair % k + 1)
        return jnp.where(part.feasible(longer), longer, assignment), None

    orders = random.rand(count, n * k).argsort(axis=1).astype(np.int32)
    grown = _each(lambda order: jax.lax.scan(offer, jnp.zeros(n, jnp.int32), order)[0])(orders)
    return np.vstack([np.zeros((1, n)), drawn, grown]).astype(np.int32)


def _each(function: Callable[[Any], Any]) -> Callable[[np.ndarray], np.ndarray]:
    """`function` over the rows of a NumPy array."""
    compiled = jax.jit(jax.vmap(function))
    return lambda rows: np.asarray(compiled(rows))
