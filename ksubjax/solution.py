"""An assignment as users read it."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ksubjax.problem import Problem
from ksubjax.support import text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def labelled(
    assignment: np.ndarray, item_labels: tuple[Hashable, ...], type_labels: tuple[Hashable, ...]
) -> dict[Hashable, Hashable]:
    """The type label of each assigned item's label, in order of item."""
    return {item_labels[i]: type_labels[assignment[i] - 1] for i in np.flatnonzero(assignment)}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The answer of an offline run.

    Attributes:
      problem: what was solved.
      assignment: int32[n]; 0 is unassigned, and 1 to k a type.
      value: its mean reward.
      standard_error: that of `value`; 0 if the value is exact.
      num_queries: how many assignments the algorithm asked about.
    """

    problem: Problem
    assignment: np.ndarray
    value: float
    standard_error: float
    num_queries: int

    @property
    def labels(self) -> dict[Hashable, Hashable]:
        """The type label of each assigned item's label."""
        return labelled(self.assignment, self.problem.item_labels, self.problem.type_labels)

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each assigned item: its label, and its type's."""
        import pandas as pd

        return pd.DataFrame(list(self.labels.items()), columns=["item", "type"], dtype=object)

    def plot(self, *, positions: Mapping[Any, Any] | None = None, ax: Any = None) -> "Figure":
        """Draws the assigned items, coloured by type, on their graph or their floor plan.

        Args:
          positions: the (x, y) of each label. By default they are the problem's, and failing
            that a graph is laid out by springs.
          ax: Matplotlib axes to draw on; by default a new figure is made.
        """
        from ksubjax.plots.assignments import plot_assignment

        positions = self.problem.positions if positions is None else positions
        return plot_assignment(self.problem, self.labels, self.value, positions, ax)

    def _caption(self) -> str:
        error = f" (standard error {self.standard_error:.2g})" if self.standard_error else ""
        return (
            f"{text.number(self.value)} {self.problem.unit}{error} with {len(self.labels):,} "
            f"items assigned, after {self.num_queries:,} queries"
        )

    def __repr__(self) -> str:
        return text.plain_table(self._caption(), self.to_pandas())

    def _repr_html_(self) -> str:
        return text.html_table(self._caption(), self.to_pandas())
