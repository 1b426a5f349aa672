"""The recommended policy: Thompson sampling that learns how far to trust an additive model."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array, lax

from ksubjax.policies.model.base import ModelBased, ModelBasedState, num_draws
from ksubjax.policies.model.belief import Belief, misfit_variance
from ksubjax.policies.model.history import action_hashes
from ksubjax.policies.rounds import Round
from ksubjax.policies.size_limits import heaviest_pairs, is_item_matroid
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax, indices, one_hot, repeats, running_sum

_ELITES = 16  # played actions that stay in the running
_BOLDNESS = 0.85  # the share of the posterior's spread that a draw uses
_CAUTION = 0.5  # standard deviations by which a leader's value is marked down
_HELD = 1e3  # a weight that outweighs any other


@dataclasses.dataclass(frozen=True)
class Adaptive(ModelBased):
    """Learns which pairs are good from full-budget plays, with nothing to tune.

    It fits an additive model around the best action so far, and measures how much that misses.
    Where items barely overlap it misses little, and this is linear Thompson sampling. Where they
    overlap heavily, distant plays count for less, the overlaps are learnt pair by pair, and this
    becomes a local search. It has no proven bound, only measurements.
    """

    def _pool_size(self, space: Space) -> int:
        return 1 + _ELITES + 2 * num_draws(space)

    def _plan(self, key: Array, state: ModelBasedState, length: Array) -> ModelBasedState:
        space, history, draws = state.space, state.history, num_draws(state.space)
        belief = Belief.of(state)
        model = belief.model
        shared, jitter, own, dropping = randomness.normals(
            key,
            (model.mean.size, 3 * draws),
            (2 * draws, *space.shape),
            (len(state.pool), draws),
            (2, 2 * draws),
        )
        for_choosing, for_proposing = jnp.split(model.deviations(shared), [draws], axis=1)

        elites = history.pairs[history.best_rows(belief.values, _ELITES)]
        weights = model.tables(model.mean[:, None] + for_proposing)
        proposals = _propose(belief, weights, jitter, dropping)
        pool = jnp.vstack([space.listed(state.leader), elites, proposals])

        means, deviations = belief.judge(pool, for_choosing, own)
        distinct = ~repeats(action_hashes(pool))
        rounds_left = (state.horizon - state.clock).astype(jnp.float32) / length
        leader, plays = _allot(means, deviations, distinct, belief.noise, length, rounds_left)
        return state.replace(
            history=history.replace(importance=belief.precisions),
            pool=pool,
            round=Round.allot(plays),
            leader=space.expand(pool[leader]),
            misfit=belief.next_misfit(for_choosing[:, :8]),
            overlaps=belief.overlaps,
        )


def _propose(belief: Belief, weights: Array, jitter: Array, dropping: Array) -> Array:
    """int32[C, width] actions: a third are the best for drawn weights, and the rest are swaps.

    A swap drops one or two of the leader's pairs at random. It refills by the drawn weights,
    with a bonus for items that overlapped with what was dropped.

    Args:
      belief: whose leader is swapped.
      weights: [C, n, k], drawn from the posterior.
      jitter: [C, n, k] standard normals, for what the model misses about a swap.
      dropping: [2, C] standard normals, which choose what to drop.
    """
    space, leader, rows = belief.state.space, belief.state.leader, indices(len(weights))
    places = running_sum(leader > 0)
    first, second = (jax.scipy.special.ndtr(dropping) * places[-1]).astype(jnp.int32)[..., None] + 1
    dropped = (leader > 0) & ((places == first) | ((places == second) & (rows % 3 == 0)[:, None]))

    swapped = weights + jnp.sqrt(misfit_variance(space, belief.state.misfit, 2.0)) * jitter
    swapped += jnp.where(dropped[..., None], -_HELD, _HELD) * one_hot(leader, space.num_types)
    if belief.overlaps.size:
        freed = jnp.matmul(
            dropped.astype(jnp.float32), belief.overlaps, precision=lax.Precision.HIGHEST
        )
        swapped -= freed[..., None]
    weights = jnp.where((rows < len(rows) // 3)[:, None, None], weights, swapped)
    pairs = heaviest_pairs(space, weights)
    if space.monotone:
        return pairs
    keep_all = (space.num_types > 1) & is_item_matroid(space)  # Then some full action is optimal.
    gains = jnp.take_along_axis(weights.reshape(len(pairs), -1), pairs, axis=1)
    return jax.vmap(space.thinned_pairs)(pairs, keep_all | (gains > 0))


def _allot(
    means: Array,
    deviations: Array,
    eligible: Array,
    noise: Array,
    length: Array,
    rounds_left: Array,
) -> tuple[Array, Array]:
    """The leader, and int32[P] plays that add up to `length`.

    Each draw's winner is played until its gap to the leader is measurably better known. The
    leader gets the remaining plays, so exploring costs little where noise is low.

    Args:
      means: [P] posterior means.
      deviations: [P, J] joint draws from the posterior, less those means.
      eligible: bool[P].
      noise: the variance of one play.
      length: the plays in this round.
      rounds_left: the time left, in rounds. As it runs out, what is learnt is worth less.
    """
    draws = deviations.shape[1]
    leader = argmax(means - _CAUTION * deviations.std(axis=1), eligible)
    boldness = _BOLDNESS * jnp.sqrt(jnp.clip(jnp.log(rounds_left) / 3, 0, 1))
    winners = argmax(means[:, None] + boldness * deviations, eligible[:, None], axis=0)
    doubt = jnp.var(deviations - deviations[leader], axis=1)[winners]
    wanted = jnp.minimum(jnp.ceil(2 * noise / doubt), 2**30).astype(jnp.int32)
    each = jnp.where(
        indices(draws) < length - 1, jnp.maximum(jnp.minimum(wanted, length // draws), 1), 0
    )
    plays = jax.ops.segment_sum(each, winners, means.size)
    return leader, plays.at[leader].add(length - plays.sum(dtype=jnp.int32))
