"""Turns the commands' arguments into problems, constraints and policies."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ksubjax import constraints
from ksubjax.cli.report import say
from ksubjax.config import environments
from ksubjax.config.policies import POLICIES, read_policies
from ksubjax.config.problems import read_problem
from ksubjax.config.sections import by_kind, split_kind
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.support import validation

Directed = Annotated[
    bool | None,
    typer.Option("--directed/--undirected", help="Read each row as one arc, or as two."),
]
Format = Annotated[str | None, typer.Option(help="edgelist, networkx, mtx, graphml, gml or pajek.")]
Source = Annotated[
    str | None, typer.Option(help="The column that arcs leave: a name, or a position from 1.")
]
Target = Annotated[str | None, typer.Option(help="The column that arcs enter.")]
Encoding = Annotated[str | None, typer.Option(help="The file's code page, such as cp1251.")]
Separator = Annotated[str | None, typer.Option(help="One character, tab or space.")]
Header = Annotated[
    bool | None, typer.Option("--header/--no-header", help="Whether the first row is a header.")
]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark: . or ,")]
Comments = Annotated[str | None, typer.Option(help="The characters that start a comment line.")]
READER_OPTIONS = tuple(environments.GraphFile.model_fields.keys() - {"path"})

Topics = Annotated[
    str | None,
    typer.Option(help="For a graph file: how many topics, or their names with commas between."),
]
Budget = Annotated[
    str | None, typer.Option(help="The most items in all (6), or of each type (2,2,2).")
]
Weights = Annotated[
    str | None,
    typer.Option(
        help="For a graph file: a scheme such as weighted-cascade, constant:0.05 or "
        "column:NAME, or one "
        "for each topic with commas between."
    ),
]
Candidates = Annotated[
    int | None, typer.Option(help="Seed only from this many nodes of highest out-degree.")
]
Model = Annotated[
    str | None, typer.Option(help="independent-cascade (the default) or linear-threshold.")
]
Normalize = Annotated[
    bool | None,
    typer.Option("--normalize", help="Scale linear-threshold weights to sum to at most 1."),
]
Kernel = Annotated[
    str | None, typer.Option(help="The simulation kernel; chosen from the graph by default.")
]
_MODEL_OPTIONS = ("topics", "budget", "weights", "candidates", "model", "normalize", "kernel")

ProblemFile = Annotated[Path, typer.Argument(help="A problem file (.toml), or a graph file.")]


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def whole_numbers(flag: str, text: str) -> list[int]:
    """Numbers with commas between, such as 1000,1e4."""
    if any(re.fullmatch(r"0\d+", word) for word in words(text)):
        raise ValueError(f"{flag} {text}: commas go between numbers. Write 10000, not 10,000.")
    try:
        return [validation.whole_number(flag, float(word)) for word in words(text)]
    except ValueError:
        raise ValueError(f"{flag} takes whole numbers with commas between, not {text!r}.") from None


def size_constraint(budget: str) -> constraints.Constraint:
    sizes = whole_numbers("--budget", budget)
    return constraints.IndividualSize(sizes) if "," in budget else constraints.TotalSize(sizes[0])


def labels(flag: str, text: str) -> list[str]:
    """Names with commas between, or a count, which stands for the names 1, 2 and so on."""
    if not text.strip().isdecimal():
        return words(text)
    return [
        str(i + 1) for i in range(validation.whole_number(flag, int(text), least=1, most=10**5))
    ]


def as_flags(message: str) -> str:
    """A reader's message, with its keyword arguments spelt as flags."""
    for keyword, flag in {
        "header=True": "--header",
        "header=False": "--no-header",
        "directed=True": "--directed",
        "directed=False": "--undirected",
        "normalize=True": "--normalize",
    }.items():
        message = message.replace(keyword, flag)
    message = re.sub(rf"\b({'|'.join(READER_OPTIONS)})=(?=\")", r"--\1 ", message)
    return re.sub(rf"\b({'|'.join(READER_OPTIONS)})=", r"--\1", message)


@contextlib.contextmanager
def speaking_in_flags() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(as_flags(str(error))) from None


def reader_options(given: Mapping[str, Any]) -> dict[str, Any]:
    options = {name: given[name] for name in READER_OPTIONS if given[name] is not None}
    for column in {"source", "target"} & options.keys():
        options[column] = int(options[column]) if options[column].isdecimal() else options[column]
    return options


def load_problem(path: Path, given: Mapping[str, Any]) -> Problem:
    """The problem of a TOML file, or of a graph file and the command's options."""
    flags = [f"--{name}" for name in (*_MODEL_OPTIONS, *READER_OPTIONS) if given[name] is not None]
    is_toml = ".toml" in [suffix.lower() for suffix in path.suffixes]
    if is_toml and flags:
        raise ValueError(f"{', '.join(flags)} go with a graph file. {path} has its own settings.")
    with contextlib.nullcontext() if is_toml else speaking_in_flags():
        problem = read_problem(path) if is_toml else _graph_problem(path, given)
    for note in problem.env.notes:
        say("note", note if is_toml else as_flags(note))
    return problem


def _graph_problem(path: Path, given: Mapping[str, Any]) -> Problem:
    if missing := [f"--{name}" for name in ("budget", "weights") if given[name] is None]:
        raise ValueError(
            f"A graph file needs {' and '.join(missing)}, as in: "
            "--topics 3 --budget 6 --weights weighted-cascade"
        )
    schemes, constraint = words(given["weights"]), size_constraint(given["budget"])
    count = max(len(schemes), len(words(given["budget"])))
    topics = labels("--topics", given["topics"] or str(count))
    if len(schemes) not in (1, len(topics)):
        raise ValueError(f"--weights has {len(schemes)} schemes for {len(topics)} topics.")
    kinds = {name: environments.KINDS[name] for name in ("independent-cascade", "linear-threshold")}
    table = {"kind": given["model"] or "independent-cascade"}
    threshold = split_kind(table, kinds)[0] is environments.LinearThreshold
    if given["normalize"] and not threshold:
        raise ValueError("--normalize goes with --model linear-threshold.")
    table["weights" if threshold else "probabilities"] = schemes * (len(topics) // len(schemes))
    table["graph"] = {"path": str(path), **reader_options(given)}
    table |= {
        key: given[key] for key in ("candidates", "normalize", "kernel") if given[key] is not None
    }
    return Problem(by_kind(table, kinds).build(Path()), constraint, type_labels=topics)


def load_policies(given: Sequence[str]) -> dict[str, Policy]:
    """The policies of TOML files, or of kinds such as "adaptive" with their defaults."""
    found: dict[str, Policy] = {}
    for word in given:
        if Path(word).suffix or Path(word).is_file():
            named = read_policies(word)
        else:
            made, _ = split_kind({"kind": word}, POLICIES)
            named = {made.__name__.replace("CETC", "C-ETC"): made()}
        for name in named.keys() & found.keys():
            raise ValueError(f"Two policies are named {name!r}. Give {word} a name of its own.")
        found |= named
    return found
