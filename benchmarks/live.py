"""Live experiments: python -m benchmarks.live

A world has 12 shops, 3 promotions, a budget of 4 and 120 days. A pair's lift is gamma(2, 30), and
the noise's deviation is 40. A score is the lift of the final answer over the best one's.
"""

import argparse
import compileall
import itertools
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ksubjax as ks
from benchmarks.commands import KSUBJAX, measured

SHOPS, PROMOTIONS, BUDGET, DAYS, BASE, NOISE = range(12), range(3), 4, 120, 1000, 40
WEEK = {"Mon": -150, "Tue": -100, "Wed": -50, "Thu": 0, "Fri": 100, "Sat": 300, "Sun": 150}
EVERY = np.array(
    [
        3 * np.array(shops) + promotions
        for shops in itertools.combinations(SHOPS, BUDGET)
        for promotions in itertools.product(PROMOTIONS, repeat=BUDGET)
    ]
)


def context(day):
    return {"weekday": list(WEEK)[day % 7], "day": day}


def season(day):
    return WEEK[context(day)["weekday"]] + 3 * day


class World:
    """Lifts that add up; or, with `overlap`, shops that share that part of 40 groups of customers.

    A group is counted once, for the pair that does most for it.
    """

    def __init__(self, seed, overlap=0.0):
        self.random = np.random.RandomState(seed)
        self.lifts, self.reached = self.random.gamma(2, 30, 36), None
        if overlap:
            reached = self.random.rand(12, 40) < overlap
            self.reached = reached.repeat(3, axis=0) / (40 * overlap)

    def of_pairs(self, pairs):
        if self.reached is None:
            return self.lifts[pairs].sum(axis=-1)
        return (self.lifts[:, None] * self.reached)[pairs].max(axis=-2).sum(axis=-1)

    def lift(self, labels):
        return self.of_pairs(np.array([3 * shop + kind for shop, kind in labels.items()]))

    def reward(self, labels, day=None):
        noisy = BASE + self.lift(labels) + NOISE * self.random.randn()
        return noisy if day is None else noisy + season(day)

    def effects(self):
        """What each pair adds to three random others, less what an average pair does."""
        gains = np.zeros(36)
        for pair in range(36):
            rows = EVERY[(pair == EVERY).any(axis=1)]
            rest = rows[rows != pair].reshape(-1, BUDGET - 1)
            gains[pair] = np.mean(self.of_pairs(rows) - self.of_pairs(rest))
        return gains - gains.mean()

    def run(self, learner, days, *, seasons=False, typo=None, batch=1):
        """Plays these days, and gives the mean lift of what was played."""
        lifts, waiting = [], []
        for day in days:
            play = (waiting := waiting or learner.suggest_batch(batch)).pop(0)
            lifts.append(self.lift(play.labels))
            reward = self.reward(play.labels, day if seasons else None)
            typed = reward / 10 if day == typo else reward
            learner.record(play, typed, context=context(day) if seasons else None)
            if day == typo:
                self.right = play, reward
        return np.mean(lifts)


def new_learner(seed, **options):
    return ks.Learner(SHOPS, PROMOTIONS, ks.constraints.TotalSize(BUDGET), seed=seed, **options)


def mean(values):
    return f"{np.mean(values):.3f} ± {1.96 * np.std(values, ddof=1) / len(values) ** 0.5:.3f}"


def scores(seeds):
    print("| world | learner | score | mean share while playing |\n|---|---|---|---|")
    rounds = {"policy": ks.policies.Adaptive()}
    for title, how, options, running in [
        ("plain", "default", {}, {}),
        ("plain", "`Adaptive()`, in rounds", rounds, {}),
        ("a digit dropped on day 10", "corrected on day 32", {}, {"typo": 9}),
        ("weekdays and a trend", "given as context", {}, {"seasons": True}),
    ]:
        shares = []
        for seed in seeds:
            world, learner = World(seed), new_learner(seed, horizon=DAYS, **options)
            early = world.run(learner, range(32), **running)
            if "day 32" in how:
                learner.correct(*world.right)
            played = (32 * early + 88 * world.run(learner, range(32, DAYS), **running)) / DAYS
            shares.append(
                np.array([world.lift(learner.best), played]) / world.of_pairs(EVERY).max()
            )
        print(f"| {title} | {how} | {' | '.join(map(mean, np.transpose(shares)))} |", flush=True)


def drift(seeds):
    print("| half-life | score on day 120 | 60 days after | 120 days after |\n|---|---|---|---|")
    for half_life in (None, 30):
        shares = []
        for seed in seeds:
            world, learner = World(seed), new_learner(seed, half_life=half_life)
            for days in (range(120), range(120, 180), range(180, 240)):
                if days[0] == DAYS:
                    world.lifts = world.random.gamma(2, 30, 36)
                world.run(learner, days, batch=4)
                shares.append(world.lift(learner.best) / world.of_pairs(EVERY).max())
        print(f"| {half_life} | {' | '.join(map(mean, np.reshape(shares, (-1, 3)).T))} |")


def coverage(seeds):
    print(
        "| world | days | the best | at random | effects | half-width, best |\n" + "|---" * 6 + "|"
    )
    for title, overlap, seasons in [
        ("additive, with context", 0, True),
        ("overlap 0.3", 0.3, False),
        ("overlap 0.7", 0.7, False),
    ]:
        found = {30: [], DAYS: []}
        for seed in seeds:
            world, learner = World(seed, overlap), new_learner(seed, horizon=DAYS)
            effects = world.effects()
            for days in (range(30), range(30, DAYS)):
                world.run(learner, days, seasons=seasons, batch=6)
                usual = np.mean([season(day) for day in range(days.stop)])
                drawn = EVERY[world.random.choice(len(EVERY), 10)].tolist()
                labels = [None, *(dict(divmod(pair, 3) for pair in row) for row in drawn)]
                estimates = [learner.estimate(one) for one in labels]
                level = BASE + seasons * usual
                held = [e.low <= level + world.lift(e.labels) <= e.high for e in estimates]
                table = learner.effects().query("plays > 0")
                true = effects[3 * table["item"] + table["type"]]
                inside = np.mean((table["low"] <= true) & (true <= table["high"]))
                half = estimates[0].high - estimates[0].value
                found[days.stop].append([held[0], np.mean(held[1:]), inside, half])
        for days, rows in found.items():
            *shares, half = np.mean(rows, axis=0)
            cells = " | ".join(f"{share:.3f}" for share in shares)
            print(f"| {title} | {days} | {cells} | {half:.0f} |", flush=True)


def recording(_):
    """Each figure is the mean of 100 plays, so that occasional work counts."""
    print("| plays | `record`, ms | `suggest`, ms |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        world, learner = World(0), new_learner(0, autosave=f"{folder}/campaign")
        world.run(learner, range(50), seasons=True)
        for middle in (100, 10_000):
            # The plays between are the first ones again, taken as past data to save time.
            labels, days = learner.history()["labels"], range(learner.num_recorded, middle - 50)
            rows = [(labels[day % len(labels)], day) for day in days]
            past = [
                {"labels": x, "reward": world.reward(x, day), **context(day)} for x, day in rows
            ]
            if past:
                learner.observe_batch(pd.DataFrame(past))
            seconds = []
            for day in range(middle - 50, middle + 50):
                start, play = time.perf_counter(), learner.suggest()
                suggested = time.perf_counter()
                learner.record(play, world.reward(play.labels, day), context=context(day))
                seconds.append([time.perf_counter() - suggested, suggested - start])
            record, suggest = 1000 * np.mean(seconds, axis=0)
            print(f"| {middle:,} | {record:.2f} | {suggest:.1f} |", flush=True)
        start = time.perf_counter()
        ks.Learner.load(f"{folder}/campaign").estimate()
        print(f"\nLoading that file and estimating takes {time.perf_counter() - start:.2f} s.")


def commands(_):
    compileall.compile_dir(Path(ks.__file__).parent, quiet=1)  # as pip does
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        World(0).run(new_learner(0, autosave=f"{folder}/campaign"), range(DAYS), seasons=True)
        for number in range(DAYS + 1, DAYS + 9):
            reward = [str(number), "1500", "--context", f"weekday=Mon,day={number}"]
            runs = {"`import jax`": ["-c", "import jax"]}
            for name, *rest in (["next"], ["record", *reward], ["status"]):
                runs[f"`live {name}`"] = [*KSUBJAX, "live", name, f"{folder}/campaign", *rest]
            for name, command in runs.items():
                seconds.setdefault(name, []).append(measured(command, KSUBJAX_CACHE=folder)[0])
    print("| process | seconds | over `import jax` |\n|---|---|---|")
    medians = {name: statistics.median(taken[1:]) for name, taken in seconds.items()}
    for name, taken in medians.items():
        print(f"| {name} | {taken:.2f} | {taken / medians['`import jax`']:.2f} |")
    print(f"\nWith an empty cache, `live next` takes {seconds['`live next`'][0]:.1f} s.")


def main():
    parts = {part.__name__: part for part in (scores, drift, coverage, recording, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--worlds", type=int, default=40)
    parser.add_argument("--first", type=int, default=1000, help="the first world's seed")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "The reward of play")
    for name in options.only:
        parts[name](range(options.first, options.first + options.worlds))
        print(flush=True)


if __name__ == "__main__":
    main()
