"""The netCDF files that results are saved in. docs/sweeps.md gives their layout."""

import io
import json
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from ksubjax.results.experiment import Experiment
from ksubjax.support.files import check_version

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_INPUT = "input_"


def to_bytes(dataset: "xr.Dataset", experiment: Experiment | None = None) -> bytes:
    """A file that holds `dataset`, the format version and, if given, the experiment."""
    dataset = dataset.assign_attrs(format_version=FORMAT_VERSION)
    if experiment is not None:
        dataset.attrs["ksubjax_version"] = metadata.version("ksubjax")
        dataset.attrs["experiment"] = json.dumps(experiment.description)
        dataset.attrs["own_code"] = json.dumps(experiment.own_code)
        for name, array in experiment.arrays.items():
            dataset[_INPUT + name] = [f"axis{i}_{name}" for i in range(array.ndim)], array
    buffer = io.BytesIO()
    dataset.to_netcdf(buffer, engine="h5netcdf")
    return buffer.getvalue()


def read(path: Path, contents: bytes | None = None) -> "xr.Dataset":
    """The dataset in a file of ours, whose `contents` may have been read already."""
    import xarray as xr

    buffer = io.BytesIO(path.read_bytes() if contents is None else contents)
    try:
        dataset = xr.load_dataset(buffer, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged, or is not a netCDF file of results.") from error
    if "format_version" not in dataset.attrs:
        raise ValueError(f"{path} was not written by ksubjax: it has no format version.")
    check_version(path, int(dataset.attrs["format_version"]), FORMAT_VERSION)
    return dataset


def read_with_experiment(path: Path) -> tuple["xr.Dataset", Experiment]:
    """The dataset and the experiment that `to_bytes` was given."""
    dataset = read(path)
    if "experiment" not in dataset.attrs:
        raise ValueError(f"{path} is one chunk of a run. Open the run's folder instead.")
    inputs = [str(name) for name in dataset.data_vars if str(name).startswith(_INPUT)]
    experiment = Experiment(
        description=json.loads(dataset.attrs.pop("experiment")),
        arrays={name.removeprefix(_INPUT): dataset[name].to_numpy() for name in inputs},
        saved_code=json.loads(dataset.attrs.pop("own_code")),
    )
    return dataset.drop_vars(inputs), experiment
