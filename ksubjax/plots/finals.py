"""Regret at the horizon: against the horizon or a coordinate, and its spread over seeds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ksubjax.plots import curves, style
from ksubjax.plots.options import Look
from ksubjax.support.text import for_plot

_TITLES = {
    "regret": ("final regret", "regret"),
    "pseudo_regret": ("final pseudo-regret", "pseudo-regret"),
}
_MOST_DOTS, _MOST_TICKS = 200, 6

Points = Mapping[Any, xr.Dataset]  # Results by their place on the x axis.


def plot_scaling(points: Points, slopes: Mapping[str, float], ax: Any, look: Look) -> Figure:
    """Final regret against the horizon, with each policy's slope and the line of the theorem."""
    figure, (panel,) = style.panels(ax, 1, (7, 5), look.figsize)
    lines = _draw(panel, points, "regret", style.lines(slopes, look.colors), look)
    entries, scaled = {}, []
    for name, line in lines.items():
        horizons, means = line.get_data()
        shown = means > 0
        scaled += list(means[shown] / horizons[shown] ** (2 / 3))
        fit = "no slope" if np.isnan(slopes[name]) else f"slope {slopes[name]:z.2f}"
        hidden = f", {np.sum(~shown)} not above 0" if not shown.all() else ""
        entries[f"{look.label(name)} ({fit}{hidden})"] = line
    horizons = np.array(list(points), float)
    guide = np.median(scaled or [1.0]) * horizons ** (2 / 3)
    (entries["proportional to T^(2/3)"],) = panel.plot(horizons, guide, ":", color=style.GREY)
    _scale(panel, points, look)
    each = list(points.values())
    label = style.fitting(panel, *curves.axis_labels(_TITLES["regret"], each))
    panel.set(xlabel="Horizon T", ylabel=label)
    curves.legend(figure, ax, entries, each, look, "interval")
    return figure


def plot_against(panels: Mapping[str, Points], x: str, kind: str, look: Look) -> Figure:
    """A panel of final regret against `x` for each set of points."""
    each = [dataset for points in panels.values() for dataset in points.values()]
    curves.checked_kind(kind, _TITLES, each)
    figure, axes = style.grid(list(panels), look.figsize)
    styles = style.lines((name for one in each for name in one.policy.values), look.colors)
    entries: dict[str, Any] = {}
    for panel, points in zip(axes, panels.values(), strict=True):
        lines = _draw(panel, points, kind, styles, look)
        entries |= {look.label(name): line for name, line in lines.items()}
        _scale(panel, points, look)
    curves.label_grid(axes, x, curves.axis_labels(_TITLES[kind], each))
    curves.legend(figure, None, entries, each, look, "interval")
    return figure


def _places(points: Points) -> dict[Any, float]:
    """Numbers stand at their values, and anything else in its order."""
    if any(isinstance(point, str) for point in points):
        return {point: float(i) for i, point in enumerate(points)}
    return {point: float(point) for point in sorted(points)}


def _draw(
    panel: Any, points: Points, kind: str, styles: Mapping[str, Any], look: Look
) -> dict[str, Any]:
    lines, places = {}, _places(points)
    band = "interval" if look.band is True else look.band
    for name, line in styles.items():
        if own := [point for point in places if name in points[point].policy.values]:
            finals = (points[point][kind].sel(policy=name).values[:, -1] for point in own)
            ends = np.transpose([curves.band_of(runs, band) for runs in finals])
            x = np.array([places[point] for point in own])
            lines[name] = curves.draw_band(panel, x, ends, line | {"markersize": 4}, look, name)
    return lines


def _scale(panel: Any, points: Points, look: Look) -> None:
    places = _places(points)
    style.number_axis(
        panel.xaxis, log=look.logx, whole=all(x.is_integer() for x in places.values())
    )
    style.number_axis(panel.yaxis, log=look.logy)
    if any(isinstance(point, str) for point in places):
        panel.set_xticks(list(places.values()), [for_plot(point) for point in places])
    elif len(places) <= _MOST_TICKS and not look.logx:
        gaps = np.diff(list(places.values()))
        if not len(gaps) or gaps.min() > gaps.sum() / 10:
            panel.set_xticks(list(places.values()))


def plot_spread(datasets: Mapping[str, xr.Dataset], ax: Any, look: Look) -> Figure:
    """A box of each policy's final regret, with a dot for each seed."""
    each = list(datasets.values())
    if ax is None:
        figure, axes = style.grid(list(datasets), look.figsize)
    else:
        figure, axes = style.panels(ax, 1, (0, 0))
    styles = style.lines((name for one in each for name in one.policy.values), look.colors)
    entries = {}
    for panel, dataset in zip(axes, each, strict=True):
        for name, finals in zip(dataset.policy.values, dataset.regret.values[..., -1], strict=True):
            place, colour = list(styles).index(name), styles[name]["color"]
            parts = {
                f"{part}props": {"color": colour} for part in ("box", "whisker", "cap", "median")
            }
            many = len(finals) > _MOST_DOTS
            fliers = {"marker": ".", "markersize": 3, "markeredgecolor": colour}
            panel.boxplot(
                finals, positions=[place], widths=0.7, showfliers=many, flierprops=fliers, **parts
            )
            shown = finals[:0] if many else finals
            offsets = (np.arange(len(shown)) * 0.618 % 1 - 0.5) / 2  # Evenly, in no visible order.
            dots = styles[name] | {
                "linestyle": "",
                "markersize": 3,
                "alpha": 0.6,
                "markeredgewidth": 0,
            }
            panel.plot(place + offsets, shown, **dots)
            entries[look.label(name)] = Line2D([], [], markersize=4, **styles[name])
        panel.set(xticks=[], xlim=(-0.6, len(styles) - 0.4))
        style.number_axis(panel.yaxis, log=look.logy)
    labels = curves.axis_labels(_TITLES["regret"], each)
    if ax is None:
        curves.label_grid(axes, "", labels)
    else:
        ax.set_ylabel(style.fitting(ax, *labels))
    note = "Quartiles over seeds"
    style.legend_below(figure, ax, list(entries.values()), list(entries), note, look.legend)
    return figure
