"""The file of one chunk, which is named by the digest of its bytes.

It is netCDF 4, written through h5py: a folder may hold thousands, and xarray takes ten times as
long over each.
"""

import hashlib
import io
from pathlib import Path

import numpy as np

from ksubjax.results.dataset import Outcomes
from ksubjax.results.experiment import Experiment
from ksubjax.results.netcdf import FORMAT_VERSION, DamagedError
from ksubjax.support.files import check_version, write_atomically


def write(folder: Path, experiment: Experiment, policy: int, outcomes: Outcomes) -> None:
    import h5py

    axes = {
        "seed": outcomes.seeds,
        "step": experiment.steps,
        "place": np.arange(outcomes.solution.shape[1]),
    }
    variables = {
        "cumulative_reward": (outcomes.cumulative_reward, ["seed", "step"]),
        "solution_pairs": (outcomes.solution, ["seed", "place"]),
        "commit_step": (outcomes.commit_step, ["seed"]),
    }
    if outcomes.cumulative_value is not None:
        variables["cumulative_value"] = outcomes.cumulative_value, ["seed", "step"]
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for name, values in axes.items():
            file.create_dataset(name, data=values).make_scale(name)
        for name, (values, names) in variables.items():
            for dimension, axis in zip(
                file.create_dataset(name, data=values).dims, names, strict=True
            ):
                dimension.attach_scale(file[axis])
        file.attrs.update(
            format_version=FORMAT_VERSION,
            identity=experiment.identity,
            policy=experiment.policy_identities[policy],
        )
        file.attrs.update(revision=outcomes.revision, kernel=outcomes.kernel)
    contents = buffer.getvalue()
    name = f"policy{policy}-seed{outcomes.seeds[0]}-{_digest(contents)}.nc"
    write_atomically(folder / name, contents)


def read(path: Path, experiment: Experiment) -> tuple[list[int], Outcomes] | None:
    """The policies that a chunk is of and its outcomes, or None if it is of another setting."""
    import h5py

    contents = path.read_bytes()
    if _digest(contents) not in path.name:  # A synced drive may add to a name: "... (1).nc".
        raise DamagedError(f"The chunk {path} is damaged.")
    with h5py.File(io.BytesIO(contents), "r") as file:
        version = np.asarray(file.attrs["format_version"]).item()
        check_version(path, version, FORMAT_VERSION)
        identity = file.attrs["identity"]
        if version == 1 and identity in experiment.version_1_identities:
            from ksubjax.results.solutions import listed

            seeds, pairs = file["seeds"][:], listed(file["solution"], experiment.shape[1])
            revision, kernel = 1, experiment.version_1_identities[identity]
            policies = [np.asarray(file.attrs["policy"]).item()]
        elif version > 1 and identity == experiment.identity:
            seeds, pairs = file["seed"][:], file["solution_pairs"][:]
            revision, kernel = int(file.attrs["revision"]), file.attrs["kernel"]
            policies = experiment.policies_with(file.attrs["policy"])
        else:
            return None
        rewards, commit_step = file["cumulative_reward"][:], file["commit_step"][:]
        values = file["cumulative_value"][:] if "cumulative_value" in file else None
    return policies, Outcomes(seeds, rewards, pairs, commit_step, revision, kernel, values)


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()[:24]
