"""The results of a study: several problems, each at some horizons."""

import functools
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ksubjax.plots.options import Look, Options
from ksubjax.results import revisions
from ksubjax.results.horizons import Sweep
from ksubjax.results.tables import Grouped
from ksubjax.support import validation

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

# Names that a study's dataset or tables have a use for.
RESERVED = frozenset(
    [
        "problem",
        "horizon",
        "policy",
        "seed",
        "record",
        "step",
        "T",
        "mode",
        "reference",
        "regret",
        "pseudo_regret",
        "alpha_regret",
        "cumulative_reward",
        "cumulative_value",
        "committed",
        "commit_step",
        "revision",
        "kernel",
    ]
)
_SETTING = re.compile(r"([^\W\d][\w.]*)\s*=\s*(\[[^\]]*\]|[^,;()\s]+)")


def named_coordinates(name: str) -> dict[str, Any]:
    """What a name such as "B = 4, k = 2" says."""
    found = {key: _number(word) for key, word in _SETTING.findall(name)}
    return {key: value for key, value in found.items() if key not in RESERVED}


def _number(word: str) -> Any:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return word


class Study(Grouped[str, Sweep]):
    """What `study` gives: the `Sweep` of each problem, as in `study["B = 4"][10_000]`.

    Attributes:
      coordinates: for each problem, facts to select and plot by, such as n, k and B.
    """

    _level = "problem"

    def __init__(
        self, by_problem: Mapping[str, Sweep], coordinates: Mapping[str, Mapping[str, Any]]
    ) -> None:
        super().__init__(by_problem)
        self.coordinates = {n: named_coordinates(n) | dict(coordinates[n]) for n in by_problem}

    @functools.cached_property
    def dataset(self) -> "xr.Dataset":
        """Every curve by (problem, horizon, policy, seed, record), with NaN where none was played.

        `step` gives each record's step, and the problems' coordinates lie along `problem`.
        Problems have different items, so solutions stay in each one's own results.
        """
        import pandas as pd
        import xarray as xr

        def curves(data: xr.Dataset) -> xr.Dataset:
            steps = data.step.values
            data = data.drop_dims(["item", "type"]).drop_vars(["step", "kernel"], errors="ignore")
            data = data.rename_dims(step="record").assign_coords(record=np.arange(len(steps)))
            return data.assign(step=("record", steps), reference=data.attrs["reference"])

        def stacked(parts: Mapping[Any, xr.Dataset], name: str) -> xr.Dataset:
            index = pd.Index(list(parts), name=name, dtype=object if name == "problem" else None)
            settings: dict[str, Any] = {"join": "outer", "combine_attrs": "drop_conflicts"}
            return xr.concat(list(parts.values()), index, data_vars="all", **settings)

        sweeps = {
            name: stacked({t: curves(results.dataset) for t, results in sweep.items()}, "horizon")
            for name, sweep in self.items()
        }
        whole = stacked(sweeps, "problem").set_coords("step")
        policies = dict.fromkeys(p for _, one in self._cells() for p in one.dataset.policy.values)
        facts = self._facts()
        return whole.sel(policy=list(policies)).assign_coords(
            {name: ("problem", np.array(facts[name].tolist())) for name in facts}
        )

    def to_pandas(self) -> "pd.DataFrame":
        """The curves, with one row for each problem, horizon, policy, seed and recorded step."""
        return super().to_pandas().join(self._facts(), on="problem")

    def plot(
        self,
        kind: str = "regret",
        *,
        against: str | None = None,
        horizon: int | None = None,
        **options: Unpack[Options],
    ) -> "Figure":
        """Draws a panel for each problem, with one legend.

        Args:
          kind: "regret", "pseudo_regret" or "reward" over time, or the "spread" of final regret
            over seeds.
          against: "T", or a coordinate such as "B" or "k", to draw final regret against.
          horizon: which to draw; by default each problem's longest.
          options: those of `Results.plot`.
        """
        from ksubjax.plots import curves, finals

        logs = {"logx": True, "logy": True} if against == "T" else {}
        look = Look.of(options, revisions.mixed(self._revisions()), **logs)
        if against == "T":
            panels: Any = {n: {t: r.dataset for t, r in one.items()} for n, one in self.items()}
            return finals.plot_against(panels, "Horizon T", kind, look)
        if against is not None and horizon is None:
            # Points on one line must share their horizon.
            common = set.intersection(*(set(sweep) for sweep in self.values()))
            horizon = max(common or {t for sweep in self.values() for t in sweep})
        chosen = {
            name: sweep[horizon or max(sweep)].dataset
            for name, sweep in self.items()
            if horizon is None or horizon in sweep
        }
        if not chosen:
            held = sorted({t for sweep in self.values() for t in sweep})
            raise ValueError(f"horizon must be one of {held}, not {horizon!r}.")
        if against is not None:
            return finals.plot_against(self._lines(chosen, against), against, kind, look)
        if kind == "spread":
            return finals.plot_spread(chosen, None, look)
        return curves.plot_multiples(chosen, kind, look)

    def _lines(self, datasets: Mapping[str, Any], against: str) -> dict[str, dict[Any, Any]]:
        """The datasets by panel and then by `against`. What else varies tells panels apart."""
        facts = self._facts().loc[list(datasets)]
        if against not in facts or facts[against].isna().any():
            hint = validation.nearest(against, [*facts.dropna(axis=1), "T"])
            raise ValueError(f"Not every problem has a coordinate {against!r}. {hint}")
        stems = [re.sub(r"[\s,;()]+", " ", _SETTING.sub("", name)).strip() for name in datasets]
        words = facts.drop(columns=against).apply(lambda c: c.map(lambda x: f"{c.name} = {x}"))
        words.insert(0, "", stems)
        named = {key for name in datasets for key in named_coordinates(name)}
        titles = dict.fromkeys(datasets, "")
        # A column is used only while it parts problems that would otherwise share a point.
        for column in sorted(words, key=lambda column: bool(column) and column not in named):
            longer = {n: f"{title}, {words[column][n]}".strip(", ") for n, title in titles.items()}
            points = [
                {(t, facts[against][n]) for n, t in each.items()} for each in (titles, longer)
            ]
            titles = longer if len(points[1]) > len(points[0]) else titles
        panels: dict[str, dict[Any, Any]] = {}
        for name, title in titles.items():
            if (point := facts[against][name]) in panels.setdefault(title, {}):
                raise ValueError(
                    f"No coordinate tells {name!r} from another at {against} = {point}."
                )
            panels[title][point] = datasets[name]
        return panels

    def _facts(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.coordinates.values()), index=list(self.coordinates))

    def _caption(self) -> str:
        expected = any(one.dataset.attrs["mode"] == "expected" for _, one in self._cells())
        kind = "Expected regret (plays after the commit are not drawn)" if expected else "Regret"
        return f"{kind} against each problem's reference, with 95% intervals over seeds"
