"""What all figures share. Wherever the user has changed Matplotlib's settings, those prevail."""

import contextvars
import io
import itertools
import math
import textwrap
import weakref
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.figure import Figure, SubplotParams

from ksubjax.support import validation
from ksubjax.support.files import write_atomically
from ksubjax.support.text import for_plot

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvPXp*"
GREY = "#777777"

_for_a_file = contextvars.ContextVar("for_a_file", default=False)
_slots: dict[str, int] = {}  # Each policy's place in the palette, once it has been drawn.
_legends: weakref.WeakKeyDictionary[Any, tuple[Any, dict[str, Any]]] = weakref.WeakKeyDictionary()


def _is_default(setting: Any) -> bool:
    return mpl.rcParams[setting] == mpl.rcParamsDefault[setting]


def _palette() -> Sequence[Any]:
    own = None if _is_default("axes.prop_cycle") else mpl.rcParams["axes.prop_cycle"].by_key()
    return (own or {}).get("color", _COLOURS)


def colour(index: int) -> Any:
    palette = _palette()
    return palette[index % len(palette)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def lines(names: Iterable[str], colors: Any) -> dict[str, dict[str, Any]]:
    """The colour, dashes and marker of each policy, which it keeps from figure to figure.

    A name chooses its own colour, so that it has the same one in another process too. It gives way
    only to a policy in the same figure that has that colour already.
    """
    names, count = list(dict.fromkeys(names)), len(_palette())
    taken: dict[str, int] = {}
    for name in sorted(names, key=lambda name: (name not in _slots, name)):
        first = _slots.get(name, zlib.crc32(name.encode(errors="replace")) % count)
        choices = itertools.chain(
            [first], ((first + i) % count for i in range(count)), itertools.count()
        )
        taken[name] = next(slot for slot in choices if slot not in taken.values())
        _slots.setdefault(name, taken[name])
    chosen = _chosen_colours(names, colors)
    return {
        name: {
            "color": chosen.get(name, colour(taken[name])),
            # Dashes let a curve show through one that it covers.
            "linestyle": _DASHES[(taken[name] % count // 3 + taken[name] // count) % len(_DASHES)],
            "marker": marker(taken[name]),
        }
        for name in names
    }


def _chosen_colours(names: list[str], colors: Any) -> Mapping[str, Any]:
    if colors is None or isinstance(colors, Mapping):
        if colors and not colors.keys() & set(names):
            first = str(next(iter(colors)))
            raise ValueError(
                f"colors names no policy, but {first!r}. {validation.nearest(first, names)}"
            )
        return colors or {}
    if isinstance(colors, str) or len(colors) < len(names):
        raise ValueError(
            f"colors must have a colour for each of {len(names)} policies, or name them."
        )
    return dict(zip(names, colors, strict=False))


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Embeds TrueType fonts. Many journals refuse the Type 3 that Matplotlib would."""
        kinds: Any = {key: 42 for key in ("pdf.fonttype", "ps.fonttype") if _is_default(key)}
        with mpl.rc_context(kinds):
            super().savefig(*arguments, **options)

    def _ipython_display_(self) -> None:
        """A notebook would show a cell's figure twice: at once, and as the cell ends."""
        from IPython.display import display_png
        from matplotlib import pyplot

        display_png(_rendered(self, "png", 110), raw=True)
        pyplot.close(self)


def _new_figure(size: tuple[float, float], figsize: tuple[float, float] | None) -> Figure:
    # Notebooks set a size of their own, which is not the user's wish.
    unset = _is_default("figure.figsize") or tuple(mpl.rcParams["figure.figsize"]) == (6, 4)
    options: dict[str, Any] = {
        "figsize": figsize or (size if unset else None),
        "layout": "constrained",
    }
    if _for_a_file.get():
        return _Figure(**options)
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=_Figure, **options)


def panels(
    ax: Any, count: int, size: tuple[float, float], figsize: tuple[float, float] | None = None
) -> tuple[Figure, list[Any]]:
    """The user's axes, or a new figure with `count` panels of `size` inches side by side."""
    if ax is not None:
        _make_room(ax.figure)
        return ax.figure, [ax]
    figure = _new_figure((size[0] * count, size[1]), figsize)
    narrow = count > 1 and figure.get_figwidth() < 2.2 * count
    shape = (count, 1) if narrow else (1, count)
    return figure, _plain(figure.subplots(*shape, squeeze=False).flat)


def grid(
    titles: Sequence[str], figsize: tuple[float, float] | None, **shared: Any
) -> tuple[Figure, list[Any]]:
    """A new figure with a titled panel for each of `titles`, in rows."""
    count = len(titles)
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    figure = _new_figure((max(3.2 * columns, 5.4), 2.4 * math.ceil(count / columns) + 1.2), figsize)
    columns = min(columns, max(int(figure.get_figwidth() / 1.6), 1))
    axes = _plain(
        figure.subplots(math.ceil(count / columns), columns, squeeze=False, **shared).flat
    )
    for spare in range(count, len(axes)):
        axes[spare].remove()
        axes[spare - columns].xaxis.set_tick_params(labelbottom=True)
    for panel, title in zip(axes, titles, strict=False):
        inches = figure.get_figwidth() / columns - 0.3
        panel.set_title(
            wrapped(title, inches), fontsize="medium" if _is_default("axes.titlesize") else None
        )
    return figure, axes[:count]


def _plain(axes: Iterable[Any]) -> list[Any]:
    listed = list(axes)
    if _is_default("axes.spines.top") and _is_default("axes.edgecolor"):
        for panel in listed:
            panel.spines[["top", "right"]].set_visible(False)
    return listed


def _make_room(figure: Any) -> None:
    """Has a user's grid laid out so that labels fit, unless the user has seen to its layout."""
    untouched = vars(figure.subplotpars) == vars(SubplotParams())
    in_grid = len(figure.axes) > 1 and all(ax.get_subplotspec() for ax in figure.axes)
    if isinstance(figure, Figure) and in_grid and untouched and figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")


def _letters(inches: float) -> int:
    """About how many letters of the usual size fit in a length."""
    return max(int(inches * 72 / (0.56 * mpl.rcParams["font.size"])), 8)


def wrapped(label: str, inches: float) -> str:
    return "\n".join(map(for_plot, textwrap.wrap(label, _letters(inches))))


def fitting(panel: Any, *labels: str) -> str:
    """The first of some labels for the y axis that fits beside a panel, or else the last."""
    # The layout is yet to take room for the legend and the x axes, about 1.2 and 0.3 inches.
    rows = panel.get_gridspec().nrows if panel.get_subplotspec() else 1
    spare = (panel.figure.bbox.height / panel.figure.dpi - 1.2) / rows - 0.3
    room = _letters(min(spare, 1.1 * panel.bbox.height / panel.figure.dpi))
    return for_plot(next((label for label in labels if len(label) <= room), labels[-1]))


def number_axis(axis: Any, *, log: bool = False, whole: bool = False) -> None:
    """Ticks such as 20k and 1.5M, as many as there is room for."""
    if log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        low, high = axis.get_view_interval()
        few = high < 30 * low
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if few else (1,)))
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(ticker.FuncFormatter(_tick))


def _tick(value: float, _: Any) -> str:
    scale, suffix = next(
        ((s, x) for s, x in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if abs(value) >= s), (1, "")
    )
    return ticker.Formatter.fix_minus(f"{value / scale + 0.0:.10g}{suffix}")


def legend_below(
    figure: Any,
    ax: Any,
    handles: Sequence[Any],
    labels: Sequence[str],
    note: str | None = None,
    place: str | bool | None = True,
) -> None:
    """A legend with the labels as typed.

    By default it goes under our own figure, or inside the user's axes. If those are one panel of a
    grid, all its panels share one legend below them.
    """
    if not place:
        return
    if place is True:
        shares = ax is None or (len(figure.axes) > 1 and figure.get_constrained_layout())
        place = "below" if shares else "inside"
    entries = dict(zip(labels, handles, strict=True))
    if ax is not None or place == "inside":
        panel = ax or figure.axes[0]
        inside = _legend(panel, entries, None, max(map(len, labels)), fontsize=_small())
        inside.set(visible=place == "inside", in_layout=False)
    if place == "below":
        if ax is not None and isinstance(figure, Figure) and figure.get_layout_engine() is None:
            figure.set_layout_engine("constrained")
        if figure in _legends and (earlier := _legends[figure][0]()) in figure.legends:
            entries = dict(zip(_legends[figure][1], earlier.legend_handles, strict=True)) | entries
            same = earlier.get_title().get_text().split() == (note or "").split()
            note = note if same else None
            earlier.remove()
        room = _letters(figure.bbox.width / figure.dpi * 1.15)
        most = max(min(room // (max(map(len, entries)) + 8), 5), 1)
        columns = math.ceil(len(entries) / math.ceil(len(entries) / most))
        options = {"loc": "outside lower center", "ncols": columns, "fontsize": _small()}
        title = note and textwrap.fill(note, room)
        shown = _legend(figure, entries, title, room - 8, **options)
        _legends[figure] = weakref.ref(shown), dict.fromkeys(entries)


def _small() -> str | None:
    return "small" if _is_default("legend.fontsize") else None


def _legend(
    owner: Any, entries: Mapping[str, Any], title: str | None, width: int, **options: Any
) -> Any:
    # Matplotlib may drop a label that starts with an underscore, so the labels go in afterwards.
    blanks = ["label"] * len(entries)
    shown = owner.legend(
        list(entries.values()),
        blanks,
        title=title,
        title_fontsize="small",
        frameon=False,
        **options,
    )
    for entry, label in zip(shown.get_texts(), entries, strict=True):
        parts = textwrap.wrap(label, width) if len(label) > width > 0 else [label]
        entry.set_text("\n".join(map(for_plot, parts)))
    return shown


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
