"""An assignment as users read it."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal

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
      order: the pair numbers, `item * k + type - 1`, in the order chosen. `steps` shows them.
      gains: float64, what each adds to those before it; or a function that finds that out.
    """

    problem: Problem
    assignment: np.ndarray
    value: float
    standard_error: float
    num_queries: int
    order: np.ndarray | None = None
    gains: np.ndarray | Callable[[], np.ndarray] | None = None

    @property
    def labels(self) -> dict[Hashable, Hashable]:
        """The type label of each assigned item's label."""
        return labelled(self.assignment, self.problem.item_labels, self.problem.type_labels)

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each assigned item: its label, and its type's."""
        import pandas as pd

        return pd.DataFrame(list(self.labels.items()), columns=["item", "type"], dtype=object)

    @functools.cached_property
    def steps(self) -> "pd.DataFrame":
        """The pairs in the order chosen: each `item`, `type` and `gain`, and the `value` so far.

        Under a knapsack, `spent` is the share of the money used so far.
        """
        import pandas as pd

        if self.order is None or self.gains is None:
            raise ValueError(
                "This solution has no steps. ks.evaluate(problem, solution) adds them."
            )
        problem, gains = self.problem, self.gains() if callable(self.gains) else self.gains
        items, types = np.divmod(self.order, problem.space.num_types)
        named = [
            (problem.item_labels[item], problem.type_labels[type_])
            for item, type_ in zip(items, types, strict=True)
        ]
        index = pd.RangeIndex(1, len(named) + 1, name="step")
        steps = pd.DataFrame(named, index, ["item", "type"], dtype=object)
        later = np.append(gains[:0:-1].cumsum()[::-1], 0)[: len(gains)]
        steps = steps.assign(gain=gains, value=self.value - later)
        shares = problem.space.budget_shares
        return steps if shares is None else steps.assign(spent=shares[items, types].cumsum())

    def plot(
        self,
        kind: Literal["assignment", "budget"] = "assignment",
        *,
        positions: Mapping[Any, Any] | None = None,
        ax: Any = None,
    ) -> "Figure":
        """Draws the assigned items on their graph or floor plan, or the value against the budget.

        Args:
          kind: which of the two.
          positions: the (x, y) of each label. By default they are the problem's, and failing
            that a graph is laid out by springs.
          ax: Matplotlib axes to draw on; by default a new figure is made.
        """
        from ksubjax.plots.assignments import plot_assignment, plot_steps

        if kind == "budget":
            return plot_steps(self.problem, self.steps, self.value, ax)
        if kind != "assignment":
            raise ValueError(f"kind must be 'assignment' or 'budget', not {kind!r}.")
        positions = self.problem.positions if positions is None else positions
        return plot_assignment(self.problem, self.labels, self.value, positions, ax)

    def _caption(self) -> str:
        error = f" (standard error {self.standard_error:.2g})" if self.standard_error else ""
        queries = f", after {self.num_queries:,} queries" if self.num_queries else ""
        return (
            f"{text.number(self.value)} {self.problem.unit}{error} with {len(self.labels):,} "
            f"items assigned{queries}"
        )

    def __repr__(self) -> str:
        return text.plain_table(self._caption(), self.to_pandas())

    def _repr_html_(self) -> str:
        return text.html_table(self._caption(), self.to_pandas())
