"""What was run: all that decides a seed's result, and the labels to show it with."""

import dataclasses
import functools
import hashlib
import json
import operator
import warnings
import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.storage import fingerprints
from ksubjax.storage.descriptions import describe, has_own_code, plain_labels, rebuild
from ksubjax.storage.fingerprints import Fingerprint

_DIFFUSIONS = ("envs.independent_cascade", "envs.linear_threshold")


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """An experiment's description, which files hold, and the objects that it describes.

    Attributes:
      description: JSON, whose arrays stand in `arrays`.
      live: the problem and the resolved policies, unless the experiment came from a file.
      saved_code: `own_code` as the file held it.
      coordinates: the labels as datasets hold them, kept once they have been made.
    """

    description: dict[str, Any]
    arrays: Mapping[str, np.ndarray]
    live: tuple[Problem, Mapping[str, Policy]] | None = None
    saved_code: dict[str, str] | None = None
    coordinates: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls,
        problem: Problem,
        policies: Mapping[str, Policy],
        horizon: int,
        num_records: int,
        expected: bool,
    ) -> "Experiment":
        known = _described(problem)
        arrays = dict(known.arrays)
        description = known.description | {
            "policies": [[name, describe(policy, arrays)] for name, policy in policies.items()],
            "horizon": horizon,
            "num_records": num_records,
            "expected": expected,
        }
        return cls(description, arrays, (problem, policies), coordinates=known.coordinates)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.description["policies"]]

    @property
    def shape(self) -> tuple[int, int]:
        """(n, k)."""
        return len(self.description["item_labels"]), len(self.description["type_labels"])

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
    def essence(self) -> dict[str, Any]:
        """The description without the kernel, since all kernels draw from one distribution."""
        return self._with_kernel(None)

    def _with_kernel(self, kernel: str | None) -> dict[str, Any]:
        environment = self.description["environment"]
        if environment.get("call") not in _DIFFUSIONS:
            return self.description
        arguments = environment["with"] | {"kernel": kernel}
        return self.description | {"environment": environment | {"with": arguments}}

    @functools.cached_property
    def identity(self) -> str:
        """A digest that ties a saved chunk to its experiment."""
        return _digest(self.essence)

    @functools.cached_property
    def version_1_identities(self) -> dict[str, str]:
        """The kernel behind each digest that a chunk of format version 1 may have."""
        has_kernel = self.description["environment"].get("call") in _DIFFUSIONS
        kernels = ("frontier", "simd", "sweep") if has_kernel else ("",)
        return {_digest(self._with_kernel(kernel)): kernel for kernel in kernels}

    @functools.cached_property
    def fingerprints(self) -> dict[str, Fingerprint]:
        """Of each part that has the user's own code in it."""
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
        return found

    @property
    def own_code(self) -> dict[str, str]:
        """The fingerprints as files hold them, with the versions that they depend on."""
        if self.saved_code is not None:
            return self.saved_code
        digests = {part: found.digest for part, found in self.fingerprints.items()}
        return digests and digests | fingerprints.circumstances()

    def differences(self, saved: "Experiment") -> list[str]:
        """The parts in which this experiment differs from one that a file describes."""
        if self.identity != saved.identity:
            return [
                path
                for part in self.essence | saved.essence
                for path in _differing(part, self.essence.get(part), saved.essence.get(part))
            ]
        now, then = self.own_code, saved.own_code
        changed = [part for part in self.fingerprints if now[part] != then.get(part)]
        if changed and now["jax"] != then.get("jax"):
            cause = "under another version of JAX"
        elif not changed or now["ksubjax"] == then.get("ksubjax"):
            return changed
        elif certain := [part for part in changed if not self.fingerprints[part].includes_ours]:
            return certain
        else:
            cause = "with another version of ksubjax or kind of device, which your code builds on"
        warnings.warn(
            f"These results were begun {cause}, so there is no telling whether your own "
            f"{' or '.join(changed)} has changed since. It is taken to be the same.",
            stacklevel=2,
        )
        return []


class _Described(NamedTuple):
    """A problem's share of an experiment. Making it costs as much as the graph is large."""

    parts: tuple[Any, ...]
    description: dict[str, Any]
    arrays: dict[str, np.ndarray]
    coordinates: dict[str, Any]


_known: weakref.WeakKeyDictionary[Problem, _Described] = weakref.WeakKeyDictionary()


def _described(problem: Problem) -> _Described:
    parts = problem.env, problem.constraint, problem.item_labels, problem.type_labels, problem.unit
    if problem not in _known or not all(map(operator.is_, parts, _known[problem].parts)):
        arrays: dict[str, np.ndarray] = {}
        description = {
            "environment": describe(problem.env, arrays),
            "constraint": describe(problem.constraint, arrays),
            "item_labels": plain_labels(problem.item_labels),
            "type_labels": plain_labels(problem.type_labels),
            "unit": problem.unit,
        }
        _known[problem] = _Described(parts, description, arrays, {})
    return _known[problem]


def _digest(description: Any) -> str:
    return hashlib.sha256(_canonical(description).encode()).hexdigest()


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
