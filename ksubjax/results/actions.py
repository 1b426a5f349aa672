"""What one seed played."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ksubjax.problem import Problem
from ksubjax.support import text
from ksubjax.support.pairs import expand_on_host

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Actions:
    """The P plays of one run, in order. Indexing it gives assignments, as does `np.asarray`.

    Attributes:
      steps: int64[P], the step of each play, from 1. Several agents play in one step.
      rewards: float64[P].
      pairs: int32[P, width] pair numbers, `item * k + type - 1`, padded with -1.
    """

    def __init__(
        self,
        problem: Problem,
        title: str,
        steps: np.ndarray,
        rewards: np.ndarray,
        pairs: np.ndarray,
    ) -> None:
        self._problem, self._title = problem, title
        self.steps, self.rewards, self.pairs = steps, rewards, pairs

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, plays: Any) -> np.ndarray:
        """int32[..., n], the assignments of some plays."""
        pairs = self.pairs[plays]
        dense = expand_on_host(pairs.reshape(-1, pairs.shape[-1]), *self._problem.space.shape)
        return dense.reshape(*pairs.shape[:-1], dense.shape[-1])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each assigned item of each play: its step, play, item, type and reward."""
        import pandas as pd

        ordered = np.sort(self.pairs, axis=1)
        plays, places = np.nonzero(ordered >= 0)
        items, types = np.divmod(ordered[plays, places], self._problem.space.num_types)
        labels = {
            "item": pd.Series(self._problem.item_labels).to_numpy()[items],
            "type": pd.Series(self._problem.type_labels).to_numpy()[types],
        }
        return pd.DataFrame(
            {"step": self.steps[plays], "play": plays + 1, **labels, "reward": self.rewards[plays]}
        )

    def plot(self, *, ax: Any = None, most_items: int = 30) -> "Figure":
        """Draws, for the items that were played most, how often each had each type over time."""
        from ksubjax.plots.actions import plot_actions

        return plot_actions(self._problem, self._title, self.steps, self.pairs, ax, most_items)

    def __repr__(self) -> str:
        return f"Actions({text.for_terminal(self._title)}: {len(self):,} plays)"
