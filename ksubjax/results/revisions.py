"""Tells when a policy's seeds were played by revisions of it that behave differently."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

Counts = dict[str, Counter[int]]  # For each policy, how many runs each revision played.


def count(datasets: Iterable["xr.Dataset"]) -> Counts:
    counts: Counts = {}
    for runs in (dataset.revision for dataset in datasets if "revision" in dataset):
        names = np.atleast_1d(runs.policy.values)
        for name, row in zip(names, runs.values.reshape(len(names), -1), strict=True):
            counts.setdefault(str(name), Counter()).update(row.tolist())
    return counts


def mixed(counts: Counts) -> dict[str, str]:
    """Words such as "revisions 1 (8 runs) and 2 (4 runs)", for each policy that has several."""
    return {
        name: "revisions "
        + " and ".join(f"{r} ({n:,} run{'s' * (n != 1)})" for r, n in sorted(runs.items()))
        for name, runs in counts.items()
        if len(runs) > 1
    }


def warn_if_mixed(counts: Counts, place: object) -> None:
    for name, words in mixed(counts).items():
        warnings.warn(
            f"In {place}, {name} mixes {words}, which behave differently. Its means are of the "
            "mixture, and dataset.revision tells the seeds apart. For one revision alone, use a "
            "new folder.",
            stacklevel=3,
        )
