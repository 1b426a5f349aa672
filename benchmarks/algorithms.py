"""Offline value against queries, with an exact oracle: python -m benchmarks.algorithms"""

import numpy as np

import ksubjax as ks
from ksubjax import algos
from ksubjax import constraints as c
from ksubjax.envs.covering import random_covers

ITEMS, TYPES, INSTANCES = 200, 3, 10
QUICK = [
    algos.LazyGreedy(),
    algos.ThresholdGreedy(epsilon=0.1),
    algos.ThresholdGreedy(epsilon=0.5),
    algos.StochasticGreedy(failure=0.1),
]
ONE_PASS = [algos.UnconstrainedGreedy(), algos.RandomizedMonotone(), algos.RandomizedNonMonotone()]
CASES = {
    "total size 30": (c.TotalSize(30), QUICK),
    "individual sizes 10, 10, 10": (c.IndividualSize([10] * 3), [*QUICK, algos.LocalSearch()]),
    "unconstrained": (c.Unconstrained(), [algos.LazyGreedy(), *ONE_PASS]),
    "knapsack": (
        c.Knapsack(1 + np.arange(ITEMS) % 5, 40),
        [algos.KnapsackGreedy(), algos.LocalSearch()],
    ),
}


def main():
    envs = [
        ks.envs.coverage(
            random_covers(ITEMS, TYPES, elements=2000, density=0.01, groups=None, seed=s)
        )
        for s in range(INSTANCES)
    ]
    print(
        "| constraint | algorithm | queries | value over Greedy's | same answer |\n"
        + "|---" * 5
        + "|"
    )
    for name, (constraint, algorithms) in CASES.items():
        problems = [ks.Problem(env, constraint) for env in envs]
        found = {a: [ks.maximize(p, a) for p in problems] for a in [algos.Greedy(), *algorithms]}
        for algorithm, solutions in found.items():
            pairs = list(zip(solutions, found[algos.Greedy()], strict=True))
            queries = np.mean([ours.num_queries for ours in solutions])
            value = np.mean([ours.value / greedy.value for ours, greedy in pairs])
            same = sum(ours.labels == greedy.labels for ours, greedy in pairs)
            print(
                f"| {name} | `{algorithm}` | {queries:,.0f} | {value:.3f} | {same} of {INSTANCES} |"
            )


if __name__ == "__main__":
    main()
