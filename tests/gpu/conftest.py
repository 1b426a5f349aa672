"""These tests need XLA's GPU compiler. `make gpu` installs it and selects them."""

import os

COLUMNS = "GPU | environment | policy | seeds | estimate MB | compiler MB | launches/round trips"

if not os.environ.get("KSUBJAX_GPU_COMPILER"):
    collect_ignore_glob = ["test_*.py"]


def pytest_terminal_summary(terminalreporter):
    reports = (
        report for kind in ("passed", "failed") for report in terminalreporter.getreports(kind)
    )
    rows = sorted(text for one in reports for name, text in one.user_properties if name == "wave")
    if rows:
        terminalreporter.write_line("\n".join([f"\n| {COLUMNS} |", "|" + "---|" * 7, *rows]))
