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

_DEMO = """\
Each policy seeds 3 topics among 20 characters, over and over, and sees only how many it reached.
Regret is how many fewer it reached in all than offline greedy's seeds would have: lower is better.
C-ETC, the paper's method, pays while it explores, and little once it has committed."""


def demo(seeds: Seeds = 10, out: Out = Path("runs/demo")) -> None:
    """Run the paper's set-up on the Les Miserables network, with no download."""
    from ksubjax.experiments import paper as section_8

    print(_DEMO, end="\n\n", flush=True)
    env, policies = section_8.demo_environment(), section_8.demo_policies()
    _run(env, policies, out, horizon=section_8.DEMO_HORIZON, seeds=seeds)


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
    from ksubjax.experiments import paper as section_8
    from ksubjax.experiments.data import facebook_file

    env, policies = section_8.paper_environment(facebook_file(data)), section_8.paper_policies()
    _run(env, policies, out, horizon=section_8.HORIZON, seeds=seeds, optimum="bound")


def _run(env: "Environment", policies: Any, out: Path, **settings: Any) -> None:
    from ksubjax.experiments import paper as section_8
    from ksubjax.simulation.simulate import simulate

    def play(name: str) -> "Results":
        return simulate(problems[name], policies, out=out / name, **settings)

    problems = section_8.paper_problems(env)
    # The next problem is played while the figures of the last are drawn.
    with futures.ThreadPoolExecutor(1) as background:
        for name, results in zip(problems, background.map(play, problems), strict=True):
            print(f"{name}: {problems[name].constraint}")
            report(results, out / name)
