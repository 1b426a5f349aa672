"""Problem files: an environment and its constraint."""

import abc
import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

from ksubjax import constraints, readers
from ksubjax.config import environments
from ksubjax.config.sections import File, Section, blaming, by_kind, read_toml
from ksubjax.problem import Problem
from ksubjax.support import labels


class _Context(NamedTuple):
    folder: Path
    items: tuple[Hashable, ...]
    types: tuple[Hashable, ...]


class _ConstraintSection(Section, abc.ABC):
    @abc.abstractmethod
    def build(self, context: _Context) -> constraints.Constraint: ...


class _Unconstrained(_ConstraintSection):
    def build(self, context: _Context) -> constraints.Constraint:
        return constraints.Unconstrained()


class _TotalSize(_ConstraintSection):
    budget: int

    def build(self, context: _Context) -> constraints.Constraint:
        return constraints.TotalSize(self.budget)


class _IndividualSize(_ConstraintSection):
    budgets: list[int] | dict[str, int]

    def build(self, context: _Context) -> constraints.Constraint:
        return constraints.IndividualSize(
            labels.arrange("budgets", self.budgets, context.types, closed=True)
        )


class _Partition(_ConstraintSection):
    groups: list[str | int] | File
    capacities: int | dict[str, int]

    def build(self, context: _Context) -> constraints.Constraint:
        groups: Any = self.groups
        if isinstance(groups, File):
            groups = readers.read_groups(groups.located(context.folder), **groups.options)
        codes, names = labels.numbered(
            "groups", map(str, labels.arrange("groups", groups, context.items))
        )
        return constraints.PartitionMatroid(
            codes, labels.arrange("capacities", self.capacities, names)
        )


class _Graphic(_ConstraintSection):
    edges: list[list[str | int]]

    def build(self, context: _Context) -> constraints.Constraint:
        return constraints.GraphicMatroid(self.edges)  # type: ignore[arg-type]


class _Knapsack(_ConstraintSection):
    costs: list[float] | dict[str, float]
    budget: float

    def build(self, context: _Context) -> constraints.Constraint:
        return constraints.Knapsack(labels.arrange("costs", self.costs, context.items), self.budget)


_KINDS: dict[str, type[_ConstraintSection]] = {
    "unconstrained": _Unconstrained,
    "total-size": _TotalSize,
    "individual-size": _IndividualSize,
    "partition-matroid": _Partition,
    "graphic-matroid": _Graphic,
    "knapsack": _Knapsack,
}


class _ProblemFile(Section):
    environment: dict[str, Any]
    constraint: dict[str, Any]


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """The problem that a TOML file describes. Paths in it are relative to the file."""
    path = Path(path)
    table = read_toml(path)
    with blaming(path):
        file = _ProblemFile.model_validate(table)
    with blaming(f"{path}, [environment]"):
        environment = by_kind(file.environment, environments.KINDS)
    with blaming(f"{path}, [constraint]"):
        constraint = by_kind(file.constraint, _KINDS)
    with blaming(path), labels.noting() as notes:
        env = environment.build(path.parent)
        free = Problem(env, constraints.Unconstrained(), type_labels=environment.types)
        limit = constraint.build(_Context(path.parent, free.item_labels, free.type_labels))
        positions = environment.layout(path.parent)
        env = env.replace(notes=(*env.notes, *notes))
        return Problem(env, limit, type_labels=free.type_labels, positions=positions)
