import csv
import io
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ksubjax as ks
from tests.catalogue import ENVIRONMENTS, environment
from tests.simulation import job

NAMES = ["=1+1", "-m", "@a", "+b", r"$\frac{1}$ x", "_hidden", "<script>alert(1)</script>"]


@pytest.fixture(scope="module")
def results():
    return job.run(12)


@pytest.fixture(scope="module")
def oddly_named():
    return job.run(2, dict.fromkeys(NAMES, ks.policies.Random()))


def test_intervals_are_students(results):
    cetc, random = results.dataset.regret.values[..., -1]
    row = results.summary(confidence=0.9).loc["C-ETC"]
    assert [row.low, row.high] == pytest.approx(stats.ttest_1samp(cetc, 0).confidence_interval(0.9))
    assert row.final_reward == pytest.approx(
        np.diff(results.dataset.cumulative_reward[0].sel(step=[2850, 3000])).mean() / 150
    )
    row = results.compare("Random").loc["C-ETC"]
    assert [row.low, row.high] == pytest.approx(stats.ttest_rel(cetc, random).confidence_interval())
    assert row.ratio == pytest.approx(cetc.mean() / random.mean())
    with pytest.raises(ValueError, match="Did you mean 'Random'"):
        results.compare("random")


def test_one_seed_and_one_step_still_have_a_summary_and_a_plot():
    results = job.run(1, {"Random": ks.policies.Random()}, horizon=1)
    assert results.summary().final_reward.item() == results.dataset.cumulative_reward.item()
    assert np.isnan(results.summary().low.item())
    assert len(results.plot().axes[1].lines[0].get_xdata()) == 1


def test_the_long_table_holds_every_number(results):
    frame = results.to_pandas().set_index(["policy", "seed", "step"])
    assert len(frame) == 2 * 12 * 200
    assert frame.regret["Random", 5, 1500] == results.dataset.regret.loc["Random", 5, 1500]


def test_labels_stay_text_in_a_spreadsheet(oddly_named, tmp_path):
    oddly_named.to_csv(tmp_path / "curves.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "curves.csv").read_text("utf-8-sig"))))
    assert (
        list(dict.fromkeys(row["policy"] for row in rows))
        == [f"'{n}" for n in NAMES[:4]] + NAMES[4:]
    )
    assert [
        float(row["alpha_regret"]) for row in rows
    ] == oddly_named.to_pandas().alpha_regret.tolist()


def test_labels_stay_text_in_a_plot(oddly_named):
    figure = oddly_named.plot()
    figure.savefig(io.BytesIO())  # Matplotlib would fail here on the broken formula.
    shown = [entry.get_text() for entry in figure.legends[0].get_texts()]
    assert [label.replace(r"\$", "$") for label in shown[:-1]] == NAMES


def test_labels_stay_text_in_a_notebook(oddly_named):
    problem = ks.Problem(
        environment("coverage"), ks.constraints.Unconstrained(), item_labels=NAMES[2:]
    )
    for page in (oddly_named._repr_html_(), ks.maximize(problem)._repr_html_()):
        assert "<table" in page
        assert "<script>" not in page
        assert "&lt;script&gt;alert(1)" in page
        assert page.count("$") == page.count("<span>$</span>") == 2


def test_plots_show_the_means_in_the_users_units(results):
    reward, regret = results.plot().axes
    data = results.dataset.mean("seed")
    np.testing.assert_allclose(regret.lines[1].get_ydata(), data.regret[1])
    np.testing.assert_allclose(
        reward.lines[0].get_ydata().mean(), data.cumulative_reward[0, -1] / 3000
    )
    assert regret.get_ylabel() == "Cumulative regret (weight covered)"
    assert len(reward.collections) == len(regret.collections) == 2


def test_the_scaling_plot_shows_slopes_and_the_line_of_the_theorem():
    sweep = ks.sweep(job.problem(), ks.policies.Random(), horizons=[1000, 8000], seeds=8)
    (panel,) = (figure := sweep.plot()).axes
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "log")
    assert figure.legends[0].get_texts()[0].get_text() == "Random (slope 1.00)"
    first, last = panel.lines[-1].get_ydata()
    assert last / first == pytest.approx(4)
    assert set(sweep.to_pandas().horizon) == {1000, 8000}


def test_a_solution_is_drawn_by_type_on_its_graph_or_floor_plan():
    on_graph = ks.maximize(ks.Problem(environment("cut"), ks.constraints.IndividualSize([2, 1])))
    _, *points = on_graph.plot().axes[0].collections
    assert [len(group.get_offsets()) for group in points] == [2, 2, 1]

    solution = ks.maximize(job.problem())
    (panel,) = solution.plot(positions={str(i): (i, 2 * i) for i in range(5)}).axes
    (item,) = np.flatnonzero(solution.assignment == 2)
    assert panel.collections[2].get_offsets().tolist() == [[item, 2 * item]]
    with pytest.raises(ValueError, match="Pass positions="):
        solution.plot()


@pytest.mark.parametrize("name", [name for name in ENVIRONMENTS if name != "function"])
def test_a_saved_file_holds_all_that_is_needed_to_run_it_again(name, tmp_path):
    labels = [("a", 1), 2**70, "NA", "007", "é"]
    problem = ks.Problem(environment(name), ks.constraints.TotalSize(1), item_labels=labels)
    first = ks.simulate(problem, ks.policies.Random(), horizon=300, seeds=2, reference=1, optimum=2)
    first.save(tmp_path / "one.nc")
    assert xr.load_dataset(tmp_path / "one.nc").format_version == 2
    loaded = ks.load_results(tmp_path / "one.nc")
    assert loaded.dataset.equals(first.dataset)
    assert loaded.problem.item_labels == tuple(labels)
    again = ks.simulate(
        loaded.problem, loaded.policies, horizon=300, seeds=2, reference=1, optimum=2
    )
    job.assert_same(again, first)


def test_what_is_not_results_is_named_as_such(results, tmp_path):
    results.save(tmp_path / "one.nc")
    xr.load_dataset(tmp_path / "one.nc").assign_attrs(format_version=3).to_netcdf(
        tmp_path / "new.nc"
    )
    (tmp_path / "empty").mkdir()
    for path, cause in [
        (tmp_path / "new.nc", "format version 3.*Upgrade"),
        (Path(__file__), "not a netCDF file"),
        (tmp_path / "empty", "holds no results"),
        (tmp_path / "missing", "does not exist"),
    ]:
        with pytest.raises((ValueError, FileNotFoundError), match=cause):
            ks.load_results(path)
