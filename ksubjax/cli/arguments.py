"""Turns the commands' arguments into problems, constraints and policies."""

import contextlib
import dataclasses
import functools
import operator
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ksubjax.algos.defaults import table_algorithm
from ksubjax.cli import limits, parsing
from ksubjax.cli.flags import as_flags, speaking_in_flags
from ksubjax.cli.options import MODEL, Given, reader_options
from ksubjax.cli.report import say
from ksubjax.config import constraints, environments
from ksubjax.config.grids import read_problems
from ksubjax.config.policies import POLICIES, read_features, read_policies
from ksubjax.config.problems import build_problem
from ksubjax.config.sections import blaming, by_kind, plain_name, read_toml, split_kind
from ksubjax.constraints import Constraint
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.support.progress import doing


def load_problem(path: Path, given: Given) -> Problem:
    """The problem of a TOML file or of a graph file, with the command's options."""
    first, *others = load_problems([path], given).values()
    if others:
        raise ValueError(
            f"The lists in {path} make {1 + len(others)} problems, which only run takes."
        )
    return first


def load_problems(paths: Sequence[Path], given: Given) -> dict[str, Problem]:
    """The problems of some files, by name. A list in a TOML file makes several."""
    found: dict[str, Problem] = {}
    for path in paths:
        _check_is_problem(path)
        is_toml = _is_toml(path)
        spelling = contextlib.nullcontext() if is_toml else speaking_in_flags()
        with spelling, doing(f"Building the problem of {path}"):
            named = (
                _toml_problems(path, given) if is_toml else {path.stem: _graph_problem(path, given)}
            )
        for note in dict.fromkeys(note for one in named.values() for note in one.env.notes):
            say("note", note if is_toml else as_flags(note))
        for name in named.keys() & found.keys():
            raise ValueError(f"Two problems are named {name!r}. Give {path} a name of its own.")
        found |= named
    return found


def _is_toml(path: Path) -> bool:
    return ".toml" in [suffix.lower() for suffix in path.suffixes]


def is_problem_file(word: str) -> bool:
    """Whether a word that may name a policy is a problem file or a graph file instead."""
    if not (path := Path(word)).is_file():
        return False
    try:
        return "environment" in map(plain_name, read_toml(path))
    except ValueError:
        return not _is_toml(path)


def _check_is_problem(path: Path) -> None:
    """Names the right command for a path that is no problem, before any flag is asked for."""
    if (
        path.suffix == ".nc"
        or any(path.glob("*.nc"))
        or any((path / f"{x}.json").exists() for x in ("sweep", "study"))
    ):
        raise ValueError(
            f"{path} holds results, and this command takes a problem or graph file. To see them, "
            f"use: ksubjax plot {path}. To go on, repeat the first command with the same --out."
        )
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a problem file (.toml) or a graph file.")


def _toml_problems(path: Path, given: Given) -> dict[str, Problem]:
    overrides = limits.settings(given, money=True)
    if flags := [f"--{name}" for name in given if name not in overrides]:
        raise ValueError(f"{', '.join(flags)} go with a graph file. {path} has its own settings.")
    return read_problems(path, overrides=overrides)


def _graph_problem(path: Path, given: Given) -> Problem:
    needed = ["weights"] if given.keys() & {"total", "most"} else ["budget", "weights"]
    if missing := [f"--{name}" for name in needed if name not in given]:
        raise ValueError(
            f"A graph file needs {' and '.join(missing)}, as in: "
            "--topics 3 --budget 6 --weights weighted-cascade"
        )
    schemes = parsing.schemes("--weights", given["weights"])
    found = limits.settings(given, money="costs" in given)
    by_topic = [found.get(name) for name in ("budget", "least", "most")]
    count = max(len(each) for each in (schemes, *by_topic) if isinstance(each, list))
    named = next((",".join(each) for each in by_topic if isinstance(each, dict)), str(count))
    topics = parsing.labels("--topics", given.get("topics") or named)
    if len(schemes) not in (1, len(topics)):
        raise ValueError(f"--weights has {len(schemes)} schemes for {len(topics)} topics.")
    kinds = {name: environments.KINDS[name] for name in ("independent-cascade", "linear-threshold")}
    table = {"kind": given.get("model") or "independent-cascade", "types": topics}
    threshold = split_kind(table, kinds)[0] is environments.LinearThreshold
    if "normalize" in given and not threshold:
        raise ValueError("--normalize goes with --model linear-threshold.")
    table["weights" if threshold else "probabilities"] = schemes * (len(topics) // len(schemes))
    table["graph"] = {"path": str(path), **reader_options(given)}
    table |= {key: found[key] for key in found.keys() & MODEL.keys()}
    choices = {name: found.get(name) for name in ("fixed", "forbidden")}
    file = {"environment": table, "constraint": limits.constraint_tables(found), **choices}
    return build_problem(file, Path())


def load_constraint(given: Given) -> tuple[Constraint, dict[str, list[Any]]]:
    """The constraint that the options state, and what they fix and forbid."""
    found = limits.settings(given, money="costs" in given)
    choices = {name: found.get(name) for name in ("fixed", "forbidden")}
    with blaming(None):
        parts = [by_kind(table, constraints.KINDS) for table in limits.constraint_tables(found)]
        chosen = constraints.Choosing.model_validate(choices)
        constraint = functools.reduce(operator.and_, (part.build(Path()) for part in parts))
        return constraint, {n: chosen.choices(n, Path()) for n in choices if n in found}


def load_policies(
    given: Sequence[str], problem: Problem | None = None, features: str | None = None
) -> dict[str, Policy]:
    """The policies of TOML files, or of kinds such as "adaptive" with their defaults."""
    found: dict[str, Policy] = {}
    for word in given or _usual_kinds(problem):
        if Path(word).suffix or Path(word).is_file():
            named = read_policies(word, problem=problem)
        else:
            made, _ = split_kind({"kind": word}, POLICIES)
            named = {made.__name__.replace("CETC", "C-ETC"): made()}
        for name in named.keys() & found.keys():
            raise ValueError(f"Two policies are named {name!r}. Give {word} a name of its own.")
        found |= named
    if features is None:
        return found
    table = read_features(features, problem)
    informed = {name: _with_features(policy, table) for name, policy in found.items()}
    if not any(informed.values()):
        raise ValueError("None of these policies takes --features. Add adaptive, which does.")
    return {name: informed[name] or policy for name, policy in found.items()}


def _usual_kinds(problem: Problem | None) -> list[str]:
    if problem is None or table_algorithm(problem.space) is not None:
        return ["adaptive", "cetc", "random"]
    say("note", "The paper gives C-ETC no m for this problem, so Racing plays in its place.")
    return ["adaptive", "racing", "random"]


def _with_features(policy: Any, table: Any) -> Policy | None:
    """The policy with features, if it or one that it wraps takes them."""
    if hasattr(policy, "features"):
        return dataclasses.replace(policy, features=table)
    inner = _with_features(policy.policy, table) if hasattr(policy, "policy") else None
    return inner and dataclasses.replace(policy, policy=inner)
