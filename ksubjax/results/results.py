"""The results of one simulation."""

import abc
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.results import netcdf, revisions
from ksubjax.results.dataset import Reference
from ksubjax.results.experiment import Experiment
from ksubjax.support import text, validation
from ksubjax.support.files import write_atomically
from ksubjax.support.statistics import mean_interval, window_rewards

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


class Tabulated(abc.ABC):
    """Shows a summary table in terminals and notebooks, and exports a long one."""

    @abc.abstractmethod
    def summary(self, *, confidence: float = 0.95) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def against_optimum(self, *, confidence: float = 0.95) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def to_pandas(self) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def _caption(self) -> str: ...

    @abc.abstractmethod
    def _reference(self) -> Reference: ...

    @abc.abstractmethod
    def _revisions(self) -> revisions.Counts: ...

    def _tables(self) -> list[tuple[str, "pd.DataFrame"]]:
        mixes = revisions.mixed(self._revisions()).items()
        notes = "".join(f"; {name} mixes {words}" for name, words in mixes)
        tables = [(self._caption() + notes, self.summary().reset_index())]
        if (known := self._reference()).is_bounded:
            low, high = map(text.number, (known.optimum_low, known.optimum_high))
            alpha = "" if math.isnan(known.alpha) else f"; alpha is {text.number(known.alpha)}"
            caption = f"Regret against OPT, which lies between {low} and {high} a step{alpha}"
            tables.append((caption, self.against_optimum().reset_index()))
        return tables

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes `to_pandas()`. A label that a spreadsheet would run gets a leading apostrophe."""
        write_atomically(Path(path), text.csv_bytes(self.to_pandas()))

    def __repr__(self) -> str:
        return "\n\n".join(text.plain_table(*table) for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(text.html_table(*table) for table in self._tables())


class Results(Tabulated):
    """What `simulate` gives.

    Attributes:
      dataset: `cumulative_reward` and `regret` by (policy, seed, step), `solution` by
        (policy, seed, item), and `committed`, `commit_step`, the policy's `revision` and a
        diffusion's `kernel` by (policy, seed). When OPT and alpha are known it has `alpha_regret`.
    """

    def __init__(self, dataset: "xr.Dataset", experiment: Experiment) -> None:
        self.dataset = dataset
        self._experiment = experiment

    @property
    def horizon(self) -> int:
        return int(self.dataset.attrs["horizon"])

    @property
    def problem(self) -> Problem:
        """The problem that was played. For saved results it is built again from the file."""
        return self._experiment.problem

    @property
    def policies(self) -> dict[str, Policy]:
        """The policies that played, with their defaults filled in."""
        return self._experiment.policies

    def summary(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """One row for each policy, with means over seeds.

        Its columns are the `regret` at the horizon, the `low` and `high` ends of its confidence
        interval, the `final_reward` of a step over the last twentieth of the recorded steps, and
        the share of runs that `committed`. If a policy's seeds were played by different
        `revisions` of it, a last column lists them.
        """
        data = self.dataset
        regret, low, high = mean_interval(data.regret.values[..., -1], confidence)
        ends = [-1 - data.step.size // 20, -1] if data.step.size >= 20 else slice(None)
        final = window_rewards(data.step.values[ends], data.cumulative_reward.values[..., ends])
        columns: dict[str, Any] = {"regret": regret, "low": low, "high": high}
        if "alpha_regret" in data:
            columns["alpha_regret"] = data.alpha_regret.values[..., -1].mean(axis=1)
        columns["final_reward"] = final[..., -1].mean(axis=1)
        columns["committed"] = data.committed.values.mean(axis=1)
        if revisions.mixed(counts := self._revisions()):
            columns["revisions"] = [", ".join(map(str, sorted(runs))) for runs in counts.values()]
        return self._by_policy(columns)

    def compare(self, baseline: str, *, confidence: float = 0.95) -> "pd.DataFrame":
        """Each other policy's final regret less the baseline's, paired seed by seed.

        The columns are the mean `difference`, the `low` and `high` ends of its confidence
        interval, and the `ratio` of the mean regrets.
        """
        names = self._experiment.names
        if baseline not in names:
            raise ValueError(
                f"No policy is named {baseline!r}. {validation.nearest(baseline, names)}"
            )
        regrets = self.dataset.regret.values[..., -1]
        base = regrets[names.index(baseline)]
        difference, low, high = mean_interval(regrets - base, confidence)
        ratio = regrets.mean(axis=1) / (base.mean() if base.mean() > 0 else np.nan)
        columns = {"difference": difference, "low": low, "high": high, "ratio": ratio}
        return self._by_policy(columns).drop(index=baseline)

    def against_optimum(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """Intervals for each policy's mean regret at the horizon against OPT, and alpha OPT.

        `regret_low` sets the lower bound on OPT against the high end of the reward's confidence
        interval, and `regret_high` the upper bound against the low end. Where alpha is known,
        `alpha_regret_low` and `alpha_regret_high` follow.
        """
        known = self._reference()
        low, high = (
            (known.optimum_low, known.optimum_high) if known.is_bounded else [known.optimum] * 2
        )
        if math.isnan(high):
            raise ValueError(
                'Nothing is known of OPT. Simulate with optimum="bound", or its value.'
            )
        _, least, most = mean_interval(self.dataset.cumulative_reward.values[..., -1], confidence)
        columns = {}
        for name, share in (("regret", 1.0), ("alpha_regret", known.alpha)):
            if not math.isnan(share):
                columns[f"{name}_low"] = self.horizon * share * low - most
                columns[f"{name}_high"] = self.horizon * share * high - least
        return self._by_policy(columns)

    def _by_policy(self, columns: dict[str, Any]) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(columns, index=pd.Index(self._experiment.names, name="policy"))

    def to_pandas(self) -> "pd.DataFrame":
        """The curves, with one row for each policy, seed and recorded step."""
        curves = [name for name, variable in self.dataset.items() if "step" in variable.dims]
        curves += ["revision"] if revisions.mixed(self._revisions()) else []
        frame = self.dataset[curves].to_dataframe(["policy", "seed", "step"]).reset_index()
        return frame.assign(mode=self.dataset.attrs["mode"])

    def plot(
        self, kind: Literal["both", "reward", "regret"] = "both", *, ax: Any = None
    ) -> "Figure":
        """Draws instantaneous reward, cumulative regret or both, with a band over seeds.

        Args:
          kind: which curves.
          ax: Matplotlib axes to draw one kind on; by default a new figure is made.
        """
        from ksubjax.plots.curves import plot_curves

        return plot_curves(self.dataset, kind, ax, revisions.mixed(self._revisions()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes one netCDF file, which `load_results` and xarray can open."""
        write_atomically(Path(path), netcdf.to_bytes(self.dataset, self._experiment))

    def _caption(self) -> str:
        return f"{regret_caption(self.dataset)}, horizon {self.horizon:,}"

    def _revisions(self) -> revisions.Counts:
        return revisions.count([self.dataset])

    def _reference(self) -> Reference:
        return Reference.of(self.dataset.attrs)


def regret_caption(dataset: "xr.Dataset") -> str:
    """What a table of regrets measures."""
    attrs, seeds = dataset.attrs, dataset.seed.size
    kind = "Expected regret (plays after the commit are not drawn)"
    return (
        f"{kind if attrs['mode'] == 'expected' else 'Regret'} against "
        f"{text.number(attrs['reference'])} {attrs['unit']} a step ({attrs['reference_source']}), "
        f"with 95% intervals over {seeds:,} seed{'s' * (seeds != 1)}"
    )
