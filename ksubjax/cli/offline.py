"""`ksubjax solve` and `evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ksubjax.cli import options

if TYPE_CHECKING:
    from ksubjax.problem import Problem
    from ksubjax.solution import Solution

_ALGORITHM_HELP = (
    "One of greedy, lazy-greedy, stochastic-greedy, threshold-greedy, knapsack-greedy, "
    "one-guess-greedy, local-search, unconstrained-greedy, randomized-monotone, "
    "randomized-non-monotone. By default, the greedy algorithm that suits the constraint."
)

Seed = Annotated[int, options.whole("The random seed.", most=2**31 - 1)]
Precision = Annotated[
    float | None,
    typer.Option(
        parser=options.REAL,
        help="The share of a simulated value that sampling may blur; 0.005 by default.",
    ),
]
Certify = Annotated[bool, typer.Option(help="Prove how near the best possible it is.")]
Confidence = Annotated[
    float, typer.Option(parser=options.REAL, help="The chance that the proof holds.")
]
Steps = Annotated[Path | None, typer.Option(help="A CSV file for the picks and their gains.")]
Plot = Annotated[Path | None, typer.Option(help="An image file to draw it in.")]
Curve = Annotated[Path | None, typer.Option(help="An image file for value against budget.")]


@options.taking(options.PROBLEM)
def solve(
    given: options.Given,
    file: options.ProblemFile,
    algorithm: Annotated[str | None, typer.Option(help=_ALGORITHM_HELP)] = None,
    samples: Annotated[int | None, options.whole("Simulations for each query.", least=1)] = None,
    precision: Precision = None,
    certify: Certify = True,
    confidence: Confidence = 0.99,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(help="A CSV file for the assignment.")] = None,
    steps: Steps = None,
    plot: Plot = None,
    curve: Curve = None,
) -> None:
    """Choose an assignment offline, and prove how near the best possible it is."""
    from ksubjax.cli.arguments import load_problem
    from ksubjax.config.policies import ALGORITHMS
    from ksubjax.config.sections import split_kind
    from ksubjax.offline.maximize import maximize

    machine = None if algorithm is None else split_kind({"kind": algorithm}, ALGORITHMS)[0]()
    problem = load_problem(file, given)
    report = _Report(certify, confidence, out, steps, plot, curve)
    report.check(problem)
    key = _key(seed)
    report.write(
        maximize(problem, machine, key=key, samples=samples, precision=precision), key, precision
    )


@options.taking(options.PROBLEM)
def evaluate(
    given: options.Given,
    file: options.ProblemFile,
    chosen: Annotated[
        list[str],
        typer.Argument(help="A CSV file of items and types, or words such as ann=sport bob=music."),
    ],
    precision: Precision = None,
    certify: Certify = True,
    confidence: Confidence = 0.99,
    seed: Seed = 0,
    steps: Steps = None,
    plot: Plot = None,
    curve: Curve = None,
) -> None:
    """Score an assignment of your own. The budget is its size, unless one is given."""
    from ksubjax.cli.arguments import load_problem
    from ksubjax.offline import evaluate as scoring

    pairs = _listed(chosen)
    if given.get("budget") is None and file.suffix.lower() != ".toml":
        given = {**given, "budget": str(len(pairs))}
    problem = load_problem(file, given)
    report = _Report(certify, confidence, None, steps, plot, curve)
    report.check(problem)
    key = _key(seed)
    report.write(scoring.evaluate(problem, pairs, key=key, precision=precision), key, precision)


def _listed(words: list[str]) -> list[tuple[str, str | None]]:
    """The (item, type) labels that the words give, or that the file which they name holds."""
    from ksubjax.readers import read_pairs

    path = Path(words[0])
    if len(words) == 1 and (path.is_file() or path.suffix.lower() in (".csv", ".tsv", ".xlsx")):
        return read_pairs(path)
    parts = [word.rpartition("=") for word in words]
    return [(item, type_) if sign else (type_, None) for item, sign, type_ in parts]


def _key(seed: int) -> Any:
    """No key stands for key 0, and saves compiling a program to make one."""
    import jax

    return jax.random.key(seed) if seed else None


class _Report(NamedTuple):
    """What to print and write about a solution."""

    certify: bool
    confidence: float
    out: Path | None
    steps: Path | None
    plot: Path | None
    curve: Path | None

    def check(self, problem: "Problem") -> None:
        """Refuses before the work what would fail after it."""
        from ksubjax.support.files import check_outputs

        check_outputs(self.out, self.steps, self.plot, self.curve)
        if not 0 < self.confidence < 1:
            raise ValueError(
                f"--confidence must lie between 0 and 1, such as 0.99, not {self.confidence:g}."
            )
        recipe = getattr(problem.env, "recipe", None)
        if self.plot and problem.positions is None and not (recipe and "graph" in recipe.arguments):
            raise ValueError(
                "--plot draws on a graph or a floor plan, and this problem has neither. "
                "--curve draws its value against the budget."
            )

    def write(self, solution: "Solution", key: Any, precision: float | None) -> None:
        from ksubjax.offline.certify import certify
        from ksubjax.offline.marginals import NoBoundError
        from ksubjax.support import text
        from ksubjax.support.files import write_atomically

        print(solution, flush=True)
        if self.out is not None:
            write_atomically(self.out, text.csv_bytes(solution.to_pandas()))
        if self.steps is not None:
            write_atomically(self.steps, text.csv_bytes(solution.steps))
        if self.plot or self.curve:
            from ksubjax.plots.style import draw_into

            if self.plot:
                draw_into(self.plot, solution.plot)
            if self.curve:
                draw_into(self.curve, lambda: solution.plot("budget"))
        if self.certify:
            try:
                proof = certify(solution, confidence=self.confidence, precision=precision, key=key)
                print(f"This is {proof}.")
            except NoBoundError as reason:
                print(text.for_terminal(reason))


COMMANDS = (solve, evaluate)
