"""What all figures share."""

import contextvars
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ksubjax.support.files import write_atomically
from ksubjax.support.text import for_plot

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPXp*"
GREY = "#777777"

_for_a_file = contextvars.ContextVar("for_a_file", default=False)


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of a curve. Dashes let a curve show through one that it covers."""
    return {"color": colour(index), "linestyle": _DASHES[index // 3 % len(_DASHES)]}


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


class _ShownOnce(Figure):
    """As a cell's value, a notebook would show a figure twice: at once, and as the cell ends."""

    def _ipython_display_(self) -> None:
        from IPython.display import display_png
        from matplotlib import pyplot

        display_png(_rendered(self, "png", 110), raw=True)
        pyplot.close(self)


def panels(ax: Any, count: int, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    """The user's axes, or a new figure with `count` panels of `size` inches side by side."""
    if ax is not None:
        return ax.figure, [ax]
    options: dict[str, Any] = {"figsize": (size[0] * count, size[1]), "layout": "constrained"}
    if _for_a_file.get():
        figure = Figure(**options)
    else:
        from matplotlib import pyplot

        figure = pyplot.figure(FigureClass=_ShownOnce, **options)
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(
    figure: Figure, ax: Any, handles: Sequence[Any], labels: Sequence[str], note: str | None = None
) -> None:
    """A legend under our own figure, or inside the user's axes, with the labels as typed."""
    # Matplotlib may drop a label that starts with an underscore, so the labels go in afterwards.
    options: dict[str, Any] = {
        "labels": ["label"] * len(handles),
        "title": note,
        "title_fontsize": "small",
    }
    if ax is None:
        fitting = figure.get_figwidth() * 12 // (max(map(len, labels)) + 7)
        options |= {"loc": "outside lower center", "ncols": int(min(max(fitting, 1), 4))}
    shown = (figure if ax is None else ax).legend(handles=handles, frameon=False, **options)
    for entry, label in zip(shown.get_texts(), labels, strict=True):
        entry.set_text(for_plot(label))


def draw_into(path: Path, draw: Callable[[], Figure]) -> None:
    """Saves the figure that `draw` makes, without pyplot, which would load a GUI toolkit."""
    token = _for_a_file.set(True)
    try:
        figure = draw()
    finally:
        _for_a_file.reset(token)
    if engine := figure.get_layout_engine():  # Left in place, it has the figure drawn twice.
        engine.execute(figure)
        figure.set_layout_engine(None)
    write_atomically(path, _rendered(figure, path.suffix.removeprefix(".") or "png", 150))


def _rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
