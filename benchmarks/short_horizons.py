"""Adaptive beside Optuna's TPE over 200 plays: python -m benchmarks.short_horizons

It needs `pip install optuna`. Scores run from 0 for random play to 1 for offline greedy.
"""

import argparse
import os
from pathlib import Path

import jax
import numpy as np
import optuna
from scipy import stats

import ksubjax as ks
from benchmarks import halving, suite

HORIZON = 200
PROBLEMS = ("cascade, total size", "coverage, noisy", "duplicates, quiet")


def by_slot(trial, space):
    """Each place in the budget picks a pair. A repeated item gives way to the next free one."""
    items, pairs = set(), []
    for slot in range(space.rank):
        item = trial.suggest_categorical(f"item {slot}", range(space.num_items))
        while item in items:
            item = (item + 1) % space.num_items
        items.add(item)
        type_ = trial.suggest_categorical(f"type {slot}", range(space.num_types))
        pairs.append(item * space.num_types + type_)
    return pairs


def by_priority(trial, space):
    """Each item has a priority and a type, and the items of highest priority fill the budget."""
    priorities = [trial.suggest_float(f"priority {i}", 0, 1) for i in range(space.num_items)]
    return [
        item * space.num_types + trial.suggest_categorical(f"type {item}", range(space.num_types))
        for item in np.argsort(priorities)[-space.rank :]
    ]


def tpe(problem, encoding, seed):
    """The mean reward of one study. Under either encoding, every trial is feasible and full."""
    play = halving.Player(problem.env, jax.random.key(seed), HORIZON)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(lambda trial: play(np.array([encoding(trial, problem.space)]))[0], HORIZON)
    return np.mean(play.rewards)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("KSUBJAX_DATA", "."))
    parser.add_argument("--seeds", type=int, default=64)
    parser.add_argument("--studies", type=int, default=5, help="seeds for Optuna, which is slow")
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print("| problem | Adaptive | TPE, by slot | TPE, by priority |\n|---|---|---|---|")
    for name in PROBLEMS:
        problem = suite.problem(name, options.data)
        policies = {"Adaptive": ks.policies.Adaptive(), "Random": ks.policies.Random()}
        data = ks.simulate(problem, policies, horizon=HORIZON, seeds=options.seeds).dataset
        ours, random = data.cumulative_reward.values[..., -1] / HORIZON
        theirs = [
            np.array([tpe(problem, encoding, seed) for seed in range(options.studies)])
            for encoding in (by_slot, by_priority)
        ]
        scores = [(m - random.mean()) / (data.reference - random.mean()) for m in (ours, *theirs)]
        cells = [
            f"{s.mean():.2f} ± {stats.t.ppf(0.975, len(s) - 1) * stats.sem(s):.2f}" for s in scores
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
