"""Simulations in which every node is a candidate: python -m benchmarks.whole_graphs

The rival is the loop that a user would write on CyNetDiff. Each graph has a process of its own.
"""

import argparse
import multiprocessing
import os
import random
import resource
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import ksubjax as ks
from benchmarks import networks, peers

SEEDS, HORIZON, TOPICS, BUDGET = 16, 10_000, 3, 6
CONSTRAINTS = {
    "total": ks.constraints.TotalSize(BUDGET),
    "individual": ks.constraints.IndividualSize([BUDGET // TOPICS] * TOPICS),
}
POLICIES = {
    "Random": ks.policies.Random(),
    "NaiveUCB": ks.policies.NaiveUCB(),
    "CETC": ks.policies.CETC(),
}


def copies(graph, count):
    """A graph of so many times the nodes, whose cascades are of the same size."""
    offsets = graph.num_nodes * np.arange(count)[:, None]
    ends = ((nodes + offsets).ravel() for nodes in (graph.sources, graph.targets))
    return ks.Graph.from_arcs(*ends, num_nodes=graph.num_nodes * count)


def cascade(graph):
    return ks.envs.independent_cascade(graph, networks.probabilities(graph, "weighted-cascade"))


def ours(problem, policy, **options):
    """Seconds a play, of a whole call."""
    start = time.perf_counter()
    ks.simulate(problem, POLICIES[policy], horizon=HORIZON, seeds=SEEDS, **options)
    return (time.perf_counter() - start) / (SEEDS * HORIZON)


def medians(rounds):
    """In microseconds."""
    return (statistics.median(times) * 1e6 for times in zip(*rounds, strict=True))


def rival(models, actions):
    """Seconds a play. `actions` were drawn beforehand, so the rival pays nothing to choose."""
    start = time.perf_counter()
    for action in actions:
        reached = set()
        for model, seeds in zip(models, action, strict=True):
            if seeds:
                model.set_seeds(seeds)
                model.advance_until_completion()
                reached.update(model.get_activated_nodes())
        len(reached)
    return (time.perf_counter() - start) / len(actions)


def rival_actions(policy, sizes, num_nodes, count):
    """Each topic's seeds in plays like the policy's. C-ETC never gets past its single pairs."""
    generator = random.Random(0)
    for _ in range(count):
        users = generator.sample(range(num_nodes), 1 if policy == "CETC" else BUDGET)
        drawn = sizes == "total" or policy == "CETC"
        topics = [generator.randrange(TOPICS) if drawn else i % TOPICS for i in range(len(users))]
        yield [[u for u, t in zip(users, topics, strict=True) if t == own] for own in range(TOPICS)]


def race(name, options):
    warnings.filterwarnings("ignore", "C-ETC|The regret bound")
    graph = networks.GRAPHS[name](options.data)
    env = cascade(graph)
    problems = {sizes: ks.Problem(env, limit) for sizes, limit in CONSTRAINTS.items()}
    cases = [(sizes, policy) for sizes in problems for policy in POLICIES]
    for sizes, policy in cases:
        ours(problems[sizes], policy)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    chances = networks.probabilities(graph, "weighted-cascade")
    models = [peers.cynetdiff_model(graph, row, seed=i) for i, row in enumerate(chances)]
    cells = dict.fromkeys(problems, "")
    for sizes, policy in cases:
        actions = list(rival_actions(policy, sizes, graph.num_nodes, options.rival_plays))
        mine, theirs = medians(
            (ours(problems[sizes], policy), rival(models, actions)) for _ in range(options.rounds)
        )
        cells[sizes] += f" {mine:.2f} / {theirs:.1f} | {theirs / mine:.1f} |"
    for sizes, row in cells.items():
        print(f"| {name} | {sizes} |{row} {peak:.2f} |", flush=True)


def scaling(options):
    warnings.filterwarnings("ignore", "C-ETC|The regret bound")
    graph = networks.GRAPHS["nethept"](options.data)
    both = [ks.Problem(cascade(copies(graph, count)), CONSTRAINTS["total"]) for count in (1, 10)]
    print("| policy | NetHEPT, µs | ten copies, µs | ratio |\n|---|---|---|---|")
    for policy in POLICIES:
        rounds = [[ours(p, policy, reference=0) for p in both] for _ in range(3 * options.rounds)]
        small, large = medians(rounds[1:])
        print(f"| {policy} | {small:.2f} | {large:.2f} | {large / small:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=os.environ.get("KSUBJAX_DATA"))
    add("--graph", nargs="*", default=["facebook", "wiki-vote", "nethept", "power-law"])
    add("--rounds", type=int, default=5)
    add("--rival-plays", type=int, default=10_000)
    options = parser.parse_args()
    columns = "".join(f" {policy}, µs | ratio |" for policy in POLICIES)
    print(f"| graph | sizes |{columns} peak GB |\n" + "|---" * 9 + "|", flush=True)
    for name in options.graph:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(race, name, options).result()
    print()
    scaling(options)


if __name__ == "__main__":
    main()
