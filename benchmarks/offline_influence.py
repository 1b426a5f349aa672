"""Times `ks.maximize` beside lazy greedy on CyNetDiff, with every node a candidate.

    python -m benchmarks.offline_influence --data DIR [--graph NAME] [--budget B] [--no-peer]

Our times include building the environment and the fresh plays behind `.value`. The first also
includes loading Numba and compiling. Each answer is then evaluated afresh, by both libraries.
"""

import argparse
import array
import heapq
import os
import time
from pathlib import Path

import jax
import numpy as np

import ksubjax as ks
from benchmarks import networks, peers
from ksubjax.offline.evaluation import estimate

SPREAD = "{:,.1f} ± {:.1f}"


def simulated_spreads(model, seeds, trials):
    """Yields the nodes reached in each of CyNetDiff's trials."""
    model.set_seeds(seeds)
    for _ in range(trials):
        model.reset_model()
        model.advance_until_completion()
        yield list(model.get_activated_nodes())


def lazy_greedy(graph, table, *, budget, trials):
    """The assignment that lazy greedy (CELF) finds on CyNetDiff, and its number of queries.

    CyNetDiff knows one topic at a time. Topics are independent, so the union is exact in the mean
    if each node pays the chance that no other topic reaches it. That keeps every query inside one
    call of CyNetDiff's own loop.
    """
    payoffs = [array.array("f", [1.0] * graph.num_nodes) for _ in table]
    models = [
        peers.cynetdiff_model(graph, row, payoffs=payoffs[topic], seed=topic)
        for topic, row in enumerate(table)
    ]
    missed = np.ones((len(table), graph.num_nodes))
    assignment = np.zeros(graph.num_nodes, dtype=np.int32)
    queue = [
        (-np.inf, node, topic, -1) for node in range(graph.num_nodes) for topic in range(len(table))
    ]
    size = num_queries = 0
    while size < budget:
        _, node, topic, asked_at = heapq.heappop(queue)
        if assignment[node]:
            continue
        seeds = np.flatnonzero(assignment == topic + 1).tolist()
        if asked_at < size:
            gain = models[topic].compute_marginal_gains(seeds, [node], trials)[1]
            heapq.heappush(queue, (-gain, node, topic, size))
            num_queries += 1
            continue
        assignment[node], size, missed[topic] = topic + 1, size + 1, 1
        for reached in simulated_spreads(models[topic], [*seeds, node], trials):
            missed[topic, reached] -= 1 / trials
        for other, paid in enumerate(payoffs):
            np.asarray(paid)[:] = np.delete(missed, other, axis=0).prod(axis=0)
    return assignment, num_queries


def cynetdiff_value(graph, table, assignment, *, trials):
    """The mean and its standard error, from CyNetDiff's trials with a true union over topics."""
    topics = [
        simulated_spreads(
            peers.cynetdiff_model(graph, row, seed=100 + topic),
            np.flatnonzero(assignment == topic + 1).tolist(),
            trials,
        )
        for topic, row in enumerate(table)
    ]
    sizes = [len(set().union(*play)) for play in zip(*topics, strict=True)]
    return np.mean(sizes), np.std(sizes, ddof=1) / np.sqrt(trials)


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--data", type=Path, default=os.environ.get("KSUBJAX_DATA"), help="the graphs' folder")
    add("--graph", choices=networks.GRAPHS, default="facebook")
    add("--scheme", default="weighted-cascade", help="paper, file or any scheme")
    add("--budget", type=int, default=12)
    add("--trials", type=int, default=1000, help="CyNetDiff's simulations for each query")
    add("--no-peer", action="store_true", help="time ksubjax alone")
    options = parser.parse_args()
    if options.data is None and options.graph != "power-law":
        parser.error("give --data, or set KSUBJAX_DATA, or use --graph power-law")
    return options


def main():
    options = parse_options()
    graph = networks.GRAPHS[options.graph](options.data)
    table = networks.probabilities(graph, options.scheme)

    runs = {}
    for seed, name in enumerate(["ks.maximize, first call", "ks.maximize, second call"]):
        start = time.perf_counter()
        env = ks.envs.independent_cascade(graph, table)
        problem = ks.Problem(env, ks.constraints.TotalSize(options.budget))
        best = ks.maximize(problem, ks.algos.Greedy(), key=jax.random.key(seed))
        runs[name] = (time.perf_counter() - start, best.assignment, best.num_queries)
    theirs = None
    if not options.no_peer:
        start = time.perf_counter()
        answer = lazy_greedy(graph, table, budget=options.budget, trials=options.trials)
        theirs = time.perf_counter() - start
        runs["lazy greedy on CyNetDiff"] = (theirs, *answer)

    print("| method | seconds | queries | spread, by ksubjax | spread, by CyNetDiff | ratio |")
    print("|---|---|---|---|---|---|")
    for name, (seconds, assignment, num_queries) in runs.items():
        cells = [name, f"{seconds:.1f}", f"{num_queries:,}"]
        cells.append(SPREAD.format(*estimate(env, jax.random.key(99), assignment)))
        if theirs:
            cells.append(SPREAD.format(*cynetdiff_value(graph, table, assignment, trials=5000)))
            cells.append(f"{theirs / seconds:.1f}")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
