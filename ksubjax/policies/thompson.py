"""Thompson sampling on an additive surrogate."""

import dataclasses

from jax import Array

from ksubjax.policies.model import surrogate
from ksubjax.policies.model.base import (
    Evidence,
    ModelBased,
    ModelBasedState,
    allot_once_each,
    num_draws,
)
from ksubjax.policies.size_limits import heaviest_pairs
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import indices


@dataclasses.dataclass(frozen=True)
class Thompson(ModelBased):
    """Draws a weight for each (item, type) pair, and plays the heaviest full-budget action.

    The weights come from a Bayesian linear regression of the rewards. It is wrong where items
    overlap heavily, and this policy does not notice; `Adaptive` does. It has no proven bound.
    """

    def _pool_size(self, space: Space) -> int:
        return num_draws(space)

    def _plan(self, key: Array, state: ModelBasedState, length: Array) -> ModelBasedState:
        space, evidence, draws = state.space, Evidence.of(state.history), len(state.pool)
        centre = surrogate.indicator(space, state.leader)
        precisions = 1 / (evidence.errors + 1e-4)
        model = surrogate.fit(space, centre, state.history.pairs, evidence.targets, precisions)
        # The first column is the posterior mean, whose heaviest action is the solution.
        normals = randomness.normals(key, (centre.size, draws + 1))[0].at[:, 0].set(0)
        weights = model.tables(model.mean[:, None] + model.deviations(normals))
        actions = heaviest_pairs(space, weights)
        plays = length // draws + (indices(draws) < length % draws)
        pool = actions[1:]
        return state.replace(
            leader=space.expand(actions[0]), pool=pool, round=allot_once_each(pool, plays)
        )
