"""`ksubjax solve`, `run`, `plot` and `inspect`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import jax
import numpy as np
import typer

from ksubjax.cli import arguments as a
from ksubjax.cli.report import report
from ksubjax.config.policies import ALGORITHMS
from ksubjax.config.sections import split_kind
from ksubjax.offline.maximize import maximize
from ksubjax.readers import inspect_graph
from ksubjax.results.loading import load_results
from ksubjax.simulation.simulate import simulate
from ksubjax.simulation.sweep import sweep
from ksubjax.support import text
from ksubjax.support.files import write_atomically


def solve(
    context: typer.Context,
    file: a.ProblemFile,
    algorithm: Annotated[
        str | None, typer.Option(help=f"One of {', '.join(ALGORITHMS)}. Greedy by default.")
    ] = None,
    samples: Annotated[int | None, typer.Option(help="Simulations for each query.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The random seed.")] = 0,
    out: Annotated[Path | None, typer.Option(help="A CSV file for the assignment.")] = None,
    plot: Annotated[Path | None, typer.Option(help="An image file to draw it in.")] = None,
    topics: a.Topics = None,
    budget: a.Budget = None,
    weights: a.Weights = None,
    candidates: a.Candidates = None,
    model: a.Model = None,
    normalize: a.Normalize = None,
    kernel: a.Kernel = None,
    directed: a.Directed = None,
    format: a.Format = None,
    source: a.Source = None,
    target: a.Target = None,
    encoding: a.Encoding = None,
    separator: a.Separator = None,
    header: a.Header = None,
    decimal: a.Decimal = None,
    comments: a.Comments = None,
) -> None:
    """Choose an assignment offline, and print it with its labels."""
    machine = None if algorithm is None else split_kind({"kind": algorithm}, ALGORITHMS)[0]()
    problem = a.load_problem(file, context.params)
    solution = maximize(problem, machine, key=jax.random.key(seed), samples=samples)
    print(solution)
    if out is not None:
        write_atomically(out, text.csv_bytes(solution.to_pandas()))
    if plot is not None:
        from ksubjax.plots.style import save

        save(solution.plot(), plot)


def run(
    context: typer.Context,
    file: a.ProblemFile,
    policies: Annotated[
        list[str] | None,
        typer.Argument(help="Policy files, or kinds. By default: adaptive cetc random."),
    ] = None,
    horizon: Annotated[str, typer.Option(help="T, or several with commas between.")] = "10000",
    seeds: Annotated[int, typer.Option(min=1, help="How many runs of each policy.")] = 10,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder to save in and resume from; runs/NAME by default."),
    ] = None,
    expected: Annotated[
        bool, typer.Option("--expected", help="Expected regret: draw no play after a commit.")
    ] = False,
    reference: Annotated[
        float | None, typer.Option(help="Measure regret against this, not offline greedy's value.")
    ] = None,
    num_records: Annotated[int, typer.Option(help="How many steps to record.")] = 200,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    topics: a.Topics = None,
    budget: a.Budget = None,
    weights: a.Weights = None,
    candidates: a.Candidates = None,
    model: a.Model = None,
    normalize: a.Normalize = None,
    kernel: a.Kernel = None,
    directed: a.Directed = None,
    format: a.Format = None,
    source: a.Source = None,
    target: a.Target = None,
    encoding: a.Encoding = None,
    separator: a.Separator = None,
    header: a.Header = None,
    decimal: a.Decimal = None,
    comments: a.Comments = None,
) -> None:
    """Play policies over many seeds, and plot their regret."""
    horizons = a.whole_numbers("--horizon", horizon)
    named = a.load_policies(policies or ["adaptive", "cetc", "random"])
    problem = a.load_problem(file, context.params)
    folder = out or Path("runs") / file.stem
    with _client(scheduler) as client:
        options: dict[str, Any] = {"seeds": seeds, "out": folder, "client": client}
        options |= {"expected": expected, "reference": reference, "num_records": num_records}
        if len(horizons) == 1:
            report(simulate(problem, named, horizon=horizons[0], **options), folder)
        else:
            report(sweep(problem, named, horizons=horizons, **options), folder)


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
    loaded = load_results(results)
    report(loaded, out or (results if results.is_dir() else results.parent))
    if csv is not None:
        loaded.to_csv(csv)


def inspect(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A graph file.")],
    directed: a.Directed = None,
    format: a.Format = None,
    source: a.Source = None,
    target: a.Target = None,
    encoding: a.Encoding = None,
    separator: a.Separator = None,
    header: a.Header = None,
    decimal: a.Decimal = None,
    comments: a.Comments = None,
) -> None:
    """Show how a graph file is read."""
    with a.speaking_in_flags():
        found = inspect_graph(file, **a.reader_options(context.params))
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
        *(("note", a.as_flags(note)) for note in (*graph.notes, *graph.conflicts.values())),
    ]
    for name, value in lines:
        print(f"{name + ':':11}{text.for_terminal(value)}")
