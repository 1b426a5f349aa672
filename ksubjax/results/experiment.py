"""What was run: all that decides a seed's result, and the labels to show it with."""

import dataclasses
import functools
import hashlib
import json
import operator
import warnings
import weakref
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.storage import fingerprints
from ksubjax.storage.descriptions import describe, has_own_code, plain_labels, rebuild

_DIFFUSIONS = ("envs.independent_cascade", "envs.linear_threshold")


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """An experiment's description, which files hold, and the objects that it describes.

    Attributes:
      description: JSON, whose arrays stand in `arrays`.
      live: the problem and some of the resolved policies, unless the experiment came from a file.
      saved_code: fingerprints that a file held, for the parts that are not live.
      coordinates: the labels as datasets hold them, kept once they have been made.
    """

    description: dict[str, Any]
    arrays: Mapping[str, np.ndarray]
    live: tuple[Problem, Mapping[str, Policy]] | None = None
    saved_code: Mapping[str, fingerprints.Fingerprint] = dataclasses.field(default_factory=dict)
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

    def with_policies(self, policies: Iterable[tuple[str, Any]]) -> "Experiment":
        """The same setting, with these names and descriptions of policies."""
        description = self.description | {"policies": [list(named) for named in policies]}
        return dataclasses.replace(self, description=description)

    def added_to(self, saved: "Experiment") -> "Experiment":
        """This experiment, with the policies of `saved` first and then any that are new."""
        both = self.with_policies((saved.policy_descriptions | self.policy_descriptions).items())
        return dataclasses.replace(
            both, arrays={**saved.arrays, **self.arrays}, saved_code=saved.own_code | self.own_code
        )

    def with_kernel(self, kernel: str | None) -> dict[str, Any]:
        """The description, with another kernel if its environment has one."""
        environment = self.description["environment"]
        if environment.get("call") not in _DIFFUSIONS:
            return self.description
        arguments = environment["with"] | {"kernel": kernel}
        return self.description | {"environment": environment | {"with": arguments}}

    @property
    def policy_descriptions(self) -> dict[str, Any]:
        return dict(self.description["policies"])

    @property
    def names(self) -> list[str]:
        return list(self.policy_descriptions)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, k)."""
        return len(self.description["item_labels"]), len(self.description["type_labels"])

    @property
    def horizon(self) -> int:
        return self.description["horizon"]

    @property
    def expected(self) -> bool:
        return self.description["expected"]

    @property
    def steps(self) -> np.ndarray:
        """int64[R], evenly spaced and ending at the horizon."""
        count = self.description["num_records"]
        return np.arange(1, count + 1, dtype=np.int64) * self.horizon // count

    @functools.cached_property
    def problem(self) -> Problem:
        if self.live:
            return self.live[0]
        env, constraint, items, types = (
            rebuild(self.description[part], self.arrays)
            for part in ("environment", "constraint", "item_labels", "type_labels")
        )
        return Problem(env, constraint, item_labels=items, type_labels=types)

    def is_at_hand(self, name: str) -> bool:
        """Whether a policy is live, or can be built again."""
        is_live = self.live is not None and name in self.live[1]
        return is_live or not has_own_code(self.policy_descriptions[name])

    def policy(self, name: str) -> Policy:
        if self.live and name in self.live[1]:
            return self.live[1][name]
        return rebuild(self.policy_descriptions[name], self.arrays)

    @functools.cached_property
    def setting(self) -> dict[str, Any]:
        """What all policies share. The kernel is left out: all draw from one distribution."""
        return self.with_kernel(None) | {"policies": None}

    @functools.cached_property
    def identity(self) -> str:
        """A digest of the setting, which ties a saved chunk to its folder."""
        return _digest(self.setting)

    @functools.cached_property
    def policy_identities(self) -> list[str]:
        """A digest of each policy. Its name counts only where the description says too little."""
        named = self.policy_descriptions.items()
        return [_digest([name, one] if has_own_code(one) else one) for name, one in named]

    def policies_with(self, identity: str) -> list[int]:
        """The numbers of the policies that have a digest. One policy may go by several names."""
        return [i for i, own in enumerate(self.policy_identities) if own == identity]

    @functools.cached_property
    def version_1_identities(self) -> dict[str, str]:
        """The kernel behind each digest that a chunk of format version 1 may have.

        That digest covered the kernel and all the policies, to which others may have been added.
        """
        policies = self.description["policies"]
        has_kernel = self.description["environment"].get("call") in _DIFFUSIONS
        return {
            _digest(self.with_kernel(kernel) | {"policies": policies[: count + 1]}): kernel
            for kernel in (("frontier", "simd", "sweep") if has_kernel else ("",))
            for count in range(len(policies))
        }

    @functools.cached_property
    def own_code(self) -> dict[str, fingerprints.Fingerprint]:
        """The fingerprint of each part that has the user's own code in it."""
        found = dict(self.saved_code)
        if self.live is None or found:
            return found
        problem, policies = self.live
        if has_own_code(self.description["environment"]):
            found["environment"] = fingerprints.of_environment(problem)
        if has_own_code(self.description["constraint"]):
            found["constraint"] = fingerprints.of_constraint(problem.space)
        for name, policy in self.policy_descriptions.items():
            if has_own_code(policy):
                traced = fingerprints.of_policy(policies[name], problem.space, self.horizon)
                found[f"policy {name!r}"] = traced
        return found

    def differences(self, saved: "Experiment", *, any_horizon: bool = False) -> list[str]:
        """The parts in which two experiments clash. A policy that only one has is no clash."""
        free = {"horizon", "num_records"} if any_horizon else set()
        parts = [
            path
            for part in self.setting | saved.setting
            if part not in free
            for path in _differing(part, self.setting.get(part), saved.setting.get(part))
        ]
        # Defaults such as C-ETC's m follow the horizon, so across horizons policies may differ.
        theirs = {} if any_horizon or parts else saved.policy_descriptions
        parts += [
            path
            for name, mine in self.policy_descriptions.items()
            for path in _differing(f"policies[{name!r}]", mine, theirs.get(name, mine))
        ]
        if parts:
            return parts
        shared = [part for part in self.own_code if part in saved.own_code]
        verdicts = {
            part: self.own_code[part].against(saved.own_code[part])
            for part in shared
            if not (any_horizon and part.startswith("policy"))
        }
        for part, doubt in verdicts.items():
            if isinstance(doubt, str):
                warnings.warn(
                    f"These results were begun {doubt}, so there is no telling whether your own "
                    f"{part} has changed since. It is taken to be the same.",
                    stacklevel=2,
                )
        return [part for part, same in verdicts.items() if not same]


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
    if mine is theirs or _canonical(mine) == _canonical(theirs):
        return []
    both_calls = all(isinstance(side, dict) and "call" in side for side in (mine, theirs))
    if not both_calls or mine["call"] != theirs["call"]:
        return [path]
    return [
        inner
        for name in mine["with"] | theirs["with"]
        for inner in _differing(f"{path}.{name}", mine["with"].get(name), theirs["with"].get(name))
    ] or [path]
