import pickle
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import ksubjax as ks
from ksubjax.results import solutions
from tests.simulation import job


@pytest.fixture
def lazily(monkeypatch):
    monkeypatch.setattr(solutions, "MOST_CELLS", 0)
    monkeypatch.setattr(solutions, "_SLAB_CELLS", 12)


@pytest.mark.parametrize(
    "choice",
    [
        {},
        {"policy": 1},
        {"policy": [1, 0], "seed": 2},
        {"policy": 0, "seed": [4, 0, 0], "item": [5, 1, 5]},
        {"policy": -1, "seed": 3, "item": 2},
        {"seed": slice(None, None, -2), "item": slice(4, 0, -1)},
        {"seed": [], "item": 0},
    ],
)
def test_any_selection_is_that_of_the_dense_array(choice, lazily):
    dense = np.random.default_rng(0).integers(0, 4, (2, 5, 6), np.int32)
    dense[0, 1] = 0
    pairs = solutions.joined([solutions.listed(runs, 3)[None] for runs in dense])
    lazy = pickle.loads(pickle.dumps(solutions.variable(pairs, 6, 3)))
    assert lazy.isel(choice).equals(xr.Variable(lazy.dims, dense).isel(choice))


def test_many_items_cost_only_what_is_looked_at():
    tracemalloc.start()
    solution = solutions.variable(np.full((3, 1000, 1), 7, np.int32), 100_000, 3)
    one = solution[1, 999].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert {item: one[item] for item in np.flatnonzero(one)} == {2: 2}
    assert peak < solution.nbytes / 100


def test_files_hold_the_dense_array_for_xarray(lazily, tmp_path):
    results = job.run(5, out=tmp_path)
    job.assert_same(ks.load_results(tmp_path / "results.nc"), results)
    assert xr.load_dataset(tmp_path / "results.nc").solution.equals(results.dataset.solution)
    chunk = xr.load_dataset(next(tmp_path.glob("chunks/policy0-*")))
    assert chunk.cumulative_reward.equals(
        results.dataset.cumulative_reward.isel(policy=0, drop=True)
    )
