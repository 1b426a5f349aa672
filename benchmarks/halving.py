"""A plain baseline for many items under a total size: successive halving in random groups."""

import dataclasses

import jax
import numpy as np

from ksubjax.envs.base import play_listed

_BLOCK = 128


@dataclasses.dataclass
class Player:
    """Plays listed actions, and keeps the rewards up to the horizon."""

    env: object
    key: jax.Array
    horizon: int
    rewards: list = dataclasses.field(default_factory=list)

    def __call__(self, pairs):
        """The rewards of `pairs`: [B, width]. Those past the horizon are 0."""
        count, start = min(len(pairs), self.horizon - len(self.rewards)), len(self.rewards)
        padded = np.pad(pairs[:count], ((0, -count % _BLOCK), (0, 0)), constant_values=-1)
        for block in padded.astype(np.int32).reshape(-1, _BLOCK, pairs.shape[1]):
            self.rewards.extend(np.asarray(_play(self.env, self.key, len(self.rewards), block)))
        del self.rewards[start + count :]
        return np.pad(self.rewards[start:], (0, len(pairs) - count))


@jax.jit
def _play(env, key, clock, pairs):
    return play_listed(env, jax.random.fold_in(key, clock), pairs)


def rewards(problem, horizon, seed):
    """One run's rewards, [horizon].

    Every item is played in random groups, with random types. The best 30% by their groups' mean
    reward are kept, or the best half once fewer than 100 are left, and the passes double.
    """
    (num_items, num_types), budget = problem.space.shape, problem.space.rank
    play, random = Player(problem.env, jax.random.key(seed), horizon), np.random.default_rng(seed)

    def typed(groups):
        return groups * num_types + random.integers(num_types, size=groups.shape)

    items, passes = np.arange(num_items), 1
    while len(items) > budget and len(play.rewards) < horizon:
        count = -(-len(items) // budget)  # The last group is filled up from the first.
        orders = [np.resize(random.permutation(items), (count, budget)) for _ in range(passes)]
        groups = np.vstack(orders)
        totals = np.bincount(groups.ravel(), play(typed(groups)).repeat(budget))[items]
        means = totals / np.bincount(groups.ravel())[items]
        kept = max(int(len(items) * (0.3 if len(items) >= 100 else 0.5)), budget)
        items, passes = items[np.lexsort((random.random(len(items)), -means))[:kept]], 2 * passes
    play(typed(np.tile(items[:budget], (horizon, 1))))
    return np.array(play.rewards, float)
