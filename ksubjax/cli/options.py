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

from ksubjax.cli import parsing

Command = Callable[..., None]
Given = Mapping[str, Any]


def _option(kind: type, text: str, *flags: str) -> Any:
    return Annotated[kind | None, typer.Option(*flags, help=text)]


def _parser(read: Callable[[str], Any]) -> Callable[[Any], Any]:
    def number(text: Any) -> Any:
        try:
            return read(str(text))
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None

    return number


def whole(text: str, *, least: int = 0, most: int = 2**31 - 1) -> Any:
    """An option that takes a whole number, which may be written as 1e4."""
    read = functools.partial(parsing.whole_number, least=least, most=most)
    return typer.Option(help=text, parser=_parser(read), metavar="<int>")


REAL = _parser(parsing.real_number)
Seeds = Annotated[int, whole("How many runs of each policy.", least=1)]
ProblemFile = Annotated[Path, typer.Argument(help="A problem file (.toml), or a graph file.")]

READER = {
    "directed": _option(bool, "Read each row as one arc, or as two.", "--directed/--undirected"),
    "format": _option(
        str, "edgelist, networkx, matrix, incidence, mtx, graphml, gexf, gml, pajek or json."
    ),
    "source": _option(str, "The column that arcs leave: a name, or a position from 1."),
    "target": _option(str, "The column that arcs enter."),
    "sheet": _option(str, "A workbook's sheet: a name, or a position from 1."),
    "label": _option(str, "The node attribute to use as labels, in GraphML, GEXF, GML or JSON."),
    "count": _option(bool, "Count repeated rows, into a column named count.", "--count"),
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
    "weights": _option(
        str,
        "For a graph file: a scheme such as weighted-cascade, constant:0.05 or column:NAME, or "
        "one for each topic with commas between.",
    ),
    "values": _option(Path, "A CSV file of what reaching each node is worth."),
    "candidates": Annotated[
        int | None, whole("Seed only from this many nodes of highest out-degree.")
    ],
    "model": _option(str, "independent-cascade (the default) or linear-threshold."),
    "normalize": _option(
        bool, "Scale linear-threshold weights to sum to at most 1.", "--normalize"
    ),
    "kernel": _option(str, "The simulation kernel; chosen from the graph by default."),
}
LIMITS = {
    "budget": _option(
        str,
        "The most items in all (6), or of each type (2,2,2 or sport=2,music=1). With costs, the "
        "most money.",
    ),
    "costs": _option(Path, "A CSV file of each item's cost, or of its cost under each type."),
    "total": Annotated[int | None, whole("The most items in all, beside another budget.")],
    "least": _option(str, "The fewest items of each type: one number, or one for each."),
    "most": _option(str, "The most items of each type, likewise."),
    "fixed": _option(str, "What must be chosen: ann=sport,bob=music or @FILE."),
    "forbidden": _option(str, "What must not be chosen: ann,bob=music or @FILE."),
}
PROBLEM = LIMITS | MODEL | READER


def reader_options(given: Given) -> dict[str, Any]:
    """The keywords for a graph reader. A column or a sheet may be given by its position."""
    found = {name: given[name] for name in READER if name in given}
    for name in {"source", "target", "sheet"} & found.keys():
        found[name] = int(found[name]) if found[name].isdecimal() else found[name]
    return found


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
