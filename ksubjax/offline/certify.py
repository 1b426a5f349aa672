"""A proof of how near the optimum a solution is. docs/offline.md gives the arguments."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.constraints import PartitionMatroid, TotalSize, Unconstrained
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.envs.covering import Coverage
from ksubjax.kernels.network import Network
from ksubjax.offline import influence
from ksubjax.offline.enumeration import enumerate_actions
from ksubjax.offline.evaluation import checked_precision, estimate, has_value, host_objective
from ksubjax.offline.marginals import NoBoundError, marginal_bound
from ksubjax.offline.optimum import optimum
from ksubjax.offline.packing import Packing, pairs_of
from ksubjax.problem import Problem
from ksubjax.solution import Solution
from ksubjax.space import Space
from ksubjax.support import progress, text, validation

_LINEAR = (PartitionMatroid, TotalSize, Unconstrained)

_PRECISION = 0.003
_PILOT_PRECISION = 0.03

# Problems with at most so many assignments are enumerated: with exact values, with an objective
# that runs in Python, and on a sample of reverse-reachable sets.
_FEW_EXACT, _FEW_ON_HOST, _FEW_SAMPLED = 200_000, 20_000, 2_000


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Certificate:
    """Bounds that hold together with the stated confidence.

    Attributes:
      lower: the solution's mean reward is at least this.
      upper: OPT is at most this.
      confidence: the chance that both hold; 1 if nothing was sampled.
      method: what the upper bound rests on.
      unit: what a reward measures.
    """

    lower: float
    upper: float
    confidence: float
    method: str
    unit: str = "reward"

    @property
    def share(self) -> float:
        """`lower / upper`, the share of OPT that is proved. NaN if `lower` is negative."""
        if self.lower >= self.upper:
            return 1.0
        return self.lower / self.upper if self.lower >= 0 else math.nan

    def __repr__(self) -> str:
        if self.share == 1:
            claim = "the best possible"
        elif math.isnan(self.share):
            claim = f"within {text.number(self.upper - self.lower)} of the best possible"
        else:  # Rounding up would claim more than was proved.
            claim = f"at least {math.floor(self.share * 100)}% of the best possible"
        if self.confidence < 1:
            claim += f", with {self.confidence * 100:.10g}% confidence"
        return (
            f"{claim} (value at least {text.number(self.lower)}, optimum at most "
            f"{text.number(self.upper)} {text.for_terminal(self.unit)}, by {self.method})"
        )


@progress.doing("Certifying")
def certify(
    solution: Solution,
    *,
    confidence: float = 0.99,
    precision: float | None = None,
    key: Array | None = None,
) -> Certificate:
    """Proves that a solution, however it was found, is worth some share of the optimum.

    Args:
      solution: from `maximize`, `evaluate` or `optimum`.
      confidence: the chance that the bounds hold, for a diffusion. Other bounds always hold.
      precision: roughly the relative standard error of a diffusion's bounds; 0.003 by default.
        Each bound lies two or three of them from the estimate.
      key: the source of the sample, which is never the one that `maximize` drew from this key.

    Raises:
      ValueError: if no sound bound is known for this problem.

    Examples:
      >>> import ksubjax as ks
      >>> env = ks.envs.coverage([[[1, 0, 0]], [[1, 1, 1]]])  # Two items, worth 1 and 3.
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1))
      >>> ks.certify(ks.maximize(problem)).share
      1.0
    """
    if not isinstance(solution, Solution):
        raise TypeError(
            f"solution must come from ks.maximize or ks.evaluate, not be a "
            f"{type(solution).__name__}. ks.evaluate(problem, labels) makes one from your own list."
        )
    confidence = validation.real_number("confidence", confidence)
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.99, not {confidence:g}.")
    precision = checked_precision(precision) or _PRECISION
    problem, env = solution.problem, solution.problem.env
    problem.check(solution.assignment)
    pairs = pairs_of(solution.assignment, env.num_types)

    if (network := influence.network_of(env)) is not None:
        lower, upper = _sampled(network, problem.space, pairs, 1 - confidence, precision, key)
        method = "reverse-reachable sets"
    elif has_value(env):
        lower, confidence = estimate(env, key, solution.assignment)[0], 1.0
        upper, method = _exact(problem, solution, pairs)
    else:
        raise NoBoundError(
            f"No sound bound on the optimum is known for {type(env).__name__}, which is neither a "
            "diffusion of ks.envs nor has an exact value. Define value(actions) on it."
        )
    return Certificate(
        lower=lower,
        upper=max(upper, lower),
        confidence=confidence,
        method=method,
        unit=problem.unit,
    )


def _exact(problem: Problem, solution: Solution, pairs: np.ndarray) -> tuple[float, str]:
    """A bound on OPT from exact values, and its method."""
    env, space = problem.env, problem.space
    limit = _FEW_ON_HOST if host_objective(env) else _FEW_EXACT
    if enumerate_actions(space, full=space.monotone, limit=limit) is not None:
        return optimum(problem).value, "trying every assignment"
    if type(env) is Coverage and env.recipe is not None:
        return bound_coverage(env, space, pairs), "the dual of coverage"
    picks = pairs if solution.order is None else solution.order
    upper = marginal_bound(problem, picks, functools.partial(bound_total, space))
    return upper, "marginal gains, if the objective is k-submodular"


def bound_coverage(env: Coverage, space: Space, hint: np.ndarray) -> float:
    """A bound on OPT for exact coverage."""
    from scipy.sparse import csr_array

    from ksubjax.offline.dual import coverage_bound

    assert env.recipe is not None
    covers, worth = env.recipe.arguments["covers"], env.recipe.arguments["weights"]
    holders = csr_array(covers.reshape(-1, len(worth))).astype(float)
    return coverage_bound(holders, worth, Packing.of(space), hint, _heaviest(space))


def bound_total(space: Space, scores: np.ndarray) -> float:
    """A bound on the total of `scores`: float64[n, k] over the pairs of a feasible assignment."""
    from scipy.sparse import csr_array, identity

    from ksubjax.offline.dual import coverage_bound

    # That total is the coverage of sets that each hold one pair.
    holders, worth = csr_array(identity(scores.size)), np.maximum(scores, 0).ravel()
    packing = Packing.of(space)
    return coverage_bound(holders, worth, packing, packing.fixed, _heaviest(space))


def _heaviest(space: Space) -> Callable[[np.ndarray], float] | None:
    """The exact highest total score under matroids that linear limits do not describe."""
    matroids = [
        part
        for part in space.constraint.all_parts()
        if isinstance(part, ItemMatroid) and type(part) not in _LINEAR
    ]
    if not matroids:
        return None

    def heaviest(scores: np.ndarray) -> float:
        best = scores.max(axis=1)
        # Only the order matters, and ranks keep it where float32 would not.
        ranks = jnp.asarray(np.argsort(np.argsort(best)), jnp.int32)
        return min(float(best[np.asarray(_basis(part, ranks))].sum()) for part in matroids)

    return heaviest


@functools.partial(jax.jit, static_argnums=0)
def _basis(matroid: ItemMatroid, weights: Array) -> Array:
    return matroid.basis(weights)


def _sampled(
    network: Network, space: Space, pairs: np.ndarray, risk: float, precision: float, key: Any
) -> tuple[float, float]:
    """Bounds on the spread of `pairs` and on OPT, each of which fails with half of the `risk`."""
    from scipy.sparse import csr_array

    from ksubjax.kernels.cpu import reverse
    from ksubjax.offline.dual import coverage_bound

    # The number of sets must not depend on the sets themselves, so a pilot sample fixes it.
    sets = reverse.ReverseSets(network, reverse.generator(key, "proof"))
    # The dual takes about twice greedy's memory for each set.
    packing, effort = Packing.of(space), influence.effort(precision, _PRECISION) / 2
    pilot = influence.choose(sets, space, packing, max(precision, _PILOT_PRECISION), effort)
    if not len(pilot.pairs):
        return 0.0, 0.0
    wanted = 1 / precision**2 + len(pilot.pairs) / precision
    planned = min(sets.num_sets * wanted / max(pilot.hits, 1), sets.affordable(effort))
    sets.clear()
    sets.draw(planned, independent=True)

    holders, places = (array.view(np.int32) for array in sets.cover.by_pair)
    shape = len(places) - 1, len(sets.starts) - 1
    matrix = csr_array((np.ones(len(holders)), holders, places), shape=shape)
    count, total = sets.num_sets, sets.total
    del sets
    hits = int(np.count_nonzero(np.bincount(matrix[pairs].indices)))
    most = _most_hits(matrix, space)
    if most is None:
        worth, heaviest = np.ones(shape[1]), _heaviest(space)
        most = math.floor(coverage_bound(matrix, worth, packing, pilot.pairs, heaviest))
    lower, upper = binomial_bounds(hits, most, count, risk / 2)
    return lower * total, upper * total


def _most_hits(matrix: Any, space: Space) -> int | None:
    """The most sets that an assignment meets, for a small space that limits do not describe."""
    if space.limits_suffice or matrix.shape[0] > 64:
        return None
    listed = enumerate_actions(space, full=True, limit=_FEW_SAMPLED)
    if listed is None:
        return None
    bits = np.uint64(1) << np.arange(matrix.shape[0], dtype=np.uint64)
    patterns, counts = np.unique(matrix.astype(np.uint64).T @ bits, return_counts=True)
    return max(int(counts[patterns & bits[row[row >= 0]].sum() > 0].sum()) for row in listed)


def binomial_bounds(fewest: int, most: int, trials: int, risk: float) -> tuple[float, float]:
    """Clopper and Pearson's lower limit after `fewest` successes, and upper one after `most`."""
    from scipy.special import betainccinv, betaincinv

    lower = betaincinv(fewest, trials - fewest + 1, risk) if fewest else 0.0
    upper = betainccinv(most + 1, trials - most, risk) if most < trials else 1.0
    return float(lower), float(upper)
