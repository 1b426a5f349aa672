"""The paper's experiment as a user would script it on CyNetDiff: the rival of `ksubjax paper`.

It plays the paper's four policies under both constraints, 10 seeds each, and draws no figure.
"""

import array
import gzip
import os
import random
from pathlib import Path

import numpy as np
from cynetdiff.models import IndependentCascadeModel

HORIZON, SEEDS = 10_000, 10
path = Path(os.environ["KSUBJAX_DATA"]) / "facebook_combined.txt.gz"
pairs = np.array(gzip.decompress(path.read_bytes()).split(), int).reshape(-1, 2)
users = sorted({*range(348), 2704, 2740, 2814, 2838, 2885, 3003, 3290} - {34, 107, 136, 173, 198})
tails, heads = np.unique(np.searchsorted(users, pairs[np.isin(pairs, users).all(1)]), axis=0).T
candidates = np.argsort(-np.bincount(tails), kind="stable")[:20].tolist()
arcs = array.array("I", np.searchsorted(tails, range(len(users)))), array.array("I", heads)
rng, size = np.random.default_rng(0), len(heads)
topics = rng.uniform(0, 0.2, size), rng.normal(0.1, 0.05, size), rng.exponential(0.1, size)
models = [
    IndependentCascadeModel(*arcs, activation_probs=array.array("f", p.clip(0, 1))) for p in topics
]


def play(action):
    reached = set()
    for topic, model in enumerate(models):
        if seeds := [user for user, own in action if own == topic]:
            model.set_seeds(seeds)
            model.advance_until_completion()
            reached.update(model.get_activated_nodes())
    return len(reached)


def cetc(each, m):
    chosen, rewards = [], []
    while len(chosen) < 6 and len(rewards) < HORIZON:
        free = [user for user in candidates if user not in dict(chosen)]
        open_topics = [t for t in range(3) if sum(own == t for _, own in chosen) < each]
        totals = {}
        for pair in ((user, topic) for user in free for topic in open_topics):
            drawn = [play([*chosen, pair]) for _ in range(min(m, HORIZON - len(rewards)))]
            totals[pair] = sum(drawn)
            rewards += drawn
        chosen.append(max(totals, key=totals.get))
    return rewards + [play(chosen) for _ in range(HORIZON - len(rewards))]


def at_random(each, repeats):
    """Without `repeats` this is NaiveUCB, which never gets to the end of its first pass."""
    seen, rewards = set(), []
    while len(rewards) < HORIZON:
        kinds = [0, 0, 1, 1, 2, 2] if each == 2 else random.choices(range(3), k=6)
        action = frozenset(zip(random.sample(candidates, 6), kinds, strict=True))
        if repeats or action not in seen:
            seen.add(action)
            rewards.append(play(action))
    return rewards


for each, formula in ((6, 36), (2, 43)):
    for policy, setting in ((cetc, 12), (cetc, formula), (at_random, False), (at_random, True)):
        print(
            policy.__name__, each, setting, np.mean([policy(each, setting) for _ in range(SEEDS)])
        )
