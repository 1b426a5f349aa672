"""The options that several commands share.

Every command's module is imported for `--help`, so each imports only Typer and this module at its
top, and the library inside its functions.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]
Given = Mapping[str, Any]


def _option(kind: type, text: str, *flags: str) -> Any:
    return Annotated[kind | None, typer.Option(*flags, help=text)]


ProblemFile = Annotated[Path, typer.Argument(help="A problem file (.toml), or a graph file.")]

READER = {
    "directed": _option(bool, "Read each row as one arc, or as two.", "--directed/--undirected"),
    "format": _option(str, "edgelist, networkx, mtx, graphml, gml or pajek."),
    "source": _option(str, "The column that arcs leave: a name, or a position from 1."),
    "target": _option(str, "The column that arcs enter."),
    "encoding": _option(str, "The file's code page, such as cp1251."),
    "separator": _option(str, "One character, tab or space."),
    "header": _option(bool, "Whether the first row is a header.", "--header/--no-header"),
    "decimal": _option(str, "The decimal mark: . or ,"),
    "comments": _option(str, "The characters that start a comment line."),
}
MODEL = {
    "topics": _option(
        str, "For a graph file: how many topics, or their names with commas between."
    ),
    "budget": _option(str, "The most items in all (6), or of each type (2,2,2)."),
    "weights": _option(
        str,
        "For a graph file: a scheme such as weighted-cascade, constant:0.05 or column:NAME, or "
        "one for each topic with commas between.",
    ),
    "candidates": _option(int, "Seed only from this many nodes of highest out-degree."),
    "model": _option(str, "independent-cascade (the default) or linear-threshold."),
    "normalize": _option(
        bool, "Scale linear-threshold weights to sum to at most 1.", "--normalize"
    ),
    "kernel": _option(str, "The simulation kernel; chosen from the graph by default."),
}
PROBLEM = MODEL | READER


def taking(group: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Adds a group of options to a command, whose parameter `given` gets those that were set."""

    def add(command: Command) -> Command:
        @functools.wraps(command)
        def with_group(**values: Any) -> None:
            given = {name: value for name in group if (value := values.pop(name)) is not None}
            command(given=given, **values)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in group.items()
        ]
        with_group.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        with_group.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return with_group

    return add
