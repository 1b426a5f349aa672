"""`sweep`: the same experiment at several horizons."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.results import revisions
from ksubjax.results.folder import Folder
from ksubjax.results.horizons import Sweep
from ksubjax.results.sweep_folder import claim_sweep, horizon_folder
from ksubjax.simulation import sizing
from ksubjax.simulation.reference import checked
from ksubjax.simulation.simulate import plan, run
from ksubjax.solution import Solution
from ksubjax.support import validation
from ksubjax.support.progress import shown


def sweep(
    problem: Problem,
    policies: Mapping[str, Policy] | Policy,
    *,
    horizons: Iterable[int],
    seeds: int | Iterable[int] = 10,
    out: str | os.PathLike[str] | None = None,
    reference: float | Solution | None = None,
    optimum: float | Solution | None = None,
    expected: bool = False,
    num_records: int = 200,
    client: Any = None,
    progress: bool | None = None,
) -> Sweep:
    """Runs `simulate` at each horizon, with the same arguments. `out` gets a folder for each."""
    given = validation.distinct_labels("horizons", horizons)
    ordered = sorted(validation.whole_number("A horizon", horizon, least=1) for horizon in given)
    if not ordered:
        raise ValueError("horizons is empty. Give at least one.")
    references = checked("reference", reference), checked("optimum", optimum)
    experiments = {}
    for horizon in ordered:
        experiments[horizon], numbers = plan(
            problem, policies, horizon, seeds, expected, num_records
        )
        seeds = numbers
    last = experiments[ordered[-1]]
    num_runs = len(ordered) * len(last.policies) * len(numbers)
    sizing.check_results_fit(num_runs, len(last.steps), problem.space.width)

    folders = {} if out is None else {t: horizon_folder(Path(out), t) for t in ordered}
    for horizon, folder in folders.items():
        Folder(folder).check_holds(experiments[horizon])
    if out is not None:
        claim_sweep(Path(out), ordered)
    with shown(progress):
        found = Sweep(
            {
                horizon: run(one, numbers, folders.get(horizon), references, client, progress)
                for horizon, one in experiments.items()
            }
        )
    revisions.warn_if_mixed(found._revisions(), out)
    return found
