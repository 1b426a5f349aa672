"""Reward and regret over time, and regret over horizons."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.figure import Figure

from ksubjax.plots import style
from ksubjax.support.statistics import window_rewards
from ksubjax.support.text import for_plot

_KINDS = {"both": ["reward", "regret"], "reward": ["reward"], "regret": ["regret"]}


def plot_curves(dataset: xr.Dataset, kind: str, ax: Any, mixed: Container[str]) -> Figure:
    """Each policy's mean curve, in a band of one standard deviation over seeds."""
    if kind not in _KINDS:
        raise ValueError(f"kind must be 'reward', 'regret' or 'both', not {kind!r}.")
    if ax is not None and kind == "both":
        raise ValueError("One pair of axes holds one kind of curve: give 'reward' or 'regret'.")
    figure, axes = style.panels(ax, len(_KINDS[kind]), (5.4 if kind == "both" else 7, 4.4))
    steps, attrs = dataset.step.values, dataset.attrs
    labels = [_label(name, mixed) for name in dataset.policy.values]
    handles: list[Any] = []
    for panel, name in zip(axes, _KINDS[kind], strict=True):
        if name == "reward":
            curves, title = window_rewards(steps, dataset.cumulative_reward.values), "Reward a step"
        else:
            curves, title = dataset.regret.values, "Cumulative regret"
        lines = []
        for i, runs in enumerate(curves):
            mean, spread = runs.mean(axis=0), runs.std(axis=0, ddof=min(len(runs) - 1, 1))
            lines += panel.plot(steps, mean, **style.line(i))
            band = (mean - spread, mean + spread)
            panel.fill_between(steps, *band, color=style.colour(i), alpha=0.15, linewidth=0)
        if name == "reward":
            lines.append(panel.axhline(attrs["reference"], color=style.GREY, linestyle=":"))
            labels.append(f"reference ({attrs['reference_source']})")
        handles = handles or lines
        panel.set(xlabel="Step", ylabel=_axis_label(title, attrs), xlim=(0, steps[-1]))
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(ticker.FuncFormatter(_tick))
        panel.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))

    seeds = dataset.seed.size
    note = f"Mean and standard deviation over {seeds:,} seeds" if seeds > 1 else "One seed"
    style.legend_below(figure, ax, handles, labels, note + _mode_note(attrs))
    return figure


def plot_scaling(
    summary: pd.DataFrame,
    slopes: Mapping[str, float],
    attrs: Mapping[str, Any],
    ax: Any,
    mixed: Container[str],
) -> Figure:
    """Final regret against the horizon. A logarithmic axis leaves out regrets of 0 or less."""
    figure, (panel,) = style.panels(ax, 1, (7, 5))
    handles, labels = [], []
    for i, (name, slope) in enumerate(slopes.items()):
        rows = summary.xs(name, level="policy")
        shown = rows[rows.regret > 0]
        handles += panel.plot(shown.index, shown.regret, marker=style.marker(i), **style.line(i))
        band = (np.maximum(shown.low, shown.regret / 10), shown.high)
        panel.fill_between(shown.index, *band, color=style.colour(i), alpha=0.15, linewidth=0)
        fit = "no slope" if np.isnan(slope) else f"slope {slope:.2f}"
        hidden = f", {len(rows) - len(shown)} not above 0" if len(shown) < len(rows) else ""
        labels.append(f"{_label(name, mixed)} ({fit}{hidden})")

    positive = summary.regret[summary.regret > 0]
    horizons = np.unique(summary.index.get_level_values("horizon")).astype(float)
    scaled = positive / positive.index.get_level_values("horizon").to_numpy(float) ** (2 / 3)
    guide = (scaled.median() if len(scaled) else 1.0) * horizons ** (2 / 3)
    handles += panel.plot(horizons, guide, color=style.GREY, linestyle=":")
    labels.append("proportional to T^(2/3)")
    panel.set(
        xscale="log", yscale="log", xlabel="Horizon T", ylabel=_axis_label("Final regret", attrs)
    )
    style.legend_below(
        figure, ax, handles, labels, "Mean and 95% interval over seeds" + _mode_note(attrs)
    )
    return figure


def _label(name: str, mixed: Container[str]) -> str:
    return f"{name}, mixed revisions" if name in mixed else name


def _tick(value: float, _: Any) -> str:
    return (
        f"{value:,.10g}"
        if abs(value) < 1e7
        else f"{value:.3g}".replace("e+0", "e").replace("+", "")
    )


def _axis_label(title: str, attrs: Mapping[str, Any]) -> str:
    if attrs["mode"] == "expected":
        title = f"Expected {title.lower()}"
    return title if attrs["unit"] == "reward" else f"{title} ({for_plot(attrs['unit'])})"


def _mode_note(attrs: Mapping[str, Any]) -> str:
    return "; plays after the commit are not drawn" if attrs["mode"] == "expected" else ""
