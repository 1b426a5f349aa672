"""What was run: all that decides a seed's result, and the labels to show it with."""

import dataclasses
import functools
import hashlib
import json
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.storage import fingerprints
from ksubjax.storage.descriptions import describe, has_own_code, plain_labels, rebuild


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """An experiment's description, which files hold, and the objects that it describes.

    Attributes:
      description: JSON, whose arrays stand in `arrays`.
      live: the problem and the resolved policies, unless the experiment came from a file.
      saved_code: `own_code` as the file held it.
    """

    description: dict[str, Any]
    arrays: Mapping[str, np.ndarray]
    live: tuple[Problem, Mapping[str, Policy]] | None = None
    saved_code: dict[str, str] | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        policies: Mapping[str, Policy],
        horizon: int,
        num_records: int,
        expected: bool,
    ) -> "Experiment":
        arrays: dict[str, np.ndarray] = {}
        description = {
            "environment": describe(problem.env, arrays),
            "constraint": describe(problem.constraint, arrays),
            "policies": [[name, describe(policy, arrays)] for name, policy in policies.items()],
            "horizon": horizon,
            "num_records": num_records,
            "expected": expected,
            "item_labels": plain_labels(problem.item_labels),
            "type_labels": plain_labels(problem.type_labels),
            "unit": problem.unit,
        }
        return cls(description, arrays, (problem, policies))

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.description["policies"]]

    @property
    def expected(self) -> bool:
        return self.description["expected"]

    @property
    def steps(self) -> np.ndarray:
        """int64[R], evenly spaced and ending at the horizon."""
        horizon, count = self.description["horizon"], self.description["num_records"]
        return np.arange(1, count + 1, dtype=np.int64) * horizon // count

    @functools.cached_property
    def problem(self) -> Problem:
        if self.live:
            return self.live[0]
        env, constraint, items, types = (
            rebuild(self.description[part], self.arrays)
            for part in ("environment", "constraint", "item_labels", "type_labels")
        )
        return Problem(env, constraint, item_labels=items, type_labels=types)

    @property
    def policies(self) -> dict[str, Policy]:
        if self.live:
            return dict(self.live[1])
        return {name: rebuild(policy, self.arrays) for name, policy in self.description["policies"]}

    @functools.cached_property
    def identity(self) -> str:
        """A digest of the description, which ties a saved chunk to its experiment."""
        return hashlib.sha256(_canonical(self.description).encode()).hexdigest()

    @functools.cached_property
    def own_code(self) -> dict[str, str]:
        """Fingerprints of the user's own code, and the version of JAX that traced it."""
        if self.saved_code is not None:
            return self.saved_code
        found, space = {}, self.problem.space
        if has_own_code(self.description["environment"]):
            found["environment"] = fingerprints.of_environment(self.problem)
        if has_own_code(self.description["constraint"]):
            found["constraint"] = fingerprints.of_constraint(space)
        for name, policy in self.description["policies"]:
            if has_own_code(policy):
                horizon = self.description["horizon"]
                found[f"policy {name!r}"] = fingerprints.of_policy(
                    self.policies[name], space, horizon
                )
        return {**found, "jax": jax.__version__} if found else {}

    def differences(self, other: "Experiment") -> list[str]:
        """The parts in which two experiments differ."""
        parts = [
            path
            for part, mine in self.description.items()
            for path in _differing(part, mine, other.description.get(part))
        ]
        if not parts and self.own_code.get("jax") != other.own_code.get("jax"):
            warnings.warn(
                "These results were begun under another version of JAX, so there is no telling "
                "whether your own functions have changed since. They are taken to be the same.",
                stacklevel=2,
            )
            return []
        return parts or [k for k, code in self.own_code.items() if code != other.own_code.get(k)]


def _canonical(description: Any) -> str:
    return json.dumps(description, sort_keys=True)


def _differing(path: str, mine: Any, theirs: Any) -> list[str]:
    if _canonical(mine) == _canonical(theirs):
        return []
    both_calls = all(isinstance(side, dict) and "call" in side for side in (mine, theirs))
    if not both_calls or mine["call"] != theirs["call"]:
        return [path]
    return [
        inner
        for name in mine["with"] | theirs["with"]
        for inner in _differing(f"{path}.{name}", mine["with"].get(name), theirs["with"].get(name))
    ]
