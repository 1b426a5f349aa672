"""Looks for counterexamples to k-submodularity and monotonicity.

By Theorem 2.1 of the paper, f is k-submodular exactly when it is orthant submodular and pairwise
monotone. Each property is a family of inequalities between at most four values.
"""

import dataclasses
import itertools

import jax
import numpy as np
from jax import Array

from ksubjax.envs import Environment
from ksubjax.offline.evaluation import exact_values, has_value
from ksubjax.support import validation

_MOST_EXHAUSTIVE = 4096
_SUSPECTS, _RETRIAL, _STANDARD_ERRORS = 8, 16, 5


@dataclasses.dataclass(frozen=True, eq=False)
class Counterexample:
    """Assignments with f(a) - f(b) < f(c) - f(d), where a property demands >=.

    Attributes:
      assignments: int32[4, n], in the order a, b, c, d.
      values: [4], their values; means of many plays if the environment has no exact value.
    """

    assignments: np.ndarray
    values: np.ndarray

    def __repr__(self) -> str:
        a, b, c, d = (f"f({row.tolist()})" for row in self.assignments)
        left, right = self.values[0] - self.values[1], self.values[2] - self.values[3]
        return f"{a} - {b} = {left:.6g} is below " + (f"{c} - {d} = {right:.6g}" if c != d else "0")


@dataclasses.dataclass(frozen=True)
class Report:
    """A counterexample to each property, or None where none was found.

    A report is true if the objective is k-submodular, and monotone too if it claims to be.

    Attributes:
      exhaustive: whether every inequality was tried.
    """

    orthant_submodularity: Counterexample | None
    pairwise_monotonicity: Counterexample | None
    monotonicity: Counterexample | None
    exhaustive: bool
    claims_monotone: bool

    def __bool__(self) -> bool:
        false_claim = self.claims_monotone and self.monotonicity
        return not (self.orthant_submodularity or self.pairwise_monotonicity or false_claim)


def k_submodularity(
    env: Environment, *, trials: int = 1000, samples: int = 256, key: Array | None = None
) -> Report:
    """Checks orthant submodularity, pairwise monotonicity and monotonicity.

    Up to 4,096 assignments, every inequality is tried. Without an exact value, all assignments
    are played under the same keys, and an inequality fails only if it fails again on 16 times
    as many fresh plays, by five standard errors.

    Args:
      env: the environment whose mean reward is checked.
      trials: random inequalities of each kind, for a larger environment.
      samples: plays of each assignment, if there is no exact value.
      key: the source of all randomness; `jax.random.key(0)` by default.
    """
    trials = validation.whole_number("trials", trials, least=1)
    samples = validation.whole_number("samples", samples, least=2)
    case_key, play_key, retrial_key = jax.random.split(jax.random.key(0) if key is None else key, 3)
    n, k = env.num_items, env.num_types
    exhaustive = (k + 1) ** n <= _MOST_EXHAUSTIVE
    bases, pairs = _every_case(n, k) if exhaustive else _cases(case_key, n, k, trials)
    families = _inequalities(bases, pairs, k)

    distinct, rows = np.unique(np.concatenate(families).reshape(-1, n), axis=0, return_inverse=True)
    plays = _plays(env, play_key, distinct, samples)
    rounding = 1e-5 * np.abs(plays).max()
    ends = np.cumsum([len(family) for family in families])[:-1]
    found: list[Counterexample | None] = []
    for family, own_rows in zip(families, np.split(rows.reshape(-1, 4), ends), strict=True):
        found.append(None)
        evidence = _evidence(plays, own_rows, rounding)
        for suspect in np.argsort(-evidence)[: min(_SUSPECTS, np.sum(evidence > 0))]:
            again = _plays(env, retrial_key, family[suspect], samples * _RETRIAL)
            if _evidence(again, np.arange(4)[None], rounding)[0] > _STANDARD_ERRORS:
                found[-1] = Counterexample(family[suspect], again.mean(axis=1))
                break
    return Report(found[0], found[1], found[2], exhaustive, bool(env.monotone))


def _every_case(n: int, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Every assignment, [M, n], with every two pairs that may each be added to it, [M, 2]."""
    bases = np.array(list(itertools.product(range(k + 1), repeat=n)), np.int32)
    pairs = np.column_stack(np.triu_indices(n * k))
    base, pair = np.nonzero((bases[:, pairs // k] == 0).all(axis=2))
    return bases[base], pairs[pair]


def _cases(key: Array, n: int, k: int, trials: int) -> tuple[np.ndarray, np.ndarray]:
    """As `_every_case`, at random. Assignments range from empty to complete."""
    random, count = np.random.RandomState(np.asarray(jax.random.key_data(key))), 2 * trials
    kept = random.random_sample((count, n)) < random.random_sample((count, 1)) ** 2
    bases = (random.randint(1, k + 1, (count, n)) * kept).astype(np.int32)
    items = random.randint(n, size=(count, 2))
    items[trials:, 1] = items[trials:, 0]
    np.put_along_axis(bases, items, 0, axis=1)
    return bases, items * k + random.randint(k, size=(count, 2))


def _inequalities(bases: np.ndarray, pairs: np.ndarray, k: int) -> list[np.ndarray]:
    """For each property, int32[M, 4, n]: the assignments a, b, c, d of its inequalities."""
    items, types = pairs // k, pairs % k + 1

    def plus(assignments: np.ndarray, which: int) -> np.ndarray:
        larger = assignments.copy()
        larger[np.arange(len(larger)), items[:, which]] = types[:, which]
        return larger

    first, second, same_item = plus(bases, 0), plus(bases, 1), items[:, 0] == items[:, 1]
    return [
        np.stack([first, bases, plus(second, 0), second], axis=1)[~same_item],
        np.stack([first, bases, bases, second], axis=1)[same_item & (types[:, 0] != types[:, 1])],
        np.stack([first, bases, bases, bases], axis=1)[same_item],
    ]


def _plays(env: Environment, key: Array, assignments: np.ndarray, samples: int) -> np.ndarray:
    """[M, samples] rewards, with the same key for every assignment; [M, 1] if they are exact."""
    if has_value(env):
        return exact_values(env, assignments.__getitem__, len(assignments))[:, None]
    rows = (np.broadcast_to(row, (samples, len(row))) for row in assignments)
    return np.stack([_play(env, key, actions) for actions in rows]).astype(float)


@jax.jit
def _play(env: Environment, key: Array, actions: Array) -> Array:
    return env.play(key, actions)


def _evidence(plays: np.ndarray, rows: np.ndarray, rounding: float) -> np.ndarray:
    """[M], by how many standard errors each inequality fails. `rows`, [M, 4], index `plays`."""
    a, b, c, d = rows.T
    slack = (plays[a] - plays[b]) - (plays[c] - plays[d])
    error = slack.std(axis=1) / np.sqrt(max(plays.shape[1] - 1, 1))
    return (-slack.mean(axis=1) - rounding) / (error + 1e-3 * rounding + 1e-30)
