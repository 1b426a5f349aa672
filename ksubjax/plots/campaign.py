"""A live experiment: its rewards play by play, and what each pair adds."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ksubjax.plots import style
from ksubjax.support.text import for_plot

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAIRS = 24
_KINDS = ("both", "progress", "effects")


def plot_campaign(
    kind: str, progress: "pd.DataFrame", best: Any, effects: "pd.DataFrame", ax: Any
) -> Figure:
    """`best` is an estimate, and the tables are those of `live/reports.py`."""
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(_KINDS)}, not {kind!r}.")
    if kind == "both" and ax is not None:
        raise ValueError('One ax holds one plot. Choose "progress" or "effects".')
    figure, panels = style.panels(ax, 1 + (kind == "both"), (6.2, 5))
    legend = {} if kind == "effects" else _progress(panels[0], progress, best)
    legend |= {} if kind == "progress" else _effects(panels[-1], effects, best)
    style.legend_below(figure, ax, list(legend.values()), list(legend))
    return figure


def _progress(panel: Any, plays: "pd.DataFrame", best: Any) -> dict[str, Any]:
    size, legend = 16 if len(plays) < 1000 else 3, {}
    known = plays[plays["adjusted"].notna()]
    has_context = not np.allclose(known["adjusted"], known["reward"])
    name = "reward, less context" if has_context else "reward"
    for label, rows, colour in (
        ("past data", known[known["past"]], style.GREY),
        (name, known[~known["past"]], style.colour(5)),
    ):
        if len(rows):
            look = {"s": size, "color": colour, "linewidths": 0}
            legend[label] = panel.scatter(rows["number"], rows["adjusted"], **look)
    look = {"color": style.colour(0), "linewidth": 1.2, "drawstyle": "steps-mid"}
    (legend["the play's estimate"],) = panel.plot(known["number"], known["value"], **look)
    legend["the best's estimate"] = panel.axhline(best.value, color=style.colour(1), linewidth=1.2)
    if best:
        panel.axhspan(best.low, best.high, color=style.colour(1), alpha=0.15, linewidth=0)
    if len(lost := plays["number"][plays["skipped"]]):
        look = {"color": "black", "marker": "x", "transform": panel.get_xaxis_transform()}
        legend["skipped"] = panel.scatter(lost, np.full(len(lost), 0.02), s=20, **look)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    panel.set(xlabel="play", ylabel=name)
    panel.set_title(f"Best: {best}", fontsize="medium")
    return legend


def _effects(panel: Any, effects: "pd.DataFrame", best: Any) -> dict[str, Any]:
    played = effects[effects["plays"] > 0]
    pairs = list(zip(played["item"], played["type"], strict=True))
    chosen = np.array([pair in best.labels.items() for pair in pairs], bool)
    # The best assignment's pairs come first, and then the highest of the rest.
    shown = np.sort(np.argsort(~chosen, kind="stable")[:_MOST_PAIRS])
    rows, chosen, legend = played.iloc[shown], chosen[shown], {}
    for label, mask, colour in (("in the best", chosen, 1), ("other pair", ~chosen, 0)):
        some, places = rows[mask], np.flatnonzero(mask)
        if np.isfinite(some["low"]).all():
            panel.hlines(places, some["low"], some["high"], color=style.colour(colour), linewidth=1)
        look = {"color": style.colour(colour), "marker": "sD"[colour], "s": 20}
        if len(some):
            legend[label] = panel.scatter(some["effect"], places, **look)
    panel.axvline(0, color=style.GREY, linewidth=0.8, zorder=0)
    names = [for_plot(f"{_short(pairs[i][0])} = {_short(pairs[i][1])}") for i in shown]
    panel.set_yticks(range(len(names)), names, fontsize="small")
    panel.set(xlabel="reward beyond an average pair's", ylim=(max(len(names), 1) - 0.4, -0.6))
    sure = f"{best.confidence:.0%} intervals" if best else "too little evidence for intervals"
    panel.set_title(f"{len(names)} of {len(effects):,} pairs, with {sure}", fontsize="medium")
    return legend


def _short(label: Any) -> str:
    return str(label) if len(str(label)) <= 24 else f"{str(label)[:21]}..."
