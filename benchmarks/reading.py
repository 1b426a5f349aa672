"""Time and peak memory to read five million arcs, beside pandas.

Run as `python -m benchmarks.reading`. pandas parses the file and numbers the nodes, with each of
its two engines. Each run gets a fresh process, so that the peak is its own. The time leaves out
imports, and the memory includes them.
"""

import argparse
import multiprocessing
import platform
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

# The top of the file, a row, and what pandas must be told.
SHAPES = {
    "pairs": ("", "{} {}\n", {"sep": " ", "header": None}),
    "weighted": ("", "{} {} {:.6f}\n", {"sep": " ", "header": None}),
    "snap": ("# Directed graph\r\n", "{}\t{}\r\n", {"sep": "\t", "header": None, "skiprows": 1}),
    "names": ("source,target,weight\n", "user{},user{},{:.6f}\n", {}),
}
READERS = ("ksubjax", "c", "pyarrow")


def write_graph(path, shape, num_arcs):
    """Random arcs in random order, five for each node."""
    rng = np.random.default_rng(0)
    top, row, _ = SHAPES[shape]
    with path.open("w", newline="") as file:
        file.write(top)
        for start in range(0, num_arcs, 100_000):
            count = min(100_000, num_arcs - start)
            ends = rng.integers(max(num_arcs // 5, 2), size=(2, count)).tolist()
            file.writelines(map(row.format, *ends, rng.random(count).tolist()))


def measure(reader, path, shape):
    """The number of nodes, the seconds taken and the peak in bytes."""
    import pandas as pd
    import pyarrow.csv  # noqa: F401

    from ksubjax.readers import read_graph

    start = time.perf_counter()
    if reader == "ksubjax":
        labels = read_graph(path).labels
    else:
        frame = pd.read_csv(path, engine=reader, **SHAPES[shape][2])
        _, labels = pd.factorize(pd.concat([frame.iloc[:, 0], frame.iloc[:, 1]]))
    seconds, unit = time.perf_counter() - start, 1 if sys.platform == "darwin" else 1024
    return len(labels), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def fresh(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arcs", type=int, default=5_000_000)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--runs", type=int, default=3, help="the median is shown")
    options = parser.parse_args()
    print(f"{options.arcs:,} rows, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "graph.txt"
        for shape in options.shapes:
            write_graph(path, shape, options.arcs)
            runs = [[fresh(reader, path, shape) for reader in READERS] for _ in range(options.runs)]
            print(f"{shape}, {path.stat().st_size / 1e6:.0f} MB")
            medians = np.median(runs, axis=0)
            for reader, (num_nodes, seconds, peak) in zip(READERS, medians, strict=True):
                name = reader if reader == "ksubjax" else f"pandas, {reader} engine"
                print(
                    f"  {name:24}{num_nodes:>10,.0f} nodes {seconds:6.2f} s {peak / 1e9:5.2f} GB"
                    f"  ksubjax takes {medians[0, 1] / seconds:.1f} times as long"
                )


if __name__ == "__main__":
    main()
