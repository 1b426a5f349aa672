"""`simulate`: from a problem and some policies to results."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.results.results import Results
from ksubjax.simulation.running import Plan, Request, seed_numbers
from ksubjax.solution import Solution

if TYPE_CHECKING:
    from ksubjax.offline.certify import Certificate


def simulate(
    problem: Problem,
    policies: Mapping[str, Policy] | Policy,
    *,
    horizon: int,
    seeds: int | Iterable[int] = 10,
    out: str | os.PathLike[str] | None = None,
    reference: float | Solution | None = None,
    optimum: "float | Solution | Certificate | Literal['bound'] | None" = None,
    expected: bool = False,
    pseudo_regret: bool | None = None,
    num_records: int = 200,
    client: Any = None,
    progress: bool | None = None,
) -> Results:
    """Plays each policy on the problem, once for each seed.

    A seed's result depends on the seed, the problem, the policy and the horizon. It does not
    depend on the other seeds, on their order, or on the number of devices or workers.

    Args:
      problem: the environment and the constraint.
      policies: policies by name, or a single one.
      horizon: T, the steps in a run; at most 2 * 10**9.
      seeds: a count, or the seed numbers themselves.
      out: a folder that keeps each finished chunk. The same call resumes from it, and a call
        with more policies or seeds, or another horizon, plays only the new ones.
      reference: the value that regret is measured against. By default it is offline greedy's,
        estimated again on fresh plays.
      optimum: OPT, which adds alpha-regret. Small problems with exact values find it unasked.
        For others, "bound" or a `Certificate` brackets it: see `Results.against_optimum`.
      expected: if True, plays after a policy commits are not drawn, and count at their mean.
      pseudo_regret: whether to record it, from the exact mean of each action that is played. By
        default it is recorded wherever that costs little more than the play.
      num_records: how many evenly spaced steps are recorded.
      client: a `distributed.Client` whose workers do the playing.
      progress: whether to show a progress bar and name slow steps. By default, terminals and
        notebooks do.

    Examples:
      >>> import ksubjax as ks
      >>> env = ks.envs.coverage([[[1, 0, 0]], [[1, 1, 1]]])  # Two items, worth 1 and 3.
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1))
      >>> results = ks.simulate(problem, ks.policies.CETC(m=5), horizon=1000, seeds=2)
      >>> results.dataset.regret.sel(policy="CETC", step=1000).values.tolist()
      [10.0, 10.0]
    """
    request = Request(
        policies, reference, optimum, expected, pseudo_regret, num_records, client, progress
    )
    folder = None if out is None else Path(out)
    (results,) = (
        Plan(problem, request, [horizon], seed_numbers(seeds), folder, alone=True).run().values()
    )
    return results
