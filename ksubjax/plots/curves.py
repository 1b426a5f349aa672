"""Reward and regret over time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ksubjax.plots import style
from ksubjax.plots.options import Look
from ksubjax.support.statistics import mean_interval
from ksubjax.support.text import for_plot

# The longer and the shorter name of each kind of curve.
_TITLES = {
    "reward": ("reward per step", "reward"),
    "regret": ("cumulative regret", "regret"),
    "pseudo_regret": ("cumulative pseudo-regret", "pseudo-regret"),
}


def plot_curves(dataset: xr.Dataset, kind: str, ax: Any, look: Look) -> Figure:
    """Each policy's mean curve, in a band over seeds."""
    if ax is not None and kind == "both":
        raise ValueError("One pair of axes holds one kind of curve: give 'reward' or 'regret'.")
    kinds = ["reward", "regret"] if kind == "both" else [checked_kind(kind, _TITLES, [dataset])]
    figure, axes = style.panels(ax, len(kinds), (5.4 if kind == "both" else 7, 4.4), look.figsize)
    styles = style.lines(dataset.policy.values, look.colors)
    entries: dict[str, Any] = {}
    for panel, name in zip(axes, kinds, strict=True):
        entries |= _draw(panel, dataset, name, styles, look)
        panel.set(
            xlabel="Step", ylabel=style.fitting(panel, *axis_labels(_TITLES[name], [dataset]))
        )
    legend(figure, ax, entries, [dataset], look, "std")
    return figure


def plot_multiples(datasets: Mapping[str, xr.Dataset], kind: str, look: Look) -> Figure:
    """A panel of curves for each dataset, with one legend."""
    each = list(datasets.values())
    checked_kind(kind, _TITLES, each)
    one_horizon = len({dataset.attrs["horizon"] for dataset in each}) == 1
    figure, axes = style.grid(list(datasets), look.figsize, sharex=one_horizon)
    styles = style.lines((name for one in each for name in one.policy.values), look.colors)
    entries: dict[str, Any] = {}
    for panel, dataset in zip(axes, each, strict=True):
        entries |= _draw(panel, dataset, kind, styles, look)
    label_grid(axes, "Step", axis_labels(_TITLES[kind], each))
    legend(figure, None, entries, each, look, "std")
    return figure


def _draw(
    panel: Any, dataset: xr.Dataset, kind: str, styles: Mapping[str, Any], look: Look
) -> dict[str, Any]:
    """Draws on one panel, and returns its entries for a legend."""
    steps, attrs, entries = dataset.step.values, dataset.attrs, {}
    if kind == "reward":
        curves = _recent_rewards(steps, dataset.cumulative_reward.values, look.smooth)
    else:
        curves = dataset[kind].values
    for name, runs in zip(dataset.policy.values, curves, strict=True):
        line = styles[name] | {"marker": "o" if len(steps) == 1 else ""}
        entries[look.label(name)] = draw_band(
            panel, steps, band_of(runs, look.band), line, look, name
        )
    if kind == "reward":
        label = f"reference ({attrs['reference_source']})"
        entries[label] = panel.axhline(attrs["reference"], color=style.GREY, linestyle=":")
    style.number_axis(panel.xaxis, log=look.logx, whole=True)
    style.number_axis(panel.yaxis, log=look.logy)
    if not look.logx:
        panel.set_xlim(0, steps[-1])
    return entries


def _recent_rewards(steps: np.ndarray, cumulative: np.ndarray, window: int) -> np.ndarray:
    """[..., R], the mean reward of a step over the last `window` recorded stretches."""
    earlier = np.maximum(np.arange(len(steps)) + 1 - window, 0)
    totals = np.concatenate([np.zeros_like(cumulative[..., :1]), cumulative], axis=-1)
    return (cumulative - totals[..., earlier]) / (steps - np.append(0, steps)[earlier])


def band_of(runs: np.ndarray, band: Any) -> tuple[np.ndarray, ...]:
    """The mean of `runs`: [seeds, ...], and the two ends of its band."""
    if band == "interval":
        return tuple(part[0] for part in mean_interval(runs[None]))
    mean, spread = runs.mean(axis=0), runs.std(axis=0, ddof=min(len(runs) - 1, 1))
    return mean, mean - spread, mean + spread


def draw_band(panel: Any, x: Any, band: Any, line: Mapping[str, Any], look: Look, name: str) -> Any:
    """Draws a mean with its two ends. A logarithmic axis leaves out means of 0 or less."""
    mean, low, high = band
    if look.logy:
        mean = np.where(mean > 0, mean, np.nan)
        low = np.maximum(low, mean / 10)
    if look.band:
        panel.fill_between(x, low, high, color=line["color"], alpha=0.15, linewidth=0)
    return panel.plot(x, mean, label=for_plot(name), **line)[0]


def checked_kind(kind: str, kinds: Iterable[str], datasets: Iterable[xr.Dataset]) -> str:
    if kind not in kinds:
        raise ValueError(f"kind must be {' or '.join(map(repr, kinds))} here, not {kind!r}.")
    if kind == "pseudo_regret" and not all(kind in dataset for dataset in datasets):
        raise ValueError("These results have no pseudo-regret. Simulate with pseudo_regret=True.")
    return kind


def axis_labels(titles: tuple[str, str], datasets: Iterable[xr.Dataset]) -> list[str]:
    """Names for a y axis, from the longest to the shortest."""
    facts = [dataset.attrs for dataset in datasets]
    prefix = "expected " if any(attrs["mode"] == "expected" for attrs in facts) else ""
    long, short = (f"{prefix}{title}".capitalize() for title in titles)
    units = {attrs["unit"] for attrs in facts}
    if len(units) > 1 or units == {"reward"}:
        return [long, short]
    return [f"{long} ({min(units)})", f"{short} ({min(units)})", long, short]


def label_grid(axes: list[Any], x: str, y: list[str]) -> None:
    """Names the axes of the panels at the left and at the bottom."""
    columns = axes[0].get_gridspec().ncols
    for panel in axes[-columns:]:
        panel.set_xlabel(for_plot(x))
    for panel in axes[::columns]:
        panel.set_ylabel(style.fitting(panel, *y))


def legend(
    figure: Figure,
    ax: Any,
    entries: Mapping[str, Any],
    datasets: list[xr.Dataset],
    look: Look,
    usual: str,
) -> None:
    counts = {dataset.seed.size for dataset in datasets}
    seeds = f"{min(counts):,} seeds" if len(counts) == 1 else "seeds"
    band = {"std": " and standard deviation", "interval": " and 95% interval"}
    words = band[usual if look.band is True else str(look.band)] if look.band else ""
    note = "One seed" if counts == {1} else f"Mean{words} over {seeds}"
    if any(dataset.attrs["mode"] == "expected" for dataset in datasets):
        note += "; plays after the commit are not drawn"
    style.legend_below(figure, ax, list(entries.values()), list(entries), note, look.legend)
