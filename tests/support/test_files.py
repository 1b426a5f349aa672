import os
import threading

import pytest

from ksubjax.support.files import check_outputs, note_input, sparing_inputs, write_atomically


@pytest.fixture
def real(tmp_path):
    (tmp_path / "real").write_bytes(b"old")
    return tmp_path / "real"


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_is_followed_and_the_mode_is_kept(real, tmp_path, mode):
    real.chmod(mode)
    (link := tmp_path / "link").symlink_to("real")
    write_atomically(link, b"new")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (
        True,
        b"new",
        mode,
    )


def test_a_link_to_nothing_yet_is_followed_too(tmp_path):
    (tmp_path / "link").symlink_to("far/real")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "far/real").read_bytes() == b"new"


def test_parting_from_a_hard_link_is_not_silent(real, tmp_path):
    (tmp_path / "twin").hardlink_to(real)
    with pytest.warns(UserWarning, match="hard links keep the old"):
        write_atomically(real, b"new")


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=write_atomically, args=(pipe, b"new"))
    writer.start()
    assert pipe.read_bytes() == b"new"
    writer.join()
    assert pipe.is_fifo()


@pytest.mark.parametrize("name", ["real", "soft", "hard", "missing/../real"])
def test_an_input_is_spared_under_any_name(real, tmp_path, name):
    (tmp_path / "soft").symlink_to(real)
    (tmp_path / "hard").hardlink_to(real)
    with sparing_inputs():
        note_input(real)
        with pytest.raises(ValueError, match="which this command reads"):
            write_atomically(tmp_path / name, b"new")
    assert real.read_bytes() == b"old"


def test_two_outputs_need_two_files(tmp_path):
    with pytest.raises(ValueError, match="two outputs"):
        check_outputs(tmp_path / "a", None, tmp_path / "b/../a")
