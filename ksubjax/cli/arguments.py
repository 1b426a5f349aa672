"""Turns the commands' arguments into problems, constraints and policies."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from ksubjax import constraints
from ksubjax.cli import parsing
from ksubjax.cli.flags import as_flags, speaking_in_flags
from ksubjax.cli.options import Given, reader_options
from ksubjax.cli.report import say
from ksubjax.config import environments
from ksubjax.config.policies import POLICIES, read_policies
from ksubjax.config.problems import read_problem
from ksubjax.config.sections import by_kind, split_kind
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.support.progress import doing


def size_constraint(budget: str) -> constraints.Constraint:
    sizes = parsing.whole_numbers("--budget", budget)
    return constraints.IndividualSize(sizes) if "," in budget else constraints.TotalSize(sizes[0])


def load_problem(path: Path, given: Given) -> Problem:
    """The problem of a TOML file, or of a graph file and the command's options."""
    _check_is_problem(path)
    flags = [f"--{name}" for name in given]
    is_toml = ".toml" in [suffix.lower() for suffix in path.suffixes]
    if is_toml and flags:
        raise ValueError(f"{', '.join(flags)} go with a graph file. {path} has its own settings.")
    spelling = contextlib.nullcontext() if is_toml else speaking_in_flags()
    with spelling, doing(f"Building the problem of {path}"):
        problem = read_problem(path) if is_toml else _graph_problem(path, given)
    for note in problem.env.notes:
        say("note", note if is_toml else as_flags(note))
    return problem


def _check_is_problem(path: Path) -> None:
    """Names the right command for a path that is no problem, before any flag is asked for."""
    if path.suffix == ".nc" or any(path.glob("*.nc")) or (path / "sweep.json").exists():
        raise ValueError(
            f"{path} holds results, and this command takes a problem or graph file. To see them, "
            f"use: ksubjax plot {path}. To go on, repeat the first command with the same --out."
        )
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a problem file (.toml) or a graph file.")


def _graph_problem(path: Path, given: Given) -> Problem:
    if missing := [f"--{name}" for name in ("budget", "weights") if name not in given]:
        raise ValueError(
            f"A graph file needs {' and '.join(missing)}, as in: "
            "--topics 3 --budget 6 --weights weighted-cascade"
        )
    schemes, constraint = (
        parsing.schemes("--weights", given["weights"]),
        size_constraint(given["budget"]),
    )
    count = max(len(schemes), len(parsing.words(given["budget"])))
    topics = parsing.labels("--topics", given.get("topics") or str(count))
    if len(schemes) not in (1, len(topics)):
        raise ValueError(f"--weights has {len(schemes)} schemes for {len(topics)} topics.")
    kinds = {name: environments.KINDS[name] for name in ("independent-cascade", "linear-threshold")}
    table = {"kind": given.get("model") or "independent-cascade"}
    threshold = split_kind(table, kinds)[0] is environments.LinearThreshold
    if "normalize" in given and not threshold:
        raise ValueError("--normalize goes with --model linear-threshold.")
    table["weights" if threshold else "probabilities"] = schemes * (len(topics) // len(schemes))
    table["graph"] = {"path": str(path), **reader_options(given)}
    table |= {key: given[key] for key in ("candidates", "normalize", "kernel") if key in given}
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
