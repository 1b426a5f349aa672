"""Offline value under combined constraints: python -m benchmarks.constraints"""

import numpy as np

import ksubjax as ks
from ksubjax import constraints as c
from ksubjax.envs.covering import random_covers


def main(instances=20, n=8, k=3):
    """Mean and least shares of the exact optimum, on random coverage."""
    costs = np.random.RandomState(0).randint(1, 10, (n, k))
    money, fair = c.Knapsack(costs, 14), c.Fair(4, least=1, most=2)
    cases = {
        "knapsack": (c.Knapsack(costs[:, 0], 14), {}),
        "costs by type": (money, {}),
        "budgets by type": (c.Knapsack(costs, [5, 5, 5]), {}),
        "fair": (fair, {}),
        "money & groups": (money & c.PartitionMatroid(np.arange(n) // 2, 1), {}),
        "money & fair": (money & fair, {}),
        "money & fair, with choices": (money & fair, {"fixed": [0], "forbidden": [1, (2, 1)]}),
    }
    envs = [
        ks.envs.coverage(random_covers(n, k, elements=60, density=0.15, groups=None, seed=seed))
        for seed in range(instances)
    ]
    for name, (constraint, choices) in cases.items():
        problems = [ks.Problem(env, constraint, **choices) for env in envs]
        optima = np.array([ks.optimum(problem).value for problem in problems])
        default, greedy = (
            np.array([ks.maximize(problem, algorithm).value for problem in problems]) / optima
            for algorithm in (None, ks.algos.Greedy())
        )
        print(
            f"{name:30}{default.mean():.3f} (least {default.min():.3f}), greedy {greedy.mean():.3f}"
        )


if __name__ == "__main__":
    main()
