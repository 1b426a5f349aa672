"""Joins the results of one problem that were played apart."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ksubjax.results import revisions
from ksubjax.results.dataset import Outcomes, build_dataset, outcomes_in
from ksubjax.results.experiment import Experiment
from ksubjax.results.folder import finished_seeds
from ksubjax.results.horizons import Sweep
from ksubjax.results.loading import Reader
from ksubjax.results.results import Results
from ksubjax.results.studies import Study

Source = Results | Sweep | Study | str | os.PathLike[str]
_Labelled = list[tuple[str | None, Any]]


def merge(
    sources: Iterable[Source] | Mapping[str, Source], *, policies: Iterable[str] | None = None
) -> Results | Sweep | Study:
    """The policies and seeds of several results or folders as one, to compare and to plot.

    Sweeps are joined horizon by horizon, and studies problem by problem. Regret is measured
    against the first one's reference, over the seeds that every policy has.

    Args:
      sources: a list; or a mapping, whose keys go before the names of the policies, as in
        "old: C-ETC". That keeps apart different policies of one name.
      policies: the names of those to take from folders and files; by default all.
    """
    if isinstance(sources, Results | Sweep | Study | str | os.PathLike):
        raise TypeError("merge takes a list of results or folders, such as ['runs/a', 'runs/b'].")
    pairs: Any = sources.items() if isinstance(sources, Mapping) else ((None, s) for s in sources)
    reader = Reader(policies)
    opened = [
        (k, s if isinstance(s, Results | Sweep | Study) else reader.open(s)) for k, s in pairs
    ]
    reader.check_names("These results have")
    parts: _Labelled = [(label, part) for label, part in opened if part is not None]
    if reader.wanted is None and len(parts) < len(opened):
        raise ValueError("One of these folders has no seed that every policy has finished.")
    if not parts:
        raise ValueError("There is nothing to merge.")
    merged = _merged(parts)
    revisions.warn_if_mixed(merged._revisions(), "the merged results")
    return merged


def _merged(parts: _Labelled) -> Any:
    studies = [part for _, part in parts if isinstance(part, Study)]
    if studies:
        if len(studies) < len(parts):
            raise ValueError('A study merges only with studies. Pick a problem: study["name"].')
        facts = {name: one for study in studies[::-1] for name, one in study.coordinates.items()}
        return Study(_by_key(parts), facts)
    sweeps = [(k, part if isinstance(part, Sweep) else {part.horizon: part}) for k, part in parts]
    by_horizon = _by_key(sweeps, _joined)
    first, *others = (results._experiment for results in by_horizon.values())
    for other in others:
        _check(first.differences(other, any_horizon=True))
    is_sweep = others or any(isinstance(part, Sweep) for _, part in parts)
    return Sweep(by_horizon) if is_sweep else by_horizon[first.horizon]


def _by_key(parts: _Labelled, join: Any = _merged) -> dict[Any, Any]:
    keys = dict.fromkeys(key for _, part in parts for key in part)
    return {key: join([(k, part[key]) for k, part in parts if key in part]) for key in keys}


def _joined(parts: _Labelled) -> Results:
    experiments = [_renamed(results._experiment, label) for label, results in parts]
    whole = experiments[0]
    for experiment in experiments[1:]:
        _check(experiment.differences(whole))
        whole = experiment.added_to(whole)
    chunks: dict[str, list[Outcomes]] = {name: [] for name in whole.names}
    for (_, results), experiment in zip(parts, experiments, strict=True):
        for policy, name in enumerate(experiment.names):
            new = ~np.isin(results.dataset.seed.values, Outcomes.seeds_in(chunks[name]))
            chunks[name] += outcomes_in(results.dataset, policy, new)
    seeds = finished_seeds(list(chunks.values()))
    if not len(seeds):
        raise ValueError("These results have no seed that every policy has played.")
    if (most := max(len(Outcomes.seeds_in(part)) for part in chunks.values())) > len(seeds):
        message = (
            f"Only {len(seeds):,} of {most:,} seeds were played by every policy, and are kept."
        )
        warnings.warn(message, stacklevel=2)
    return Results(
        build_dataset(whole, parts[0][1]._reference(), list(chunks.values()), seeds), whole
    )


def _renamed(experiment: Experiment, label: str | None) -> Experiment:
    if label is None:
        return experiment
    new = {name: f"{label}: {name}" for name in experiment.names}
    parts = {f"policy {old!r}": f"policy {name!r}" for old, name in new.items()}
    live = experiment.live
    return dataclasses.replace(
        experiment.with_policies(
            (new[n], one) for n, one in experiment.policy_descriptions.items()
        ),
        live=live and (live[0], {new.get(name, name): one for name, one in live[1].items()}),
        saved_code={parts.get(part, part): code for part, code in experiment.own_code.items()},
    )


def _check(differences: list[str]) -> None:
    if differences:
        only_names = all(part.startswith("polic") for part in differences)
        hint = ' To keep both, label each source: {"old": ..., "new": ...}.' * only_names
        raise ValueError(f"These results differ in {', '.join(differences)}.{hint}")
