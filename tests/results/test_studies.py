import io
import itertools
import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import ksubjax as ks
from ksubjax.simulation import workers
from tests.catalogue import environment
from tests.simulation import job

POLICIES = {"C-ETC": ks.policies.CETC(m=20), "Random": ks.policies.Random()}
HORIZONS = [2000, job.HORIZON]


def problems(*budgets):
    limits = {f"first = {b}": ks.constraints.IndividualSize([b, 1]) for b in budgets}
    return {name: ks.Problem(environment("coverage"), limit) for name, limit in limits.items()}


@pytest.fixture(scope="module")
def study():
    return ks.study(problems(1, 2), POLICIES, horizons=HORIZONS, seeds=6)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_a_study_is_one_dataset_of_its_simulations(study):
    alone, data = job.run(6).dataset, study.dataset
    assert data.regret.dims == ("problem", "horizon", "policy", "seed", "record")
    assert (data.B.values.tolist(), data["first"].values.tolist()) == ([2, 3], [1, 2])
    cell = data.swap_dims(problem="B").sel(B=3, horizon=job.HORIZON)
    for name in ("regret", "pseudo_regret", "commit_step", "step"):
        np.testing.assert_array_equal(cell[name], alone[name])
    rows = study.to_pandas().query("B == 3 and step == horizon == 3000 and policy == 'Random'")
    assert rows.regret.mean() == pytest.approx(study.summary().regret["first = 2", 3000, "Random"])


def test_a_studys_folder_gains_everything_and_plays_only_that(study, tmp_path, monkeypatch):
    ks.study(problems(1), {"C-ETC": POLICIES["C-ETC"]}, horizons=[2000], seeds=4, out=tmp_path)
    played, run_chunk = [], workers.run_chunk
    monkeypatch.setattr(
        workers, "run_chunk", lambda *given: played.extend(given[2]) or run_chunk(*given)
    )
    ks.study(problems(1, 2), POLICIES, horizons=HORIZONS, seeds=6, out=tmp_path)
    assert len(played) == 2 * 2 * 2 * 6 - 4
    assert ks.load_results(tmp_path).dataset.equals(study.dataset)
    (tmp_path / "study.json").write_text("")
    assert ks.load_results(tmp_path).summary().equals(study.summary())
    with pytest.raises(ValueError, match="differs in constraint"):
        ks.study({"first = 1": job.problem()}, POLICIES, horizons=[4000], out=tmp_path)
    with pytest.raises(ValueError, match="a study of several problems"):
        job.run(1, out=tmp_path)


def test_results_from_several_places_merge(study, tmp_path):
    job.run(range(3), out=tmp_path)
    rest = [job.run(range(2, 6), {name: policy}) for name, policy in POLICIES.items()]
    job.assert_same(ks.merge([tmp_path, *rest]), study["first = 2"][job.HORIZON])
    other = job.run(3, {"C-ETC": ks.policies.CETC(m=5)})
    with pytest.raises(ValueError, match="label each source"):
        ks.merge([tmp_path, other])
    both = ks.merge({"old": tmp_path, "new": other})
    assert list(both.compare("old: C-ETC").index) == ["old: Random", "new: C-ETC"]
    with pytest.raises(ValueError, match="differ in constraint"):
        ks.merge([tmp_path, study["first = 1"][2000]])


def test_tables_mark_the_best_by_the_paired_test_and_escape_labels():
    policies = {f"m_{m} & <b>|": ks.policies.CETC(m=m) for m in (1, 2, 3, 60)}
    results = job.run(8, policies)
    finals = results.dataset.regret.values[..., -1]
    best = finals[finals.mean(axis=1).argmin()]
    tied = [row is best or not stats.ttest_rel(row, best).pvalue < 0.05 for row in finals]
    assert 1 < sum(tied) < 4
    latex, markdown = results.to_latex().splitlines()[5:9], results.to_markdown().splitlines()[2:6]
    assert ["mathbf" in row for row in latex] == ["**" in row for row in markdown] == tied
    assert latex[0].startswith(r"m\_1 \& \textless{}b\textgreater{}\textbar{} & $")
    assert markdown[0].startswith(r"| m\_1 &#38; &#60;b&#62;\| | ")
    mean, margin = (float(x.replace(",", "")) for x in re.findall(r"[\d,.]+", markdown[3])[-2:])
    row = results.summary().iloc[3]
    assert margin == pytest.approx(row.high - row.regret, rel=0.05)
    assert mean == pytest.approx(row.regret, abs=margin / 10)


def test_a_studys_table_has_a_row_for_each_problem_and_horizon(study):
    header, _, first, *_ = study.to_markdown("pseudo_regret").splitlines()
    assert header == "| problem | horizon | C-ETC | Random |"
    assert first.startswith("| first = 1 | 2,000 | **")


def test_final_regret_is_drawn_against_a_coordinate_or_the_horizon(study):
    regret = study.summary().regret
    (panel,) = study.plot(against="B").axes
    assert panel.lines[1].get_xydata().tolist() == [
        [b + 1, pytest.approx(regret[f"first = {b}", 3000, "Random"])] for b in (1, 2)
    ]
    assert [panel.get_title() for panel in study.plot(against="k").axes] == list(study)
    last = study.plot(against="T").axes[1]
    np.testing.assert_allclose(last.lines[0].get_ydata(), regret["first = 2", :, "C-ETC"])
    dots = study.plot("spread", horizon=2000).axes[0].lines[-1].get_ydata()
    assert dots.tolist() == study["first = 1"][2000].dataset.regret[1, :, -1].values.tolist()


def assert_tidy(figure):
    """One legend, which covers no panel; no ticks that collide; and nothing cut off."""
    figure.draw_without_rendering()
    (legend,) = figure.legends
    boxes = [legend.get_window_extent(), *(panel.get_tightbbox() for panel in figure.axes)]
    assert not any(a.padded(-1).overlaps(b) for a, b in itertools.combinations(boxes, 2))
    for panel in figure.axes:
        boxes += [panel.yaxis.label.get_window_extent()] * bool(panel.get_ylabel())
        ticks = [label.get_window_extent() for label in panel.get_xticklabels()]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(ticks))
    whole = figure.bbox.padded(1)
    assert all(whole.contains(*box.min) and whole.contains(*box.max) for box in boxes)


def test_figures_are_tidy_in_a_users_small_grid_and_at_column_width(study):
    figure, axes = pyplot.subplots(2, 3, figsize=(7, 4))
    for ax, kind in zip(axes.flat, ["regret", "reward", "spread"] * 2, strict=True):
        study["first = 1"][3000].plot(kind, ax=ax)
    assert_tidy(figure)
    assert_tidy(study.plot(figsize=(3.3, 2.6)))
    assert_tidy(study["first = 1"].plot(figsize=(3.3, 2.6)))


def test_a_policy_keeps_its_colour_and_the_users_style_prevails(study):
    results = study["first = 1"][3000]
    among, alone = results.plot("regret"), job.run(1, {"Random": POLICIES["Random"]}).plot("regret")
    assert among.axes[0].lines[1].get_color() == alone.axes[0].lines[0].get_color()
    with mpl.rc_context({"figure.figsize": (3, 2), "axes.prop_cycle": mpl.cycler(color="rg")}):
        figure = results.plot("regret", legend=False, band=False, logy=True)
    (panel,) = figure.axes
    assert figure.get_size_inches().tolist() == [3, 2]
    assert {line.get_color() for line in panel.lines} == {"r", "g"}
    assert (figure.legends, len(panel.collections), panel.get_yscale()) == ([], 0, "log")
    line = results.plot("reward", smooth=200, colors={"C-ETC": "k"}).axes[0].lines[0]
    assert line.get_color() == "k"
    so_far = results.dataset.cumulative_reward[0].mean("seed") / results.dataset.step
    np.testing.assert_allclose(line.get_ydata(), so_far)


def test_a_pdf_has_real_fonts(study):
    study.plot().savefig(buffer := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in buffer.getvalue()
    assert b"/Type3" not in buffer.getvalue()
