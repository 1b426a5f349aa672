"""Describes environments, constraints and policies as JSON and arrays, and builds them again.

An object is described by the public call that makes it, so a description outlives changes to
the object's insides. Only this package's own public names are ever called. A user's own code is
described by its name alone, and cannot be built again.
"""

import dataclasses
import hashlib
from collections.abc import Mapping, MutableMapping, Sequence
from typing import Any

import jax
import numpy as np

from ksubjax import algos, constraints, envs, policies
from ksubjax.graph import Graph

_MODULES = {"algos": algos, "constraints": constraints, "envs": envs, "policies": policies}
_LABELS = ("labels", "candidates")


def digest(array: Any) -> str:
    """A name for an array's type, shape and contents."""
    array = np.ascontiguousarray(array)
    hashed = hashlib.sha256(f"{array.dtype.str}{array.shape}".encode())
    hashed.update(array.reshape(-1).view(np.uint8).data)
    return hashed.hexdigest()[:24]


def describe(thing: Any, arrays: MutableMapping[str, np.ndarray]) -> Any:
    """A JSON value for `thing`. Its arrays are added to `arrays`, under their digests."""
    if isinstance(thing, np.generic):
        thing = thing.item()
    if isinstance(thing, float) and thing.is_integer():
        return int(thing)  # Or noise=1 and noise=1.0 would be different experiments.
    if thing is None or isinstance(thing, bool | int | float | str):
        return thing
    if isinstance(thing, np.ndarray | jax.Array):
        arrays[name := digest(thing)] = np.asarray(thing)
        return {"array": name}
    if type(thing) in (tuple, list):
        return list(thing) if _all_plain(thing) else [describe(part, arrays) for part in thing]
    call, arguments = _call(thing)
    if call is None:
        return {"own": getattr(thing, "__name__", type(thing).__name__)}
    return {"call": call, "with": {k: describe(v, arrays) for k, v in arguments.items()}}


def _call(thing: Any) -> tuple[str | None, Mapping[str, Any]]:
    if isinstance(thing, Graph):
        arcs = {"sources": thing.sources, "targets": thing.targets}
        return "graph", {**arcs, "labels": plain_labels(thing.labels)}
    if isinstance(thing, envs.Environment) and thing.recipe is not None:
        return f"envs.{thing.recipe.factory}", thing.recipe.arguments
    name = type(thing).__name__
    for prefix, module in _MODULES.items():
        if getattr(module, name, None) is type(thing) and dataclasses.is_dataclass(thing):
            # Defaults are left out, so that a new option does not change old descriptions.
            settings = {field: getattr(thing, field.name) for field in dataclasses.fields(thing)}
            return f"{prefix}.{name}", {
                f.name: v
                for f, v in settings.items()
                if isinstance(v, np.ndarray) or v != f.default
            }
    return None, {}


def plain_labels(labels: Any) -> Any:
    """Labels as JSON can hold them: numbers, text and lists. Any other label becomes text."""
    if isinstance(labels, tuple | list):
        return list(labels) if _all_plain(labels) else [plain_labels(label) for label in labels]
    return labels if isinstance(labels, int | float | str) else str(labels)


def _all_plain(things: Sequence[Any]) -> bool:
    """Whether a list, which may be of a million labels, is JSON as it stands."""
    return set(map(type, things)) <= {int, str}


def has_own_code(description: Any) -> bool:
    """Whether a description names any of a user's own code."""
    if isinstance(description, dict):
        # Labels are never code, and there may be a million of them.
        parts = (v for k, v in description.get("with", {}).items() if k not in _LABELS)
        return "own" in description or any(map(has_own_code, parts))
    return (
        isinstance(description, list)
        and not _all_plain(description)
        and any(map(has_own_code, description))
    )


def rebuild(description: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """The thing that `describe` described."""
    if isinstance(description, list):
        return tuple(rebuild(part, arrays) for part in description)
    if not isinstance(description, dict):
        return description
    if "array" in description:
        return arrays[description["array"]]
    if "own" in description:
        raise ValueError(f"{description['own']} is your own code, which files never hold.")
    arguments = {name: rebuild(part, arrays) for name, part in description["with"].items()}
    if description["call"] == "graph":
        return Graph.from_arcs(**arguments)
    prefix, _, name = description["call"].partition(".")
    if prefix not in _MODULES or name not in _MODULES[prefix].__all__:
        raise ValueError(f"This version of ksubjax has no {description['call']}. Upgrade it.")
    return getattr(_MODULES[prefix], name)(**arguments)
