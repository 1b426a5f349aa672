"""What the commands print and write."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ksubjax.support import text
from ksubjax.support.files import write_atomically
from ksubjax.support.progress import doing

if TYPE_CHECKING:
    from ksubjax.results.horizons import Sweep
    from ksubjax.results.results import Results

_KINDS: tuple[Literal["reward", "regret"], ...] = ("reward", "regret")


def say(kind: str, message: object) -> None:
    """Writes a note, a warning or an error to standard error."""
    lines = "\n".join(map(text.for_terminal, str(message).split("\n")))
    print(f"{kind}: {lines}", file=sys.stderr)


def report(results: "Results | Sweep", folder: Path) -> None:
    """Prints the summary, and writes it and the figures beside the results."""
    from ksubjax.plots.style import draw_into
    from ksubjax.results.horizons import Sweep

    print(results)
    write_atomically(folder / "summary.csv", text.csv_bytes(results.summary().reset_index()))
    drawings: dict[str, Callable[[], Any]]
    if isinstance(results, Sweep):
        drawings = {"scaling.png": results.plot}
        drawings |= {f"curves-{horizon}.png": one.plot for horizon, one in results.items()}
    else:
        drawings = {f"{kind}.png": partial(results.plot, kind) for kind in _KINDS}
    with doing("Drawing the figures"):
        for name, draw in drawings.items():
            draw_into(folder / name, draw)
    print(f"Wrote summary.csv, {', '.join(drawings)} in {folder}\n")
