import sys
import time

import pytest

from ksubjax.support import progress


def test_slow_work_is_named_once_and_quick_work_never(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0.1)
    heard = ""
    with progress.shown(True), progress.doing("Solving"):
        with progress.doing("Quick"):
            pass
        with progress.doing("Reading \x1b"):
            while "Reading" not in heard:
                time.sleep(0.02)
                heard += capsys.readouterr().err
        while "Solving" not in heard:
            time.sleep(0.02)
            heard += capsys.readouterr().err
        time.sleep(0.25)
    assert heard + capsys.readouterr().err == "Reading \\x1b...\nSolving...\n"


@pytest.mark.parametrize(("terminal", "wanted"), [(False, None), (True, False)])
def test_logs_and_those_who_ask_hear_nothing(terminal, wanted, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress.shown(wanted), progress.doing("Solving"):
        time.sleep(0.1)
    assert not capsys.readouterr().err
