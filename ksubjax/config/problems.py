"""Problem files: an environment and its constraints."""

import functools
import operator
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ksubjax.config import constraints, environments
from ksubjax.config.sections import blaming, by_kind, plain_name, read_toml
from ksubjax.problem import Problem
from ksubjax.support import labels, validation

_CHOICES = ("fixed", "forbidden")
_SIZES = ("unconstrained", "total-size", "individual-size")


class _ProblemFile(constraints.Choosing):
    environment: dict[str, Any]
    constraint: dict[str, Any] | list[dict[str, Any]]


def read_problem(
    path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
) -> Problem:
    """The problem that a TOML file describes. Paths in it are relative to the file.

    Args:
      path: the file.
      overrides: values to use in place of the file's, such as {"budget": 8}. Where several tables
        have the key, put the kind before it: "knapsack.budget".
    """
    path = Path(path)
    return build_problem(read_toml(path), path.parent, source=path, overrides=overrides)


def build_problem(
    table: Mapping[str, Any],
    folder: Path,
    *,
    source: object = None,
    overrides: Mapping[str, Any] | None = None,
) -> Problem:
    """The problem that a file's `table` describes. Errors begin with `source`, if there is one."""
    with blaming(source):
        file = _ProblemFile.model_validate(dict(table))
        limits = file.constraint if isinstance(file.constraint, list) else [file.constraint]
    with blaming(source and f"{source}, [environment]"):
        environment = by_kind(file.environment, environments.KINDS)
    with blaming(source and f"{source}, [constraint]"):
        parts = [by_kind(limit, constraints.KINDS) for limit in limits]
    with blaming(source), labels.noting() as notes:
        environment, file, *parts = _overridden([environment, file, *parts], overrides or {})
        if not parts:
            raise ValueError("constraint: give at least one.")
        env = environment.build(folder)
        constraint = functools.reduce(operator.and_, (part.build(folder) for part in parts))
        fixed, forbidden = (
            [pair for part in (file, *parts) for pair in part.choices(name, folder)]
            for name in _CHOICES
        )
        problem = Problem(
            env,
            constraint,
            fixed=fixed,
            forbidden=forbidden,
            type_labels=environment.types,
            positions=environment.layout(folder),
        )
    # A reader and a constraint may both point out the same two labels.
    distinct = {re.sub(r"\W", "", note.split(": ", 1)[-1]).casefold(): note for note in notes}
    problem.add_notes(distinct.values())
    return problem


def _overridden(sections: list[Any], overrides: Mapping[str, Any]) -> list[Any]:
    """The environment, the file and its constraints, with some of their keys replaced."""
    kinds = {section: kind for kind, section in (environments.KINDS | constraints.KINDS).items()}
    for name, value in overrides.items():
        kind, _, key = map(plain_name, name.rpartition("."))
        if key in _CHOICES:
            sections[2:] = [part.model_copy(update={key: None}) for part in sections[2:]]
            places = [(1, key)]
        else:
            named = [
                i
                for i, section in enumerate(sections)
                if i != 1 and kind in ("", plain_name(kinds[type(section)]))
            ]
            keys = [(i, field) for i in named for field in type(sections[i]).model_fields]
            places = [(i, field) for i, field in keys if field == key]
            if key == "budget" and not places:
                places = [(i, field) for i, field in keys if field in ("budgets", "total")]
        if name == "budget" and len(sections) == 3 and kinds[type(sections[2])] in _SIZES:
            # One number is a total size, and several are individual ones, whichever was there.
            each = isinstance(value, list | dict)
            size = {"kind": _SIZES[1 + each], "budgets" if each else "budget": value}
            sections[2] = by_kind(size | sections[2].given(*_CHOICES), constraints.KINDS)
            continue
        if not places:
            hint = validation.nearest(key, [field for _, field in keys])
            raise ValueError(f"there is no {name!r} to override. {hint}")
        if len(places) > 1:
            options = [f"{kinds[type(sections[i])]}.{field}" for i, field in places]
            raise ValueError(f"{name!r} may be {' or '.join(options)}. Say which.")
        ((i, field),) = places
        sections[i] = type(sections[i]).model_validate({**sections[i].given(), field: value})
    return sections
