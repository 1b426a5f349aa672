"""Policy files: a policy and its offline algorithm. A list of values sweeps a setting."""

import dataclasses
import functools
import inspect
import itertools
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pydantic

from ksubjax import algos, policies, readers
from ksubjax.config.sections import File, Section, blaming, plain_name, read_toml, split_kind
from ksubjax.problem import Problem
from ksubjax.support import labels


def _kinds(module: ModuleType, base: type) -> dict[str, type]:
    """The module's ready classes, under names such as "naive-ucb"."""
    found = {name: getattr(module, name) for name in module.__all__}
    return {
        re.sub("(?<=[a-z])(?=[A-Z])", "-", name).lower(): made
        for name, made in found.items()
        if isinstance(made, type) and issubclass(made, base) and not inspect.isabstract(made)
    }


POLICIES = _kinds(policies, policies.Policy)
ALGORITHMS = _kinds(algos, algos.Algorithm)
# Settings that a file gives as text, and that become objects.
_AS_TEXT = ("optimizer", "start", "policy", "features")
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
            one: Any = str if field.name in _AS_TEXT else field.type
            keys[field.name] = (one | list[one], None)
    return pydantic.create_model(made.__name__, __base__=Section, **keys)


def _variants(
    table: Mapping[str, Any], kinds: Mapping[str, type], features: Callable[[str], Any]
) -> list[tuple[list[str], Any]]:
    """One object for each combination of the listed values, with the words that name it."""
    made, rest = split_kind(table, kinds)
    given = _settings(made).model_validate(rest).given()
    swept = {key: values for key, values in given.items() if isinstance(values, list)}
    if not 1 <= math.prod(map(len, swept.values())) <= _MOST_VARIANTS:
        raise ValueError(f"the lists must make from 1 to {_MOST_VARIANTS:,} combinations.")
    choices = [dict(zip(swept, row, strict=True)) for row in itertools.product(*swept.values())]
    return [
        ([f"{k} = {v}" for k, v in choice.items()], _made(made, given | choice, features))
        for choice in choices
    ]


def _made(kind: type, settings: dict[str, Any], features: Callable[[str], Any]) -> Any:
    for name, kinds in (("start", ALGORITHMS), ("policy", POLICIES)):
        if name in settings:  # It wraps another, which is named by its kind.
            settings[name] = split_kind({"kind": settings[name]}, kinds)[0]()
    if "features" in settings:
        settings["features"] = features(settings["features"])
    return kind(**settings)


def read_features(source: str, problem: Problem | None, folder: Path = Path()) -> Any:
    """Facts about the items: "degree", or a file whose rows are a label and its numbers.

    They come as [n, d] if there is a problem, and otherwise by label.
    """
    if plain_name(source) != "degree":
        table = File(path=source).read(readers.read_numbers, folder)
        if problem is None:
            return table
        rows = np.array(labels.arrange(source, table, problem.item_labels))
        return rows.reshape(len(rows), -1)
    if problem is None:
        raise ValueError('features = "degree" needs a problem. Pass problem= to read_policies.')
    recipe = problem.env.recipe
    if recipe is None or (graph := recipe.arguments.get("graph")) is None:
        raise ValueError('features = "degree" needs a graph, and this problem has none.')
    degrees = np.bincount(graph.sources, graph.sources != graph.targets, graph.num_nodes)
    return degrees[graph.indices(recipe.arguments.get("candidates", graph.labels)), None]


def read_policies(
    path: str | os.PathLike[str], *, problem: Problem | None = None
) -> dict[str, policies.Policy]:
    """The policies that a TOML file describes, by name: one, or more if it sweeps a setting.

    `problem` is needed only for `features = "degree"`.
    """
    path = Path(path)
    table = read_toml(path)
    features = functools.partial(read_features, problem=problem, folder=path.parent)
    with blaming(path):
        file = _PolicyFile.model_validate(table)
    with blaming(f"{path}, [policy]"):
        variants = _variants(file.policy, POLICIES, features)
    if file.algorithm is not None:
        with blaming(f"{path}, [algorithm]"):
            if not hasattr(variants[0][1], "algorithm"):
                able = [kind for kind, made in POLICIES.items() if hasattr(made, "algorithm")]
                raise ValueError(f"only {', '.join(able)} run an offline algorithm.")
            offline = _variants(file.algorithm, ALGORITHMS, features)
        variants = [
            (words + more, dataclasses.replace(policy, algorithm=algorithm))
            for (words, policy), (more, algorithm) in itertools.product(variants, offline)
        ]
    name = file.name or path.stem
    return {f"{name} ({', '.join(words)})" if words else name: policy for words, policy in variants}
