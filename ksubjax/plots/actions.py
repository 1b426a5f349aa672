"""What a run played, over time."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ksubjax.plots import style
from ksubjax.problem import Problem
from ksubjax.support import validation
from ksubjax.support.text import for_plot

_COLUMNS, _LONGEST_LABEL = 300, 20


def plot_actions(
    problem: Problem, title: str, steps: np.ndarray, pairs: np.ndarray, ax: Any, most_items: int
) -> Figure:
    """A row for each item. A cell mixes the types' colours by their shares of its plays."""
    if not len(steps):
        raise ValueError("The policy committed before any play, so there is nothing to draw.")
    (n, k), columns = problem.space.shape, min(_COLUMNS, int(steps[-1]))
    plays, places = np.nonzero(pairs >= 0)
    items, types = np.divmod(pairs[plays, places], k)
    counts = np.bincount(items, minlength=n)
    most = min(
        validation.whole_number("most_items", most_items, least=1), max(int(np.sum(counts > 0)), 1)
    )
    figure, (panel,) = style.panels(ax, 1, (7, 1.6 + 0.17 * most))
    shown = np.argsort(-counts, kind="stable")[:most]
    rows = np.full(n, most)
    rows[shown] = np.arange(most)

    column = (steps - 1) * columns // steps[-1]
    shares = np.zeros((most + 1, columns, k))
    np.add.at(shares, (rows[items], column[plays], types), 1)
    shares = shares[:most] / np.bincount(column)[:, None]
    colours = np.array([to_rgb(style.colour(i)) for i in range(k)])
    image = np.clip(1 - shares @ (1 - colours), 0, 1)
    panel.imshow(
        image, aspect="auto", interpolation="nearest", extent=(0, steps[-1], most - 0.5, -0.5)
    )

    every = -(-most // max(int(panel.bbox.height / figure.dpi * 8), 1))
    labels = [str(problem.item_labels[item]) for item in shown[::every]]
    short = [f"{x[: _LONGEST_LABEL - 1]}…" if len(x) > _LONGEST_LABEL else x for x in labels]
    panel.set_yticks(range(0, most, every), list(map(for_plot, short)), fontsize="small")
    style.number_axis(panel.xaxis, whole=True)
    panel.set(xlabel="Step", ylabel="Item" if most == n else f"Item ({most} of {n:,})")
    panel.set_title(for_plot(title), fontsize="medium")
    panel.grid(False)
    names = [x if isinstance(x, str) else f"type {x}" for x in problem.type_labels]
    style.legend_below(figure, ax, [Patch(color=colour) for colour in colours], names)
    return figure
