"""The results of a sweep over horizons."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ksubjax.results import revisions
from ksubjax.results.dataset import Reference
from ksubjax.results.results import Results, Tabulated, regret_caption
from ksubjax.support.statistics import log_log_slope

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Sweep(Tabulated, Mapping[int, Results]):
    """What `sweep` gives: the `Results` of each horizon, as in `sweep[10_000]`."""

    def __init__(self, by_horizon: Mapping[int, Results]) -> None:
        self._by_horizon = dict(sorted(by_horizon.items()))

    def __getitem__(self, horizon: int) -> Results:
        return self._by_horizon[horizon]

    def __iter__(self) -> Iterator[int]:
        return iter(self._by_horizon)

    def __len__(self) -> int:
        return len(self._by_horizon)

    def summary(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """`Results.summary`, with one row for each horizon and policy."""
        return _stacked({t: results.summary(confidence=confidence) for t, results in self.items()})

    def compare(self, baseline: str, *, confidence: float = 0.95) -> "pd.DataFrame":
        """`Results.compare`, with one row for each horizon and policy."""
        return _stacked({t: r.compare(baseline, confidence=confidence) for t, r in self.items()})

    def against_optimum(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """`Results.against_optimum`, with one row for each horizon and policy."""
        return _stacked({t: r.against_optimum(confidence=confidence) for t, r in self.items()})

    def to_pandas(self) -> "pd.DataFrame":
        """The curves, with one row for each horizon, policy, seed and recorded step."""
        frame = _stacked({horizon: results.to_pandas() for horizon, results in self.items()})
        return frame.reset_index("horizon").reset_index(drop=True)

    def slopes(self) -> dict[str, float]:
        """Each policy's fitted exponent b in regret ~ T ** b, where mean regret is positive."""
        by_policy = self.summary()["regret"].groupby("policy", sort=False)
        horizons = np.array(list(self))
        return {str(name): log_log_slope(horizons, rows.to_numpy()) for name, rows in by_policy}

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draws final regret against the horizon on log-log axes, beside a T^(2/3) line."""
        from ksubjax.plots.curves import plot_scaling

        attrs, mixes = self[max(self)].dataset.attrs, revisions.mixed(self._revisions())
        return plot_scaling(self.summary(), self.slopes(), attrs, ax, mixes)

    def _caption(self) -> str:
        return regret_caption(self[max(self)].dataset)

    def _reference(self) -> Reference:
        """The least that any horizon knows, since an interrupted run may have bounded only some."""
        references = [results._reference() for results in self.values()]
        return min(references, key=lambda reference: reference.is_bounded)

    def _revisions(self) -> revisions.Counts:
        return revisions.count(results.dataset for results in self.values())


def _stacked(frames: Mapping[int, "pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat(frames, names=["horizon"])
