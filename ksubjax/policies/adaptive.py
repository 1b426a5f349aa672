"""The recommended policy: Thompson sampling that learns how far to trust an additive model."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.policies.model import features, proposals
from ksubjax.policies.model.base import ModelBased, ModelBasedState, num_draws
from ksubjax.policies.model.belief import Belief
from ksubjax.policies.model.history import action_hashes
from ksubjax.policies.opening import Opening
from ksubjax.policies.rounds import Round
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax, indices, repeats
from ksubjax.support.labels import Keyed, Labels

_ELITES = 16  # played actions that stay in the running
_BOLDNESS = 0.85  # the share of the posterior's spread that a draw uses
_CAUTION = 0.5  # standard deviations by which a leader's value is marked down


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Adaptive(ModelBased):
    """Learns which pairs are good from full-budget plays, with nothing to tune.

    It fits an additive model around the best action so far, and measures how much that misses.
    Where items barely overlap it misses little, and this is linear Thompson sampling. Where they
    overlap heavily, distant plays count for less, the overlaps are learnt pair by pair, and this
    becomes a local search. It has no proven bound, only measurements.

    Args:
      refit: the most plays between fits, after the first 16. By default rounds grow.
      features: [n] or [n, d] facts about the items, such as degrees, in order or by label. It
        learns how far each predicts an item's worth.
    """

    revision = 2

    features: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.features is not None:
            object.__setattr__(self, "features", features.checked(self.features))

    def _settings(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        return tuple((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._settings() == other._settings()

    def __hash__(self) -> int:
        return hash(self._settings())

    def with_labels(self, items: Labels) -> "Adaptive":
        if not isinstance(self.features, Keyed):
            return self
        return dataclasses.replace(self, features=features.in_order(self.features, items))

    def resolve(self, space: Space, horizon: int) -> "Adaptive":
        policy = self.with_labels(range(space.num_items))
        if policy.features is not None and len(policy.features) != space.num_items:
            raise ValueError(
                f"features has {len(policy.features):,} rows for {space.num_items:,} items. "
                "Give one row for each candidate, or give them by label."
            )
        return policy

    @property
    def program(self) -> "Adaptive":
        return self if self.features is None else dataclasses.replace(self, features=None)

    def _pool_size(self, space: Space) -> int:
        return 1 + _ELITES + 2 * num_draws(space)

    def _opening(self, space: Space, horizon: int) -> Opening:
        opening, table = super()._opening(space, horizon), self.resolve(space, horizon).features
        scores = None if table is None else features.standardised(table)
        return opening.replace(data=opening.data | {"features": scores})

    def _start(self, key: Array, opening: Opening) -> ModelBasedState:
        scores = jax.tree.map(jnp.asarray, opening.data["features"])
        return super()._start(key, opening).replace(features=scores)

    def _plan(
        self, key: Array, state: ModelBasedState, length: Array, fits_noise: bool
    ) -> ModelBasedState:
        space, history, count = state.space, state.history, num_draws(state.space)
        belief, listed = Belief.of(state), proposals.shortlist_size(space)
        model = belief.model
        rows = model.mean.size if model.factor.ndim == 2 else listed * space.num_types + 1
        shared, jitter, own, dropping, hopes = randomness.normals(
            key,
            (rows, 3 * count),
            (2 * count, listed, space.num_types),
            (len(state.pool), count),
            (2, 2 * count),
            (space.num_items,),
        )
        for_choosing, for_proposing = jnp.split(model.draws(shared), [count], axis=1)

        items = proposals.shortlist(belief, hopes)
        proposed = proposals.propose(belief, items, for_proposing, jitter, dropping)
        elites = history.best(belief.values, _ELITES, state.leader)
        pool = jnp.vstack([state.leader, elites, proposed])

        means, deviations = belief.judge(pool, for_choosing, own)
        distinct = ~repeats(action_hashes(pool))
        rounds_left = (state.horizon - state.clock).astype(jnp.float32) / state.usual_length
        leader, plays = _allot(
            means, deviations, distinct, belief.evidence.noise, length, rounds_left
        )
        misfit, noise = belief.next_variances(for_choosing[:, :8])
        return state.replace(
            history=history.replace(importance=belief.precisions),
            pool=pool,
            round=Round.allot(plays),
            leader=pool[leader],
            noise=noise if fits_noise else state.noise,
            misfit=misfit,
            overlaps=belief.overlaps,
        )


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
    boldness = _BOLDNESS * jnp.sqrt(jnp.clip(jnp.log(jnp.maximum(rounds_left, 1)) / 3, 0, 1))
    winners = argmax(means[:, None] + boldness * deviations, eligible[:, None], axis=0)
    doubt = jnp.var(deviations - deviations[leader], axis=1)[winners]
    wanted = jnp.minimum(jnp.ceil(2 * noise / doubt), 2**30).astype(jnp.int32)
    each = jnp.maximum(jnp.minimum(wanted, length // draws), 1)
    each = jnp.where(indices(draws) < jnp.maximum(length - 1, 1), each, 0)
    plays = jax.ops.segment_sum(each, winners, means.size)
    return leader, plays.at[leader].add(length - plays.sum(dtype=jnp.int32))
