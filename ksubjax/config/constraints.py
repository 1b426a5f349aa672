"""The [constraint] tables of a problem file. Their keys are the arguments of `ks.constraints`."""

import abc
from pathlib import Path
from typing import Any

from ksubjax import constraints, readers
from ksubjax.config.sections import File, NumbersFile, Section, numbers, or_file

Choices = or_file(list[str | int | list[str | int]] | dict[str, str | int | list[str | int]], File)
_Counts = int | list[int] | dict[str, int]
_Row = float | list[float] | dict[str, float]


class Choosing(Section):
    """A table that may fix and forbid. A key at the end of a file falls in its last table."""

    fixed: Choices | None = None  # type: ignore[valid-type]
    forbidden: Choices | None = None  # type: ignore[valid-type]

    def choices(self, name: str, folder: Path) -> list[Any]:
        given = getattr(self, name) or []
        if isinstance(given, File):
            return given.read(readers.read_pairs, folder)
        return list(given.items() if isinstance(given, dict) else given)


class ConstraintSection(Choosing, abc.ABC):
    @abc.abstractmethod
    def build(self, folder: Path) -> constraints.Constraint: ...


class _Unconstrained(ConstraintSection):
    def build(self, folder: Path) -> constraints.Constraint:
        return constraints.Unconstrained()


class _TotalSize(ConstraintSection):
    budget: int

    def build(self, folder: Path) -> constraints.Constraint:
        return constraints.TotalSize(self.budget)


class _IndividualSize(ConstraintSection):
    budgets: list[int] | dict[str, int]

    def build(self, folder: Path) -> constraints.Constraint:
        return constraints.IndividualSize(self.budgets)


class _Fair(ConstraintSection):
    total: int
    least: _Counts = 0
    most: _Counts | None = None

    def build(self, folder: Path) -> constraints.Constraint:
        return constraints.Fair(self.total, least=self.least, most=self.most)


class _Partition(ConstraintSection):
    groups: or_file(list[str | int] | dict[str, str | int], File)  # type: ignore[valid-type]
    capacities: int | dict[str, int]

    def build(self, folder: Path) -> constraints.Constraint:
        groups = self.groups
        if isinstance(groups, File):
            groups = groups.read(readers.read_groups, folder)
        elif isinstance(groups, dict):
            groups = {item: str(group) for item, group in groups.items()}
        else:
            groups = list(map(str, groups))
        return constraints.PartitionMatroid(groups, self.capacities)


class _Graphic(ConstraintSection):
    edges: list[list[str | int]] | dict[str, list[str | int]]

    def build(self, folder: Path) -> constraints.Constraint:
        return constraints.GraphicMatroid(self.edges)


class _Knapsack(ConstraintSection):
    costs: or_file(list[_Row] | dict[str, _Row], NumbersFile)  # type: ignore[valid-type]
    budget: _Row

    def build(self, folder: Path) -> constraints.Constraint:
        return constraints.Knapsack(numbers(self.costs, folder), self.budget)


KINDS: dict[str, type[ConstraintSection]] = {
    "unconstrained": _Unconstrained,
    "total-size": _TotalSize,
    "individual-size": _IndividualSize,
    "fair": _Fair,
    "partition-matroid": _Partition,
    "graphic-matroid": _Graphic,
    "knapsack": _Knapsack,
}
