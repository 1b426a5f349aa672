"""Times and checks `ks.maximize` and `ks.certify` on diffusions, with every node a candidate.

    python -m benchmarks.offline_influence race --subsim PATH [--imm] [--graphs NAME ...]
    python -m benchmarks.offline_influence topics | campaign | proofs | large | many

Our times are whole jobs from a graph in memory: the environment, the problem, the solve and the
fresh plays behind `.value`. docs/offline.md says what the SubSIM binary must do.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
import psutil

import ksubjax as ks
from benchmarks import networks
from ksubjax.constraints import Fair, Knapsack, TotalSize
from ksubjax.experiments import paper

GRAPHS = ["nethept", "facebook", "wiki-vote", "power-law"]
BUDGETS = [50, 500]
NEAR = 0.998  # SubSIM's spread must reach this share of ours.


def table(*cells, header=False):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def weighted_cascade(graph, topics=1):
    return ks.envs.arc_probabilities(graph, ["weighted-cascade"] * topics)


def job(graph, chances, constraint, key=None, **options):
    """The solution, the seconds that the whole job took, and those in `maximize` alone."""
    start = time.perf_counter()
    problem = ks.Problem(ks.envs.independent_cascade(graph, chances, **options), constraint)
    built = time.perf_counter()
    best = ks.maximize(problem, key=key)
    return best, time.perf_counter() - start, time.perf_counter() - built


def later_calls(graph, chances, constraint, **options):
    """Three solutions after a first call, and the medians of their two times."""
    keys = [jax.random.key(seed) for seed in range(4)]
    runs = [job(graph, chances, constraint, key, **options) for key in keys][1:]
    return [run[0] for run in runs], *np.median([run[1:] for run in runs], axis=0)


def in_new_process(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def peak_gigabytes():
    """Linux counts a parent's peak in its child's `ru_maxrss`, but not in `VmHWM`."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def first_call(graph, topics, budget):
    """Seconds for a process's first job, and the process's peak memory."""
    seconds = job(graph, weighted_cascade(graph, topics), TotalSize(budget))[1]
    return seconds, peak_gigabytes()


def judge_for(best):
    """The spread of any seeds, on one fresh sample in which `best` meets a million sets."""
    from ksubjax.kernels.cpu import reverse

    sets = reverse.ReverseSets(best.problem.env.network, reverse.generator(None, "judge"))
    sets.draw(1e6 * sets.total / best.value)

    def spread(seeds):
        sets.cover.clear()
        for seed in seeds:
            sets.cover.toggle(seed, 1)
        return sets.cover.met * sets.total / sets.num_sets

    return spread


class SubSIM:
    """Runs the binary on one graph, in a folder of its own."""

    def __init__(self, binary, graph, folder):
        self.binary, self.folder = binary.resolve(), Path(folder)
        (self.folder / "graphInfo").mkdir()
        arcs = np.column_stack([graph.sources, graph.targets])
        sizes = f"{graph.num_nodes} {graph.num_arcs}"
        np.savetxt(self.folder / "graphInfo/graph", arcs, "%d", header=sizes, comments="")
        self.run("-func=format", "-pdist=wc")

    def run(self, *flags, sets=0):
        command, start = [self.binary, "-gname=graph", *flags], time.perf_counter()
        variables = {**os.environ, "SETS": str(sets)}
        subprocess.run(command, cwd=self.folder, env=variables, check=True, capture_output=True)
        return time.perf_counter() - start

    def reach(self, budget, spread, wanted):
        """The first power of two whose seeds reach the `wanted` spread; that spread; seconds."""
        flags = "-func=im", f"-seedsize={budget}", f"-outpath=out{budget}"
        for power in range(12, 25):
            times = [self.run(*flags, sets=2**power)]
            (file,) = (self.folder / f"out{budget}/seed").iterdir()
            found = spread(np.loadtxt(file, int))
            if found >= wanted:
                times += [self.run(*flags, sets=2**power) for _ in range(2 * (times[0] < 1))]
                return power, found, np.median(times)
        raise RuntimeError("SubSIM did not reach our spread with 2^24 sets.")


def imm(graph, chances, budget):
    """PyNetIM's seeds at epsilon = 0.1, and the seconds from its own graph in memory."""
    import pynetim

    arcs = list(zip(graph.sources.tolist(), graph.targets.tolist(), strict=True))
    network = pynetim.IMGraph(arcs, chances.tolist(), directed=True, renumber=False)
    start = time.perf_counter()
    seeds = pynetim.IMMAlgorithm(network, "IC", epsilon=0.1, random_seed=0).run(budget)
    return seeds, time.perf_counter() - start


def race(options):
    columns = "graph", "seeds", "spread", "first call, s", "later calls, ms", "of which maximize"
    rivals = "SubSIM's sets", "its spread", "its ms", "ratio", "IMM's spread", "its s"
    table(*columns, *rivals[: 6 if options.imm else 4], header=True)
    for name in options.graphs:
        graph, spread = networks.GRAPHS[name](options.data), None
        chances = weighted_cascade(graph)
        with tempfile.TemporaryDirectory() as folder:
            rival = SubSIM(options.subsim, graph, folder)
            for budget in options.seeds:
                first = in_new_process(first_call, graph, 1, budget)[0]
                solutions, seconds, solving = later_calls(graph, chances, TotalSize(budget))
                spread = spread or judge_for(solutions[0])
                ours = np.mean([spread(best.order) for best in solutions])
                power, found, theirs = rival.reach(budget, spread, NEAR * ours)
                cells = [f"{ours:,.1f}", f"{first:.2f}", f"{seconds * 1e3:.0f}"]
                cells += [f"{solving * 1e3:.0f}", f"2^{power}", f"{found:,.1f}"]
                cells += [f"{theirs * 1e3:,.0f}", f"{theirs / seconds:.1f}"]
                if options.imm:
                    seeds, theirs = imm(graph, chances[0], budget)
                    cells += [f"{spread(seeds):,.1f}", f"{theirs:.1f}"]
                table(name, budget, *cells)


def topics(options):
    table("graph", "seeds", "one topic, ms", "three topics, ms", "ratio", header=True)
    for name in options.graphs:
        graph = networks.GRAPHS[name](options.data)
        for budget in options.seeds:
            one, three = (
                later_calls(graph, weighted_cascade(graph, k), TotalSize(budget))[1] for k in (1, 3)
            )
            table(name, budget, f"{one * 1e3:,.0f}", f"{three * 1e3:,.0f}", f"{three / one:.1f}")


def campaign(options):
    """Money by topic, fairness and node values together, beside a total size."""
    graph, random = networks.GRAPHS["facebook"](options.data), np.random.default_rng(0)
    chances, values = weighted_cascade(graph, 3), random.lognormal(size=graph.num_nodes)
    costs = random.integers(10, 100, (graph.num_nodes, 3))
    table("seeds", "total size, ms", "money, fairness and values, ms", "ratio", header=True)
    for size in (12, 50):
        fair = Fair(size, least=[size // 6] * 3, most=[size // 2] * 3)
        plain = later_calls(graph, chances, TotalSize(size))[1]
        real = later_calls(graph, chances, Knapsack(costs, 30 * size) & fair, values=values)[1]
        table(size, f"{plain * 1e3:.0f}", f"{real * 1e3:.0f}", f"{real / plain:.1f}")


def proofs(options):
    problems = paper.paper_problems(paper.paper_environment(options.data / networks.FACEBOOK))
    problems = {f"the paper's, {name}": problem for name, problem in problems.items()}
    for name in ("facebook", "nethept"):
        graph = networks.GRAPHS[name](options.data)
        for k, budget in [(1, 50), (1, 500), (3, 12), (3, 50), (3, 500)]:
            env = ks.envs.independent_cascade(graph, weighted_cascade(graph, k))
            problems[f"{name}, k = {k}, {budget} seeds"] = ks.Problem(env, TotalSize(budget))
    ks.certify(ks.maximize(next(iter(problems.values()))))
    table("problem", "lower", "upper", "share", "maximize, ms", "certify, ms", header=True)
    for name, problem in problems.items():
        start = time.perf_counter()
        best = ks.maximize(problem)
        solved = time.perf_counter()
        proof = ks.certify(best)
        times = (f"{gap * 1e3:,.0f}" for gap in np.diff([start, solved, time.perf_counter()]))
        table(name, f"{proof.lower:,.1f}", f"{proof.upper:,.1f}", f"{proof.share:.3f}", *times)


def large(options):
    table("arcs", "topics", "seeds", "first call, s", "peak, GB", header=True)
    for num_arcs in (10**6, 10**7):
        graph = networks.power_law_graph(num_arcs // 10, num_arcs)
        for k in (1, 3):
            seconds, peak = in_new_process(first_call, graph, k, 500)
            table(f"{num_arcs:,}", k, 500, f"{seconds:.1f}", f"{peak:.2f}")


def many(options):
    table("graphs solved", "seconds", "resident, GB", "peak, GB", header=True)
    start = time.perf_counter()
    for count in range(1, 501):
        num_nodes = 200 + count * 7919 % 5000
        graph = networks.power_law_graph(num_nodes, 6 * num_nodes)
        job(graph, weighted_cascade(graph, 1 + count % 3), TotalSize(5 + count % 20))
        if count in (1, 100, 300, 500):
            memory = psutil.Process().memory_info().rss / 1e9, peak_gigabytes()
            table(count, f"{time.perf_counter() - start:.1f}", *(f"{x:.2f}" for x in memory))


def main():
    parts = {part.__name__: part for part in (race, topics, campaign, proofs, large, many)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("part", choices=parts)
    add("--data", type=Path, default=os.environ.get("KSUBJAX_DATA"), help="the graphs' folder")
    add("--graphs", nargs="+", choices=GRAPHS, default=GRAPHS)
    add("--seeds", nargs="+", type=int, default=BUDGETS)
    add("--subsim", type=Path, help="a built SubSIM binary")
    add("--imm", action="store_true", help="race PyNetIM's IMM too")
    options = parser.parse_args()
    if options.data is None and options.part not in ("large", "many"):
        parser.error("give --data, or set KSUBJAX_DATA")
    if options.part == "race" and options.subsim is None:
        parser.error("race needs --subsim")
    parts[options.part](options)


if __name__ == "__main__":
    main()
