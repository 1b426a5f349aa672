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


def load(name, data):
    """A graph by name. "NAME*10" is ten copies of it, whose cascades are of the same size."""
    name, _, copies = name.partition("*")
    graph = networks.GRAPHS[name](data)
    if not copies:
        return graph
    offsets = graph.num_nodes * np.arange(int(copies))[:, None]
    ends = ((nodes + offsets).ravel() for nodes in (graph.sources, graph.targets))
    return ks.Graph.from_arcs(*ends, num_nodes=graph.num_nodes * int(copies))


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


def measure(name, options):
    warnings.filterwarnings("ignore", "C-ETC|The regret bound")
    graph = load(name, options.data)
    chances = networks.probabilities(graph, "weighted-cascade")
    env = ks.envs.independent_cascade(graph, chances)
    problems = {sizes: ks.Problem(env, CONSTRAINTS[sizes]) for sizes in options.sizes}

    def ours(sizes, policy):
        start = time.perf_counter()
        ks.simulate(problems[sizes], POLICIES[policy], horizon=HORIZON, seeds=SEEDS)
        return (time.perf_counter() - start) / (SEEDS * HORIZON)

    cases = [(sizes, policy) for sizes in problems for policy in POLICIES]
    for case in cases:
        ours(*case)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    models = [peers.cynetdiff_model(graph, row, seed=i) for i, row in enumerate(chances)]
    for sizes, policy in cases:
        actions = list(rival_actions(policy, sizes, graph.num_nodes, options.rival_plays))
        rounds = [(ours(sizes, policy), rival(models, actions)) for _ in range(options.rounds)]
        mine, theirs = (statistics.median(times) * 1e6 for times in zip(*rounds, strict=True))
        cells = f"{mine:.3f} | {theirs:.1f} | {theirs / mine:.1f} | {peak:.2f}"
        print(f"| {name} | {graph.num_nodes:,} | {sizes} | {policy} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=os.environ.get("KSUBJAX_DATA"))
    add(
        "--graph",
        nargs="+",
        default=["facebook", "wiki-vote", "nethept", "nethept*10", "power-law"],
    )
    add("--sizes", nargs="+", choices=CONSTRAINTS, default=list(CONSTRAINTS))
    add("--rounds", type=int, default=5)
    add("--rival-plays", type=int, default=4000)
    options = parser.parse_args()
    print("| graph | nodes | sizes | policy | µs a play | rival µs | ratio | peak GB |")
    print("|---" * 8 + "|", flush=True)
    for name in options.graph:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(measure, name, options).result()


if __name__ == "__main__":
    main()
