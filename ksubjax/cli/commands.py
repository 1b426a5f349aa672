"""`ksubjax run`, `plot`, `rerun` and `inspect`."""

import contextlib
import functools
from pathlib import Path
from typing import Annotated, Any

import typer

import ksubjax as ks
from ksubjax.cli import options, parsing
from ksubjax.cli.flags import as_flags, speaking_in_flags
from ksubjax.cli.report import report
from ksubjax.support import text
from ksubjax.support.files import check_outputs, note_input, write_atomically


@options.taking(options.PROBLEM)
def run(
    given: options.Given,
    file: options.ProblemFile,
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            help="Policy files or kinds, by default adaptive cetc random; and more problem files."
        ),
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
    pseudo_regret: Annotated[
        bool | None,
        typer.Option(help="Record regret by exact means; by default where it is cheap."),
    ] = None,
    reference: Annotated[
        float | None,
        typer.Option(
            help="Measure regret against this, not offline greedy's value.", parser=options.REAL
        ),
    ] = None,
    optimum: Annotated[
        str | None,
        typer.Option(help="OPT, for alpha-regret; or bound, to prove an interval for it."),
    ] = None,
    features: Annotated[
        str | None, typer.Option(help="Facts about the items for adaptive: degree, or a CSV file.")
    ] = None,
    num_records: Annotated[int, options.whole("How many steps to record.", least=1)] = 200,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
) -> None:
    """Play policies on one problem or several, over many seeds, and plot their regret."""
    from ksubjax.cli.arguments import is_problem_file, load_policies, load_problems

    horizons = parsing.numbers("--horizon", horizon, parsing.whole_number)
    more = [word for word in policies or () if is_problem_file(word)]
    kinds = [word for word in policies or () if word not in more]
    policies_for = functools.partial(load_policies, kinds, features=features)
    problems = load_problems([file, *map(Path, more)], given)
    folder = out or Path("runs") / ("study" if more else file.stem)
    is_study = list(problems) != [file.stem] or (folder / "study.json").exists()
    known: dict[str, Any] = {"reference": reference, "optimum": _optimum(optimum)}
    if len(problems) > 1 and any(isinstance(value, float) for value in known.values()):
        raise ValueError("One value of --reference or --optimum cannot serve several problems.")
    with _client(scheduler) as client:
        settings: dict[str, Any] = {"seeds": seeds, "out": folder, "client": client}
        settings |= {
            "expected": expected,
            "pseudo_regret": pseudo_regret,
            "num_records": num_records,
        }
        problem = next(iter(problems.values()))
        if is_study:
            each: dict[str, Any] = {name: dict.fromkeys(problems, x) for name, x in known.items()}
            report(ks.study(problems, policies_for, horizons=horizons, **each, **settings), folder)
        elif len(horizons) == 1:
            report(
                ks.simulate(
                    problem, policies_for(problem), horizon=horizons[0], **known, **settings
                ),
                folder,
            )
        else:
            report(
                ks.sweep(problem, policies_for(problem), horizons=horizons, **known, **settings),
                folder,
            )


def _optimum(given: str | None) -> float | str | None:
    if given is None or given.lower() == "bound":
        return given and "bound"
    try:
        return parsing.real_number(given)
    except ValueError as error:
        raise ValueError(f"--optimum takes a value or the word bound. {error}") from None


def _client(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ModuleNotFoundError("--scheduler needs Dask: install the extra named dask.") from None
    return Client(address, set_as_default=False)


def plot(
    results: Annotated[
        list[Path], typer.Argument(help="A folder of results or a saved file, or several to merge.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the figures; beside the results by default.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(help="Show only this policy. It may be given again.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(help="Compare the others with this policy.")
    ] = None,
    format: Annotated[str, typer.Option(help="Of the figures: png, pdf or svg.")] = "png",
    csv: Annotated[Path | None, typer.Option(help="A CSV file for every seed's curve.")] = None,
    final_values: Annotated[
        Path | None, typer.Option(help="A CSV file for the value of each seed's final answer.")
    ] = None,
    latex: Annotated[Path | None, typer.Option(help="A file for the table in LaTeX.")] = None,
    markdown: Annotated[Path | None, typer.Option(help="A file for the table in Markdown.")] = None,
) -> None:
    """Summarise saved results, and draw their figures."""
    first, *others = results
    if others and out is None:
        raise ValueError("Name a folder for the merged figures with --out.")
    if format not in ("png", "pdf", "svg"):
        raise ValueError(f"--format must be png, pdf or svg, not {format!r}.")
    for path in results:
        for saved in (path, *path.rglob("*.nc"), *path.rglob("s*.json")):
            note_input(saved)
    check_outputs(csv, final_values, latex, markdown)
    loaded = (
        ks.merge(results, policies=policy) if others else ks.load_results(first, policies=policy)
    )
    if baseline is not None:
        caption = f"Regret less that of {baseline}, paired by seed, with 95% intervals"
        print(text.plain_table(caption, loaded.compare(baseline).reset_index()), end="\n\n")
    report(loaded, out or (first if first.is_dir() else first.parent), format)
    if csv is not None:
        loaded.to_csv(csv)
    if final_values is not None:
        write_atomically(final_values, text.csv_bytes(loaded.final_values().reset_index()))
    for file, table in ((latex, loaded.to_latex), (markdown, loaded.to_markdown)):
        if file is not None:
            write_atomically(file, table().encode())


def rerun(
    results: Annotated[Path, typer.Argument(help="A folder of results, or a saved file.")],
    seeds: Annotated[int | None, options.whole("Play only this many seeds again.", least=1)] = None,
) -> None:
    """Play saved results again, and say whether the numbers are the same. Nothing is written."""
    table = ks.load_results(results).rerun(seeds=seeds)
    verdicts = table.pop("verdict")
    print(text.plain_table("Seeds played again", table.reset_index()))
    for place, verdict in verdicts[verdicts != "same"].items():
        name = ", ".join(map(str, place)) if isinstance(place, tuple) else place
        print(text.for_terminal(f"{name}: {verdict}."))
    played, same = int(table.seeds.sum()), int(table.same.sum())
    print(f"{same:,} of {played:,} runs gave the same numbers, bit for bit.")
    if same < played or not played:
        raise typer.Exit(1)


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
