"""`ksubjax doctor` passes kernels that are right, and fails those that are not."""

import jax
import pytest

from ksubjax.checks import kernels
from ksubjax.cli import main
from ksubjax.envs import independent_cascade


@pytest.fixture
def doctor(monkeypatch, capsys):
    """Runs the command on a small workload and one kernel. The notebook runs it in full."""
    monkeypatch.setattr(kernels, "WORKLOADS", [kernels.Workload("cascade", 30, 2)])
    monkeypatch.setattr(kernels, "PORTABLE", {"simd": "sweep"})

    def run():
        with pytest.raises(SystemExit) as ended:
            main(["doctor"])
        return ended.value.code, capsys.readouterr().out

    return run


def test_it_names_the_machine_and_times_the_kernel_beside_the_cpus(doctor):
    status, report = doctor()
    assert status == 0
    assert f"jax {jax.__version__}" in report
    assert jax.devices()[0].device_kind in report
    *cells, ours, twin, theirs, ratio = report.splitlines()[-1].strip("| ").split(" | ")
    assert (cells, twin) == (["cascade", "30", "sweep", "passed"], "simd")
    assert float(ratio) == pytest.approx(float(theirs) / float(ours), rel=0.2)


def test_a_kernel_with_biased_coins_fails(doctor, monkeypatch):
    def biased(graph, chances, **options):
        return independent_cascade(graph, 0.9 * chances, **options)

    monkeypatch.setitem(kernels._FACTORIES, "cascade", biased)
    status, report = doctor()
    assert status == 1
    assert "FAILED: rewards are not those of a plain search; means are over five" in report


def test_a_kernel_that_raises_is_reported_in_the_table(doctor, monkeypatch):
    monkeypatch.setitem(kernels._FACTORIES, "cascade", lambda *_, **__: 1 / 0)
    status, report = doctor()
    assert status == 1
    assert "| FAILED: ZeroDivisionError" in report
