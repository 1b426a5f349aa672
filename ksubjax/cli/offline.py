"""`ksubjax solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ksubjax.cli import options

_ALGORITHM_HELP = (
    "One of greedy, lazy-greedy, stochastic-greedy, threshold-greedy, knapsack-greedy, "
    "unconstrained-greedy, randomized-monotone, randomized-non-monotone. Greedy by default."
)


@options.taking(options.PROBLEM)
def solve(
    given: options.Given,
    file: options.ProblemFile,
    algorithm: Annotated[str | None, typer.Option(help=_ALGORITHM_HELP)] = None,
    samples: Annotated[int | None, typer.Option(help="Simulations for each query.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The random seed.")] = 0,
    out: Annotated[Path | None, typer.Option(help="A CSV file for the assignment.")] = None,
    plot: Annotated[Path | None, typer.Option(help="An image file to draw it in.")] = None,
) -> None:
    """Choose an assignment offline, and print it with its labels."""
    import jax

    from ksubjax.cli.arguments import load_problem
    from ksubjax.config.policies import ALGORITHMS
    from ksubjax.config.sections import split_kind
    from ksubjax.offline.maximize import maximize
    from ksubjax.support import text
    from ksubjax.support.files import write_atomically

    machine = None if algorithm is None else split_kind({"kind": algorithm}, ALGORITHMS)[0]()
    problem = load_problem(file, given)
    solution = maximize(problem, machine, key=jax.random.key(seed), samples=samples)
    print(solution)
    if out is not None:
        write_atomically(out, text.csv_bytes(solution.to_pandas()))
    if plot is not None:
        from ksubjax.plots.style import save

        save(solution.plot(), plot)


COMMANDS = (solve,)
