"""`ksubjax run`, `plot` and `inspect`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from ksubjax.cli import options, parsing
from ksubjax.cli.flags import as_flags, speaking_in_flags
from ksubjax.cli.report import report
from ksubjax.support import text
from ksubjax.support.files import check_outputs, note_input


@options.taking(options.PROBLEM)
def run(
    given: options.Given,
    file: options.ProblemFile,
    policies: Annotated[
        list[str] | None,
        typer.Argument(help="Policy files, or kinds. By default: adaptive cetc random."),
    ] = None,
    horizon: Annotated[str, typer.Option(help="T, or several with commas between.")] = "10000",
    seeds: options.Seeds = 10,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder to save in and resume from; runs/NAME by default."),
    ] = None,
    expected: Annotated[
        bool, typer.Option("--expected", help="Expected regret: draw no play after a commit.")
    ] = False,
    reference: Annotated[
        float | None,
        typer.Option(
            help="Measure regret against this, not offline greedy's value.", parser=options.REAL
        ),
    ] = None,
    num_records: Annotated[int, options.whole("How many steps to record.", least=1)] = 200,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
) -> None:
    """Play policies over many seeds, and plot their regret."""
    from ksubjax.cli.arguments import load_policies, load_problem
    from ksubjax.simulation.simulate import simulate
    from ksubjax.simulation.sweep import sweep

    horizons = parsing.numbers("--horizon", horizon, parsing.whole_number)
    named = load_policies(policies or ["adaptive", "cetc", "random"])
    problem = load_problem(file, given)
    folder = out or Path("runs") / file.stem
    with _client(scheduler) as client:
        settings: dict[str, Any] = {"seeds": seeds, "out": folder, "client": client}
        settings |= {"expected": expected, "reference": reference, "num_records": num_records}
        if len(horizons) == 1:
            report(simulate(problem, named, horizon=horizons[0], **settings), folder)
        else:
            report(sweep(problem, named, horizons=horizons, **settings), folder)


def _client(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ModuleNotFoundError("--scheduler needs Dask: install the extra named dask.") from None
    return Client(address, set_as_default=False)


def plot(
    results: Annotated[Path, typer.Argument(help="A folder of results, or a saved file.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the figures; beside the results by default.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="A CSV file for every seed's curve.")] = None,
) -> None:
    """Summarise saved results, and draw their figures."""
    from ksubjax.results.loading import load_results

    for saved in (results, *results.rglob("*.nc"), *results.glob("sweep.json")):
        note_input(saved)
    check_outputs(csv)
    loaded = load_results(results)
    report(loaded, out or (results if results.is_dir() else results.parent))
    if csv is not None:
        loaded.to_csv(csv)


@options.taking(options.READER)
def inspect(
    given: options.Given,
    file: Annotated[Path, typer.Argument(help="A graph file.")],
) -> None:
    """Show how a graph file is read."""
    import numpy as np

    from ksubjax.readers import inspect_graph

    with speaking_in_flags():
        found = inspect_graph(file, **options.reader_options(given))
    graph = found.graph
    columns = [
        f"{name} ({np.fmin.reduce(values, initial=np.nan):g} to "
        f"{np.fmax.reduce(values, initial=np.nan):g})"
        for name, values in graph.attributes.items()
    ]
    lines = [
        ("format", found.format),
        ("nodes", f"{graph.num_nodes:,}, such as {', '.join(map(str, graph.labels[:3]))}"),
        ("arcs", f"{graph.num_arcs:,}, from {found.num_rows:,} rows"),
        ("direction", found.direction),
        ("columns", ", ".join([*columns, *(f"{c} (text)" for c in found.text_columns)]) or "none"),
        ("dropped", f"{found.num_self_loops:,} self-loops, {found.num_duplicates:,} duplicates"),
        *(("note", as_flags(note)) for note in (*graph.notes, *graph.conflicts.values())),
    ]
    for name, value in lines:
        print(f"{name + ':':11}{text.for_terminal(value)}")
