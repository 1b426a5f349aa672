"""The netCDF files of whole datasets. docs/sweeps.md gives their layout."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ksubjax.results.experiment import Experiment
from ksubjax.storage.fingerprints import Fingerprint, release
from ksubjax.support.files import check_version

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2
_INPUT = "input_"
_BY_ITEM = ("policy", "seed", "item")


class DamagedError(ValueError):
    """A file cannot be read at all, as opposed to being sound but not what was wanted."""


def to_bytes(dataset: "xr.Dataset", experiment: Experiment) -> bytes:
    """A file that holds `dataset`, the format version and the experiment."""
    import h5netcdf
    import xarray as xr

    from ksubjax.results import solutions

    dataset = dataset.drop_encoding().assign_attrs(
        format_version=FORMAT_VERSION,
        ksubjax_version=release(),
        experiment=json.dumps(experiment.description),
        own_code=json.dumps({part: code._asdict() for part, code in experiment.own_code.items()}),
    )
    for name, array in experiment.arrays.items():
        dataset[_INPUT + name] = [f"axis{i}_{name}" for i in range(array.ndim)], array
    solution = dataset.variables.get("solution")
    if in_slabs := solution is not None and solution.dims == _BY_ITEM and solution.size > 0:
        dataset = dataset.drop_vars("solution")
    for variable in dataset.variables.values():
        if variable.dtype.kind in "biuf" and variable.ndim and variable.size:
            variable.encoding["fletcher32"] = True
        elif variable.dtype.kind == "O" and isinstance(next(variable.values.flat, None), str):
            variable.encoding["dtype"] = str  # Under pandas 3, older xarrays cannot infer this.

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        # Only recent releases of xarray let `to_netcdf` write this format to memory.
        dataset.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"))
        if in_slabs:
            dense: Any = solution
            chunk = (1, *solutions.slab_shape(dense.shape[1:]))
            stored = file.create_variable(
                "solution", _BY_ITEM, dense.dtype, chunks=chunk, compression=1, fletcher32=True
            )
            for policy in range(len(dense)):
                for rows in solutions.slabs(dense.shape[1:]):
                    stored[policy, rows] = dense[policy, rows].values
    return buffer.getvalue()


def read(path: Path) -> tuple["xr.Dataset", Experiment]:
    """The dataset and the experiment that `to_bytes` was given, in this or an earlier version."""
    contents = io.BytesIO(path.read_bytes())  # A file that is missing need not wait for xarray.
    import xarray as xr

    try:
        with xr.open_dataset(contents, engine="h5netcdf", cache=False) as opened:
            version = int(opened.attrs.get("format_version", 0))
            ours = 0 < version <= FORMAT_VERSION and "experiment" in opened.attrs
            found = _taken_from(opened) if ours else None
    except MemoryError:
        raise
    except Exception as error:  # HDF5 and xarray have no one way to refuse broken bytes.
        raise DamagedError(f"{path} is damaged, or is not a netCDF file of results.") from error
    if not version:
        raise ValueError(f"{path} was not written by ksubjax: it has no format version.")
    check_version(path, version, FORMAT_VERSION)
    if found is None:
        raise ValueError(f"{path} is one chunk of a run. Open the run's folder instead.")
    return found


def _fingerprints(saved: dict[str, Any]) -> dict[str, Fingerprint]:
    if version := saved.pop("jax", None):  # Version 1 had bare digests, from one version of JAX.
        return {part: Fingerprint(digest, version) for part, digest in saved.items()}
    return {part: Fingerprint(**fields) for part, fields in saved.items()}


def _taken_from(opened: "xr.Dataset") -> tuple["xr.Dataset", Experiment]:
    from ksubjax.results import solutions

    inputs = [str(name) for name in opened.data_vars if str(name).startswith(_INPUT)]
    experiment = Experiment(
        description=json.loads(opened.attrs.pop("experiment")),
        arrays={name.removeprefix(_INPUT): opened[name].to_numpy() for name in inputs},
        saved_code=_fingerprints(json.loads(opened.attrs.pop("own_code"))),
    )
    dataset = opened.drop_vars(inputs)
    solution = dataset.variables.get("solution")
    large = None
    if solution is not None and solution.dims == _BY_ITEM and solution.size > solutions.MOST_CELLS:
        num_types = experiment.shape[1]
        pairs = solutions.joined([solutions.listed(runs, num_types)[None] for runs in solution])
        large = solutions.variable(pairs, solution.shape[-1], num_types)
        dataset = dataset.drop_vars("solution")
    dataset = dataset.load()
    if large is not None:
        dataset["solution"] = large
    if "committed" in dataset and "revision" not in dataset:  # Version 1 recorded neither by seed.
        runs = dataset.committed
        dataset["revision"] = runs.dims, np.ones(runs.shape, np.int64)
        if "kernel" in dataset.attrs:
            dataset["kernel"] = runs.dims, np.full(runs.shape, dataset.attrs["kernel"], object)
    return dataset, experiment
