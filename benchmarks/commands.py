"""Whole processes, beside their rivals: python -m benchmarks.commands

Rounds are interleaved, and the times are medians. Each cold run has an empty cache of its own.
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ksubjax

DATA = Path(os.environ.get("KSUBJAX_DATA", ""))
KSUBJAX = ["-m", "ksubjax"]
NETHEPT = ["random", "cetc", "--topics", "3", "--budget", "6", "--weights", "weighted-cascade"]


def measured(command, **settings):
    """A Python process's seconds, its peak memory in GB, and its output."""
    start = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, *command], env=os.environ | settings, **pipes)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6, output


def cold_and_warm(name, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        for state in ("empty cache", "afterwards"):
            command = [*KSUBJAX, *arguments, "--out", f"{folder}/{state}"]
            yield f"`ksubjax {name}`, {state}", measured(command, KSUBJAX_CACHE=folder)


def paper():
    yield "a script on CyNetDiff", measured(["-m", "benchmarks.paper_script"])
    yield from cold_and_warm("paper", "paper")


def start_up():
    yield "`import jax`", measured(["-c", "import jax"])
    for flag in ("--help", "--version"):
        yield f"`ksubjax {flag}`", measured([*KSUBJAX, flag])


def nethept():
    yield from cold_and_warm("run NetHEPT.txt", "run", DATA / "NetHEPT.txt", *NETHEPT)


def main():
    parts = {"paper": paper, "start-up": start_up, "nethept": nethept}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    compileall.compile_dir(Path(ksubjax.__file__).parent, quiet=1)  # as pip does on installing
    for part in options.only:
        rounds = [dict(parts[part]()) for _ in range(options.rounds)]
        seconds = {name: statistics.median(one[name][0] for one in rounds) for name in rounds[0]}
        print("| process | seconds | over the first row | peak GB |\n|---|---|---|---|")
        for name, taken in seconds.items():
            ratio, peak = taken / next(iter(seconds.values())), max(one[name][1] for one in rounds)
            print(f"| {name} | {taken:.2f} | {ratio:.2f} | {peak:.2f} |")
        print(flush=True)


if __name__ == "__main__":
    main()
