"""`ksubjax demo` and `ksubjax paper`."""

from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ksubjax.cli.options import Seeds
from ksubjax.cli.report import report

if TYPE_CHECKING:
    from ksubjax.envs import Environment
    from ksubjax.results.results import Results

Out = Annotated[Path, typer.Option(help="The folder for results and figures.")]


def demo(seeds: Seeds = 10, out: Out = Path("runs/demo")) -> None:
    """Run the paper's set-up on the Les Miserables network, with no download."""
    from ksubjax.experiments.paper import demo_environment

    _run(demo_environment(), seeds, out)


def paper(
    data: Annotated[
        Path | None,
        typer.Option(
            help="The folder that holds facebook_combined.txt(.gz). By default KSUBJAX_DATA, "
            "or else a download from SNAP."
        ),
    ] = None,
    seeds: Seeds = 10,
    out: Out = Path("runs/paper"),
) -> None:
    """Run a reconstruction of the experiment in section 8 of the paper."""
    from ksubjax.experiments.data import facebook_file
    from ksubjax.experiments.paper import paper_environment

    _run(paper_environment(facebook_file(data)), seeds, out)


def _run(env: "Environment", seeds: int, out: Path) -> None:
    from ksubjax.experiments import paper as section_8
    from ksubjax.simulation.simulate import simulate

    def play(name: str) -> "Results":
        policies = section_8.paper_policies()
        settings: dict[str, Any] = {"horizon": section_8.HORIZON, "seeds": seeds, "out": out / name}
        return simulate(problems[name], policies, optimum="bound", **settings)

    problems = section_8.paper_problems(env)
    # The next problem is played while the figures of the last are drawn.
    with futures.ThreadPoolExecutor(1) as background:
        for name, results in zip(problems, background.map(play, problems), strict=True):
            print(f"{name}: {problems[name].constraint}")
            report(results, out / name)
