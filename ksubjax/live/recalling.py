"""Rebuilds a model-based policy from the history, so that what it does follows from that alone."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from ksubjax.live.campaign import Action, Campaign, Play
from ksubjax.live.model import Model, distinct, remembered
from ksubjax.live.setup import Setup
from ksubjax.live.stepping import actions_of, padded
from ksubjax.policies.opening import Opening
from ksubjax.policies.rounds import Moments
from ksubjax.support import randomness
from ksubjax.support.programs import program

_SHORTEST, _LONGEST, _GROWTH = 16, 128, 6
_FEWEST = 16  # rewards that are gathered at random, as in the policy's own first round
_MOST_SWAPPED = 4000  # neighbours of the best action that are weighed


def batch_size(campaign: Campaign) -> int:
    """How many plays may as well be made at once: about a round of the policy's."""
    return min(max(campaign.num_rewards // _GROWTH, _SHORTEST), _LONGEST)


def plan(setup: Setup, campaign: Campaign, count: int) -> list[Action]:
    """The next `count` plays."""
    policy: Any = setup.opening.policy
    opening = setup.opening.replace(policy=dataclasses.replace(policy, refit=None))  # One program.
    shape = policy.memory(opening.space), opening.space.width
    history = evidence(setup, campaign.rewarded(), shape)
    actions: list[Action] = []
    while len(actions) < count:
        number, length = len(campaign.plays) + len(actions), max(count - len(actions), _SHORTEST)
        numbers = map(np.int32, (number, campaign.spent + len(actions), min(length, _LONGEST)))
        block, size = _plan(opening, np.uint32(setup.seed), *numbers, *history)
        order = np.random.RandomState([setup.seed, number]).permutation(int(size))
        actions += actions_of(np.asarray(block)[order])
    return actions[:count]


def evidence(
    setup: Setup, plays: Sequence[Play], shape: tuple[int, int]
) -> tuple[np.ndarray, Moments]:
    """int32[H, width] distinct actions, the most played first, and their context-free rewards."""
    sums: Any = np.zeros((3, shape[0]), np.float32)
    actions: list[Action] = []
    if len(plays) >= _FEWEST and (told := _comparable(setup, plays, shape[1])):
        actions, rows, rewards, weights = told
        rewards = rewards - rewards.mean()
        rewards /= np.abs(rewards).max() or 1  # The policy has no unit, and float32 has limits.
        totals = np.bincount(rows, weights)
        averages = np.bincount(rows, weights * rewards) / totals
        scatter = np.bincount(rows, weights * (rewards - averages[rows]) ** 2)
        kept = np.lexsort([-np.arange(len(totals)), -totals])[: shape[0]]
        sums[:, : len(kept)] = totals[kept], averages[kept], scatter[kept]
        actions = [actions[i] for i in kept]
    return padded(actions, shape), Moments(counts=sums[0], means=sums[1], squares=sums[2])


def _comparable(
    setup: Setup, plays: Sequence[Play], width: int
) -> tuple[list[Action], np.ndarray, np.ndarray, np.ndarray] | None:
    """Distinct actions of at most `width` pairs, and each play's place, reward and weight.

    It is None while the context could explain nearly all the rewards.
    """
    kept, weights = remembered(plays, setup.half_life)
    actions, rows = distinct(kept)
    too_long = [i for i, action in enumerate(actions) if len(action) > width]
    # Where the policy chooses only which pairs to play, what any pair adds would mislead it.
    is_full = setup.monotone and setup.space.budget_shares is None
    sizes_differ = is_full and len(set(map(len, actions))) > 1
    if not (too_long or sizes_differ or any(play.context for play in kept)):
        return actions, rows, np.array([play.reward for play in kept], float), weights
    model = Model(kept, setup.space.shape, setup.half_life, additive=True)
    if len(plays) - model.num_flat + 1 < _FEWEST:
        return None
    random = np.random.RandomState([setup.seed, len(plays)])
    rewards = model.drawn_adjusted(random)
    if too_long:  # Such a play is told as some of its pairs, less what the rest seem to add.
        before = model.means(actions)
        for i in too_long:
            actions[i] = tuple(sorted(random.permutation(actions[i])[: setup.space.rank].tolist()))
        rewards += (model.means(actions) - before)[rows]
        places = {action: i for i, action in enumerate(dict.fromkeys(actions))}
        actions, rows = list(places), np.array([places[action] for action in actions])[rows]
    if sizes_differ:
        rewards -= model.per_pair * np.array([len(action) for action in actions])[rows]
    return actions, rows, rewards, weights


@program()
def _plan(
    opening: Opening,
    seed: Array,
    number: Array,
    clock: Array,
    length: Array,
    pairs: Array,
    moments: Moments,
) -> tuple[Array, Array]:
    policy: Any = opening.policy
    fresh = opening.first_state(randomness.fold_in(randomness.seed_keys(seed)[0], number))
    plays = policy.ask_pairs(policy.recall(fresh, pairs, moments, clock, length))
    return plays.pairs, plays.count


def best_action(setup: Setup, model: Model) -> Action:
    """The allowed action of highest estimated value: a played one, or a few swaps from one."""
    space, weights = setup.space, model.pair_weights()
    built = space.start
    while (allowed := space.host_extensions(built)).any():
        item, type_ = divmod(int(np.where(allowed, weights, -np.inf).argmax()), space.num_types)
        built[item] = type_ + 1

    def first_allowed(actions: list[Action]) -> Action:
        ranked = (actions[i] for i in np.argsort(-model.means(actions), kind="stable"))
        return next((a for a in ranked if space.host_final(setup.dense(a))), actions[0])

    best, last = first_allowed([setup.listed(built), *model.actions]), None
    promising = np.argsort(-weights, axis=None)[: _MOST_SWAPPED // max(len(best), 1) ** 2].tolist()
    k = space.num_types
    while best != last:
        rests = [best[:i] + best[i + 1 :] for i in range(len(best))]
        swaps = [
            tuple(sorted([*rest, pair]))
            for rest in rests
            for pair in promising
            if all(pair // k != other // k for other in rest)
        ]
        best, last = first_allowed([best, *swaps]), best
    return best
