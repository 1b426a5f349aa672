"""What the commands print and write."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ksubjax as ks
from ksubjax.support import text
from ksubjax.support.files import write_atomically
from ksubjax.support.progress import doing

if TYPE_CHECKING:
    from ksubjax.results.horizons import Sweep
    from ksubjax.results.results import Results
    from ksubjax.results.studies import Study


def say(kind: str, message: object) -> None:
    """Writes a note, a warning or an error to standard error."""
    lines = "\n".join(map(text.for_terminal, str(message).split("\n")))
    sys.stderr.write(f"{kind}: {lines}\n")  # In one piece, since another thread may be printing.


def report(results: "Results | Sweep | Study", folder: Path, image: str = "png") -> None:
    """Prints the summary, and writes it and the figures beside the results."""
    print(results, flush=True)
    tables = dict(zip(("summary.csv", "optimum.csv"), results._tables(), strict=False))
    for name, (_, table) in tables.items():
        write_atomically(folder / name, text.csv_bytes(table))
    drawings = {f"{name}.{image}": draw for name, draw in _drawings(results).items()}
    with doing("Drawing the figures"):
        from ksubjax.plots.style import draw_into

        for name, draw in drawings.items():
            draw_into(folder / name, draw)
    print(f"Wrote {', '.join([*tables, *drawings])} in {folder}\n")


def _drawings(results: "Results | Sweep | Study") -> dict[str, Callable[[], Any]]:
    if isinstance(results, ks.Sweep):
        curves = {f"curves-{horizon}": one.plot for horizon, one in results.items()}
        return {"scaling": results.plot, **curves}
    plot: Any = results.plot
    drawings: dict[str, Callable[[], Any]] = {
        kind: partial(plot, kind) for kind in ("reward", "regret")
    }
    if isinstance(results, ks.Study):
        from ksubjax.results.studies import named_coordinates

        drawings["spread"] = partial(plot, "spread")
        named = [named_coordinates(name) for name in results]
        axes = [key for key in named[0] if all(key in one for one in named)]
        axes = [key for key in axes if len({one[key] for one in named}) > 1]
        axes += ["T"] * any(len(sweep) > 1 for sweep in results.values())
        drawings |= {f"regret-by-{axis}": partial(plot, against=axis) for axis in axes}
    return drawings
