"""The results of a sweep over horizons."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

from ksubjax.plots.options import Look, Options
from ksubjax.results import revisions
from ksubjax.results.results import Results, regret_caption
from ksubjax.results.tables import Grouped
from ksubjax.support.statistics import log_log_slope

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(Grouped[int, Results]):
    """What `sweep` gives: the `Results` of each horizon, as in `sweep[10_000]`."""

    _level = "horizon"

    def __init__(self, by_horizon: Mapping[int, Results]) -> None:
        super().__init__(dict(sorted(by_horizon.items())))

    def slopes(self) -> dict[str, float]:
        """Each policy's fitted exponent b in regret ~ T ** b, where mean regret is positive."""
        by_policy = self.summary().reset_index().groupby("policy", sort=False)
        return {
            str(name): log_log_slope(rows.horizon.to_numpy(), rows.regret.to_numpy())
            for name, rows in by_policy
        }

    def plot(self, *, ax: Any = None, **options: Unpack[Options]) -> "Figure":
        """Draws final regret against the horizon on log-log axes, beside a T^(2/3) line.

        The options are those of `Results.plot`.
        """
        from ksubjax.plots.finals import plot_scaling

        look = Look.of(options, revisions.mixed(self._revisions()), logx=True, logy=True)
        datasets = {horizon: results.dataset for horizon, results in self.items()}
        return plot_scaling(datasets, self.slopes(), ax, look)

    def _caption(self) -> str:
        return regret_caption(self[max(self)].dataset)
