"""`sweep`: the same experiment at several horizons."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.results import revisions
from ksubjax.results.horizons import Sweep
from ksubjax.simulation.running import Plan, Request, ordered_horizons, seed_numbers
from ksubjax.solution import Solution

if TYPE_CHECKING:
    from ksubjax.offline.certify import Certificate


def sweep(
    problem: Problem,
    policies: Mapping[str, Policy] | Policy,
    *,
    horizons: Iterable[int],
    seeds: int | Iterable[int] = 10,
    out: str | os.PathLike[str] | None = None,
    reference: float | Solution | None = None,
    optimum: "float | Solution | Certificate | Literal['bound'] | None" = None,
    expected: bool = False,
    pseudo_regret: bool | None = None,
    num_records: int = 200,
    client: Any = None,
    progress: bool | None = None,
) -> Sweep:
    """Runs `simulate` at each horizon, with the same arguments. `out` gets a folder for each.

    Examples:
      >>> import ksubjax as ks
      >>> env = ks.envs.coverage([[[1, 0, 0]], [[1, 1, 1]]])  # Two items, worth 1 and 3.
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1))
      >>> sweep = ks.sweep(problem, ks.policies.CETC(m=5), horizons=[1000, 4000], seeds=2)
      >>> sweep[4000].dataset.regret.sel(policy="CETC", step=4000).values.tolist()
      [10.0, 10.0]
    """
    request = Request(
        policies, reference, optimum, expected, pseudo_regret, num_records, client, progress
    )
    folder = None if out is None else Path(out)
    plan = Plan(problem, request, ordered_horizons(horizons), seed_numbers(seeds), folder)
    found = Sweep(plan.run())
    revisions.warn_if_mixed(found._revisions(), out)
    return found
