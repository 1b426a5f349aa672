"""The results of one simulation."""

import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from ksubjax.plots.options import Look, Options
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.results import netcdf, revisions
from ksubjax.results.actions import Actions
from ksubjax.results.dataset import Reference
from ksubjax.results.experiment import Experiment
from ksubjax.results.tables import Tabulated
from ksubjax.support import text, validation
from ksubjax.support.files import write_atomically
from ksubjax.support.statistics import mean_interval, window_rewards

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


class Results(Tabulated):
    """What `simulate` gives.

    Attributes:
      dataset: `cumulative_reward` and `regret` by (policy, seed, step), `solution` by
        (policy, seed, item), and `committed`, `commit_step`, the policy's `revision` and a
        diffusion's `kernel` by (policy, seed). When OPT and alpha are known it has `alpha_regret`,
        and where exact means were recorded, `cumulative_value` and `pseudo_regret`.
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
        """The policies that played, with their defaults filled in.

        Files never hold your own code, so saved results leave such policies out, with a warning.
        """
        experiment = self._experiment
        found = {n: experiment.policy(n) for n in experiment.names if experiment.is_at_hand(n)}
        if missing := ", ".join(repr(name) for name in experiment.names if name not in found):
            warnings.warn(f"Files never hold your own code, so this omits {missing}.", stacklevel=2)
        return found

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
        if "pseudo_regret" in data:
            columns["pseudo_regret"] = data.pseudo_regret.values[..., -1].mean(axis=1)
        if revisions.mixed(counts := self._revisions()):
            columns["revisions"] = [", ".join(map(str, sorted(runs))) for runs in counts.values()]
        return self._by_policy(columns)

    def compare(self, baseline: str, *, confidence: float = 0.95) -> "pd.DataFrame":
        """Each other policy's final regret less the baseline's, paired seed by seed.

        The columns are the mean `difference`, the `low` and `high` ends of its confidence
        interval, and the `ratio` of the mean regrets.
        """
        regrets = self.dataset.regret.values[..., -1]
        base = regrets[self._place_of(baseline)]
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

    def actions(self, policy: str, *, seed: int = 0) -> Actions:
        """What one seed played. It is played again, and checked against the saved rewards.

        In expected-regret mode the plays end at the commit.
        """
        from ksubjax.simulation import replay

        self._place_of(policy)
        return replay.actions(self._experiment, self.dataset, policy, seed)

    def agent_regret(self, policy: str, *, seed: int = 0) -> "pd.DataFrame":
        """Each agent's own regret in one seed, at the recorded steps that were drawn."""
        import pandas as pd

        played = self.actions(policy, seed=seed)
        agents = self._experiment.policy(policy).plays_per_step
        totals = played.rewards.reshape(-1, agents).cumsum(axis=0)
        steps = self.dataset.step.values[self.dataset.step.values <= len(totals)]
        regrets = steps[:, None] * self._reference().value - totals[steps - 1]
        return pd.DataFrame(
            regrets, pd.Index(steps, name="step"), pd.RangeIndex(1, agents + 1, name="agent")
        )

    def final_values(self, *, precision: float | None = None) -> "pd.DataFrame":
        """The `value` of each seed's final answer, and its `standard_error`: 0 if it is exact.

        Args:
          precision: the most error, as a share of the value, where plays have to estimate it.
        """
        from ksubjax.simulation import replay

        return replay.final_values(self._experiment, self.dataset, precision)

    def rerun(self, *, seeds: int | None = None) -> "pd.DataFrame":
        """Plays everything again, or the first few `seeds`, and compares it bit for bit.

        For each policy it gives the `seeds` played, how many were the `same`, the
        `largest_difference` in cumulative reward, and a `verdict`.
        """
        from ksubjax.simulation import replay

        return replay.rerun(self._experiment, self.dataset, seeds)

    def _place_of(self, policy: str) -> int:
        if policy not in (names := self._experiment.names):
            hint = validation.nearest(str(policy), names)
            raise ValueError(f"No policy is named {policy!r}. {hint}")
        return names.index(policy)

    def to_pandas(self) -> "pd.DataFrame":
        """The curves, with one row for each policy, seed and recorded step."""
        curves = [name for name, variable in self.dataset.items() if "step" in variable.dims]
        curves += ["revision"] if revisions.mixed(self._revisions()) else []
        frame = self.dataset[curves].to_dataframe(["policy", "seed", "step"]).reset_index()
        later = [
            name for name in ("cumulative_value", "pseudo_regret", "revision") if name in frame
        ]
        moved = {name: frame.pop(name) for name in later}
        return frame.assign(mode=self.dataset.attrs["mode"], **moved)

    def plot(
        self,
        kind: Literal["both", "reward", "regret", "pseudo_regret", "spread"] = "both",
        *,
        ax: Any = None,
        **options: Unpack[Options],
    ) -> "Figure":
        """Draws the mean reward per step, cumulative regret or both, with a band over seeds.

        Args:
          kind: which curves, or the "spread" of final regret over seeds.
          ax: Matplotlib axes to draw one kind on; by default a new figure is made.
          options: `colors`, a list or a mapping by name; `legend`, "inside", "below" or False;
            `band`, "std", "interval" or False; `smooth`, how many recorded steps to average the
            reward over; `logx`; `logy`; and `figsize`, in inches.
        """
        from ksubjax.plots import curves, finals

        look = Look.of(options, revisions.mixed(self._revisions()))
        if kind == "spread":
            return finals.plot_spread({"": self.dataset}, ax, look)
        return curves.plot_curves(self.dataset, kind, ax, look)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes one netCDF file, which `load_results` and xarray can open."""
        write_atomically(Path(path), netcdf.to_bytes(self.dataset, self._experiment))

    def _caption(self) -> str:
        return f"{regret_caption(self.dataset)}, horizon {self.horizon:,}"

    def _cells(self) -> Iterator[tuple[dict[str, Any], "Results"]]:
        yield {}, self

    def _reference(self) -> Reference:
        return Reference.of(self.dataset.attrs)


def regret_caption(dataset: "xr.Dataset") -> str:
    """What a table of regrets measures."""
    attrs, seeds = dataset.attrs, dataset.seed.size
    kind = "Expected regret (plays after the commit are not drawn)"
    return (
        f"{kind if attrs['mode'] == 'expected' else 'Regret'} against "
        f"{text.number(attrs['reference'])} {attrs['unit']} per step "
        f"({attrs['reference_source']}), with 95% intervals over {seeds:,} seed{'s' * (seeds != 1)}"
    )
