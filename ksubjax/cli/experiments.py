"""`ksubjax demo` and `ksubjax paper`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ksubjax.cli.options import Seeds
from ksubjax.cli.report import report

if TYPE_CHECKING:
    from ksubjax.envs import Environment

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

    for name, problem in section_8.paper_problems(env).items():
        print(f"{name}: {problem.constraint}", flush=True)
        policies = section_8.paper_policies()
        results = simulate(
            problem, policies, horizon=section_8.HORIZON, seeds=seeds, out=out / name
        )
        report(results, out / name)
