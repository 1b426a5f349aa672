"""How much memory the process may use."""

import multiprocessing
import os

import pytest

from ksubjax.support import devices

V1, V2 = "sys/fs/cgroup/memory/{}memory.limit_in_bytes", "sys/fs/cgroup/{}memory.max"


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/job/step", {V2.format("job/step/"): "max", V2.format("job/"): "4096"}, (4096,)),
        ("0::/", {V2.format(""): "512"}, (512,)),
        ("5:cpu:/a\n4:memory:/b", {V1.format("a/"): "1", V1.format("b/"): "2048"}, (2048,)),
        ("4:memory:/docker/hidden", {V1.format(""): "1024"}, (1024,)),
        (None, {}, ()),
    ],
)
def test_control_groups_of_both_versions_are_read(tmp_path, groups, files, limits):
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert devices._cgroup_limits(tmp_path) == limits


@pytest.mark.parametrize(
    ("cap", "memory"),
    [("", 10**9), ("2TB", 10**9), ("0.5 gb", 5 * 10**8), ("64MiB", 2**26), ("300M", 3 * 10**8)],
)
def test_the_least_of_the_limits_holds(monkeypatch, cap, memory):
    monkeypatch.setattr(devices, "_cgroup_limits", lambda root: (10**9, 2**63))
    monkeypatch.setenv("KSUBJAX_MEMORY", cap)
    assert devices.host_memory() == memory


@pytest.mark.parametrize("cap", ["8", "lots", "0GB", "-1GB", "1,5GB"])
def test_a_cap_that_is_no_size_is_refused(monkeypatch, cap):
    monkeypatch.setenv("KSUBJAX_MEMORY", cap)
    with pytest.raises(ValueError, match=f"KSUBJAX_MEMORY is '{cap}'"):
        devices.hardware()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_forked_from_a_running_jax_is_told_to_spawn():
    devices.hardware()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        asked = pool.apply_async(devices.hardware)
        with pytest.raises(RuntimeError, match="spawn"):
            asked.get(timeout=60)
    assert devices.hardware().memory
