import numpy as np

import ksubjax as ks
from ksubjax.policies import CETC

ITEMS, TYPES, LIMIT = list("abcd"), ["red", "blue"], ks.constraints.TotalSize(2)
# Every assignment has a value of its own, so a reward tells which action was played.
DISTINCT = np.random.RandomState(0).permutation(81).reshape((3,) * 4) / 128


def learner(policy=None, **options):
    options = {"reward_range": (-1, 2), "horizon": 300, "policy": policy or CETC(m=2), **options}
    return ks.Learner(ITEMS, TYPES, LIMIT, **options)


LIFTS = {"a": (0.1, 0.2), "b": (0.5, 0.0), "c": (0.05, 0.15), "d": (0.1, 0.4)}
BEST = {"b": "red", "d": "blue"}


def adaptive(**options):
    """A learner with the default policy. They all share one compiled program."""
    return ks.Learner(ITEMS, TYPES, LIMIT, **options)


def lift(labels):
    return sum(LIFTS[item][TYPES.index(type_)] for item, type_ in labels.items())


def run(live, count, value=lift, noise=0.03):
    for _ in range(count):
        play = live.suggest()
        live.record(play, value(play.labels) + noise * np.random.RandomState(play.number).randn())
    return live
