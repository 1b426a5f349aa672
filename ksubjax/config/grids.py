"""Problem files in which a list stands for several values of a key, and so makes a grid."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import pydantic

from ksubjax.config import constraints, environments
from ksubjax.config.problems import build_problem
from ksubjax.config.sections import blaming, plain_name, read_toml, split_kind
from ksubjax.problem import Problem

_MOST_PROBLEMS = 1000
_KINDS: dict[str, Any] = {"environment": environments.KINDS, "constraint": constraints.KINDS}


def read_problems(
    path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
) -> dict[str, Problem]:
    """The problems of a TOML file, by name: one, or one for each combination of its lists.

    A list makes a grid wherever its key takes no such list, as in `budget = [4, 8]` under a total
    size, or `budgets = [[1, 1], [2, 2]]`. The names, such as "ads (budget = 4)", give `study` its
    coordinates. `overrides` are those of `read_problem`.
    """
    path = Path(path)
    table = read_toml(path)
    replaced = {plain_name(name.rpartition(".")[2]) for name in overrides or {}}
    with blaming(path):
        axes = list(_axes(table))
        if math.prod(len(part[key]) for part, key, _ in axes) > _MOST_PROBLEMS:
            raise ValueError(f"the lists must make at most {_MOST_PROBLEMS:,} combinations.")
    keys = [plain_name(key) for _, key, _ in axes]
    titles = [
        key if keys.count(key) == 1 else f"{axis[2]}.{key}"
        for key, axis in zip(keys, axes, strict=True)
    ]
    problems = {}
    for values in itertools.product(*(part[key] for part, key, _ in axes)):
        for (part, key, _), value in zip(axes, values, strict=True):
            part[key] = value
        named = zip(keys, titles, values, strict=True)
        words = [f"{title} = {_shown(value)}" for key, title, value in named if key not in replaced]
        name = f"{path.stem} ({', '.join(words)})" if words else path.stem
        if name not in problems:
            problems[name] = build_problem(table, path.parent, source=path, overrides=overrides)
    return problems


def _axes(table: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], str, str]]:
    """Each table and key that holds a list of values to try, with the table's kind."""
    for name, given in table.items():
        if (kinds := _KINDS.get(plain_name(name))) is None:
            continue
        for part in given if isinstance(given, list) else [given]:
            try:
                section = split_kind(part, kinds)[0]
            except (ValueError, AttributeError):
                continue  # Building the problem names the fault.
            kind = plain_name(next(kind for kind in kinds if kinds[kind] is section))
            for key, values in part.items():
                field = section.model_fields.get(plain_name(key))
                is_list = field and isinstance(values, list) and values
                if is_list and not _takes(field, values) and all(_takes(field, x) for x in values):
                    yield part, key, kind


def _takes(field: Any, value: Any) -> bool:
    kind: Any = Annotated[field.annotation, *field.metadata, None]
    try:
        pydantic.TypeAdapter(kind).validate_python(value, strict=True)
    except pydantic.ValidationError:
        return False
    return True


def _shown(value: Any) -> str:
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, list) else str(value)
