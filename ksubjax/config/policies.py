"""Policy files: a policy and its offline algorithm. A list of values sweeps a setting."""

import dataclasses
import functools
import itertools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from ksubjax import algos, policies
from ksubjax.config.sections import Section, blaming, read_toml, split_kind
from ksubjax.policies.explore_then_commit import ExploreThenCommit

POLICIES: dict[str, type] = {
    "adaptive": policies.Adaptive,
    "cetc": policies.CETC,
    "racing": policies.Racing,
    "thompson": policies.Thompson,
    "policy-gradient": policies.PolicyGradient,
    "naive-ucb": policies.NaiveUCB,
    "random": policies.Random,
}
ALGORITHMS: dict[str, type] = {
    "greedy": algos.Greedy,
    "lazy-greedy": algos.LazyGreedy,
    "stochastic-greedy": algos.StochasticGreedy,
    "threshold-greedy": algos.ThresholdGreedy,
    "knapsack-greedy": algos.KnapsackGreedy,
    "one-guess-greedy": algos.OneGuessGreedy,
    "local-search": algos.LocalSearch,
    "unconstrained-greedy": algos.UnconstrainedGreedy,
    "randomized-monotone": algos.RandomizedMonotone,
    "randomized-non-monotone": algos.RandomizedNonMonotone,
}
_MOST_VARIANTS = 1000


class _PolicyFile(Section):
    name: str | None = None
    policy: dict[str, Any]
    algorithm: dict[str, Any] | None = None


@functools.cache
def _settings(made: type) -> type[Section]:
    """A section whose keys are the class's settings, each with one value or a list."""
    keys: dict[str, Any] = {}
    for field in dataclasses.fields(made):
        if field.name != "algorithm":
            one: Any = str if field.name in ("optimizer", "start") else field.type
            keys[field.name] = (one | list[one], None)
    return pydantic.create_model(made.__name__, __base__=Section, **keys)


def _variants(table: Mapping[str, Any], kinds: Mapping[str, type]) -> list[tuple[list[str], Any]]:
    """One object for each combination of the listed values, with the words that name it."""
    made, rest = split_kind(table, kinds)
    given = _settings(made).model_validate(rest).given()
    swept = {key: values for key, values in given.items() if isinstance(values, list)}
    if not 1 <= math.prod(map(len, swept.values())) <= _MOST_VARIANTS:
        raise ValueError(f"the lists must make from 1 to {_MOST_VARIANTS:,} combinations.")
    choices = [dict(zip(swept, row, strict=True)) for row in itertools.product(*swept.values())]
    return [
        ([f"{k} = {v}" for k, v in choice.items()], _made(made, given | choice))
        for choice in choices
    ]


def _made(kind: type, settings: dict[str, Any]) -> Any:
    if "start" in settings:  # Local search starts from another algorithm, named by its kind.
        settings["start"] = split_kind({"kind": settings["start"]}, ALGORITHMS)[0]()
    return kind(**settings)


def read_policies(path: str | os.PathLike[str]) -> dict[str, policies.Policy]:
    """The policies that a TOML file describes, by name: one, or more if it sweeps a setting."""
    path = Path(path)
    table = read_toml(path)
    with blaming(path):
        file = _PolicyFile.model_validate(table)
    with blaming(f"{path}, [policy]"):
        variants = _variants(file.policy, POLICIES)
    if file.algorithm is not None:
        with blaming(f"{path}, [algorithm]"):
            if not isinstance(variants[0][1], ExploreThenCommit):
                raise ValueError("only cetc and racing run an offline algorithm.")
            offline = _variants(file.algorithm, ALGORITHMS)
        variants = [
            (words + more, dataclasses.replace(policy, algorithm=algorithm))
            for (words, policy), (more, algorithm) in itertools.product(variants, offline)
        ]
    name = file.name or path.stem
    return {f"{name} ({', '.join(words)})" if words else name: policy for words, policy in variants}
