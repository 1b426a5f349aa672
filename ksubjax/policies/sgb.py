"""The stochastic-greedy bandit of Fourati et al. (2024), adapted to k types."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.algos.greedy import Greedy, GreedyState
from ksubjax.policies.base import ListedPlays, ListedPolicy
from ksubjax.policies.cetc import CETC, CETCState
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.space import Space
from ksubjax.support import randomness, validation
from ksubjax.support.arrays import indices, tally


class SampledState(GreedyState):
    key: Array
    share: Array  # float32


@dataclasses.dataclass(frozen=True)
class SampledGreedy(Greedy):
    """Greedy that looks at every type of a random share of the open items in each round."""

    def sampled(self, state: SampledState) -> SampledState:
        key, order_key = randomness.split(state.key)
        is_open = state.allowed.any(axis=1)
        order = jnp.argsort(randomness.uniform(order_key, is_open.shape) + ~is_open)
        first = indices(is_open.size) < jnp.ceil(state.share * tally(is_open))
        drawn = jnp.zeros_like(is_open).at[order].set(first)
        return state.replace(key=key, allowed=state.allowed & drawn[:, None])

    def tell(self, state: Any, values: Array) -> Any:
        later: Any = super().tell(state, values)
        return self.sampled(later)


_GREEDY = SampledGreedy()
_INNER = CETC(_GREEDY)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SGB(SharesPrograms, ListedPolicy):
    """Explore-then-commit greedy on a share ln(1 / epsilon) / B of the items in each round.

    It was published for one type. This adaptation is ours, and claims no guarantee. With N = n k
    pairs, the defaults give exploring the published order, N^(1/3) B^(2/3) T^(2/3).

    Args:
      epsilon: by default (N B^2 / (4 T ln T))^(1/3), and at most 1/2.
      m: plays for each query; by default (B T / (2 N sqrt(ln T)))^(2/3), rounded up.
    """

    epsilon: float | None = None
    m: int | None = None

    def __post_init__(self) -> None:
        if self.epsilon is not None:
            epsilon = validation.real_number("epsilon", self.epsilon, least=1e-12, most=0.99)
            object.__setattr__(self, "epsilon", epsilon)
        object.__setattr__(self, "m", CETC(m=self.m).m)

    def _settings(self, space: Space, horizon: int) -> tuple[float, int]:
        pairs, budget, log = math.prod(space.shape), space.width, max(math.log(horizon), 1)
        epsilon = min((pairs * budget**2 / (4 * horizon * log)) ** (1 / 3), 0.5)
        m = math.ceil((budget * horizon / (2 * pairs * math.sqrt(log))) ** (2 / 3))
        return self.epsilon or epsilon, self.m or m

    def resolve(self, space: Space, horizon: int) -> "SGB":
        epsilon, m = self._settings(space, horizon)
        # Rounded, or a folder of results might not be recognised on another machine.
        return dataclasses.replace(self, epsilon=self.epsilon or float(f"{epsilon:.6g}"), m=m)

    @property
    def program(self) -> "SGB":
        return dataclasses.replace(self, epsilon=None, m=None)

    def _opening(self, space: Space, horizon: int) -> Opening:
        epsilon, m = self._settings(space, horizon)
        opening = CETC(Greedy(), m=m)._opening(space, horizon)
        share = np.float32(min(-math.log(epsilon) / space.width, 1))
        return opening.replace(policy=self.program, data=(opening.data, share))

    def _start(self, key: Array, opening: Opening) -> CETCState:
        (m, share), plain = opening.data, _GREEDY.init(key, opening.space)
        machine = _GREEDY.sampled(SampledState(**vars(plain), key=key, share=jnp.float32(share)))
        return _INNER._start_from(machine, opening.replace(data=m))

    def ask_pairs(self, state: CETCState) -> ListedPlays:
        return _INNER.ask_pairs(state)

    def tell_pairs(self, state: CETCState, plays: ListedPlays, rewards: Array) -> CETCState:
        return _INNER.tell_pairs(state, plays, rewards)

    def solution_pairs(self, state: CETCState) -> Array:
        return _INNER.solution_pairs(state)

    def solution(self, state: CETCState) -> Array:
        return _INNER.solution(state)

    def committed(self, state: CETCState) -> Array:
        return _INNER.committed(state)
