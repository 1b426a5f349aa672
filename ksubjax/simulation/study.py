"""`study`: the same policies on several problems, at several horizons."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ksubjax.policies import Policy
from ksubjax.problem import Problem, check_problem
from ksubjax.results import revisions, study_folder
from ksubjax.results.horizons import Sweep
from ksubjax.results.studies import RESERVED, Study, named_coordinates
from ksubjax.simulation.running import Plan, Request, ordered_horizons, seed_numbers
from ksubjax.support import validation


def study(
    problems: Mapping[str, Problem],
    policies: Mapping[str, Policy] | Policy | Callable[[Problem], Mapping[str, Policy]],
    *,
    horizons: Iterable[int],
    seeds: int | Iterable[int] = 10,
    out: str | os.PathLike[str] | None = None,
    coordinates: Mapping[str, Mapping[str, float | str]] | None = None,
    reference: Mapping[str, Any] | None = None,
    optimum: Mapping[str, Any] | Literal["bound"] | None = None,
    expected: bool = False,
    pseudo_regret: bool | None = None,
    num_records: int = 200,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Plays each policy on each problem, at each horizon, once for each seed.

    The other arguments are those of `simulate`. The folder `out` can later gain problems,
    policies, horizons and seeds, and only what is new is played.

    Args:
      problems: by name. A name such as "B = 4, k = 2" gives its problem those coordinates.
      policies: by name, a single one, or a function that gives each problem its own by name.
      horizons: the values of T.
      coordinates: more facts to select and plot by, as in {"small": {"noise": 0.1}}. Every
        problem has n, k and B, which is the most items that an assignment can hold.
      reference: the value to measure regret against, for any of the problems by name.
      optimum: OPT likewise, or "bound" to bracket it for all.

    Examples:
      >>> import ksubjax as ks
      >>> env = ks.envs.coverage([[[1, 0, 0]], [[1, 1, 1]]])  # Two items, worth 1 and 3.
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1))
      >>> both = {"B = 1": problem, "B = 2": ks.Problem(env, ks.constraints.TotalSize(2))}
      >>> study = ks.study(both, {"C-ETC": ks.policies.CETC(m=5)}, horizons=[1000], seeds=2)
      >>> len(study.summary())
      2
    """
    if not isinstance(problems, Mapping) or not problems:
        raise ValueError('problems must map names to problems, as in {"B = 4": problem}.')
    if optimum == "bound":
        optimum = dict.fromkeys(problems, "bound")
    extra, references, optima = (
        _by_problem(name, given, problems)
        for name, given in (
            ("coordinates", coordinates),
            ("reference", reference),
            ("optimum", optimum),
        )
    )
    facts = {name: _coordinates(name, one, extra.get(name, {})) for name, one in problems.items()}
    ordered, listed = ordered_horizons(horizons), seed_numbers(seeds)
    root = None if out is None else Path(out)
    if root:
        study_folder.check_can_hold_study(root)
    plans = {}
    for name, problem in problems.items():
        known = references.get(name), optima.get(name)
        is_function = callable(policies) and not isinstance(policies, Policy | type)
        own: Any = policies(problem) if is_function else policies  # type: ignore[operator]
        request = Request(own, *known, expected, pseudo_regret, num_records, client, progress)
        folder = study_folder.problem_folder(root, name) if root else None
        plans[name] = Plan(problem, request, ordered, listed, folder, copies=len(problems))
    if root:
        study_folder.claim_problems(root, facts)
    found = Study({name: Sweep(plan.run()) for name, plan in plans.items()}, facts)
    revisions.warn_if_mixed(found._revisions(), out)
    return found


def _by_problem(what: str, given: Any, problems: Mapping[str, Problem]) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(f"{what} must map the names of problems to their own, not be {given!r}.")
    for name in (given or {}).keys() - problems.keys():
        hint = validation.nearest(str(name), problems)
        raise ValueError(f"{what} names {name!r}, which is not one of the problems. {hint}")
    return given or {}


def _coordinates(name: str, problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(name, str) or not name.isprintable() or not name:
        raise ValueError(f"A problem's name must be text, not {name!r}.")
    check_problem(problem)
    if not isinstance(given, Mapping):
        raise ValueError(f'The coordinates of {name!r} must be a mapping, such as {{"B": 4}}.')
    plain = {key: x.item() if isinstance(x, np.generic) else x for key, x in given.items()}
    for key, value in plain.items():
        if not isinstance(key, str) or key in RESERVED:
            raise ValueError(f"{key!r} cannot name a coordinate. Choose another name.")
        if not (
            isinstance(value, str) or (isinstance(value, int | float) and math.isfinite(value))
        ):
            raise ValueError(f"The coordinate {key} must be a number or text, not {value!r}.")
    space = problem.space
    sizes = {"n": space.num_items, "k": space.num_types, "B": int(space.rank)}
    return sizes | named_coordinates(name) | plain
