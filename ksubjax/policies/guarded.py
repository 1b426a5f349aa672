"""Gives any policy the paper's order of alpha-regret. docs/guarantees.md has the proof."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.algos import Algorithm
from ksubjax.policies.adaptive import Adaptive
from ksubjax.policies.base import ListedPlays, ListedPolicy, Policy, ask_and_tell, listed_solution
from ksubjax.policies.cetc import CETC, CETCState, plays_per_query, proven, regret_bound
from ksubjax.policies.explore_then_commit import check_algorithm
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.labels import Labels
from ksubjax.support.pairs import listed
from ksubjax.support.pytree import Pytree, select, when

# The phases, in their order. The inner policy plays in the first and the fourth.
TRUSTING, EXPLORING, VALUING, WATCHING, COMMITTED = range(5)


class Shortfall(Pytree):
    """How far scaled rewards have fallen below a target, in all.

    The whole part is kept apart, as a float32 total would stop growing on a long run.
    """

    target: Array  # float32
    plays: Array  # int32
    whole: Array  # int32
    fraction: Array  # float32

    @classmethod
    def below(cls, target: Array | float) -> "Shortfall":
        zero = jnp.int32(0)
        return cls(target=jnp.float32(target), plays=zero, whole=zero, fraction=jnp.float32(0))

    @property
    def total(self) -> Array:
        return self.whole + self.fraction

    def after(self, plays: ListedPlays, rewards: Array) -> "Shortfall":
        rest = self.fraction + jnp.sum(self.target - rewards, where=plays.mask)
        return self.replace(
            plays=self.plays + plays.count,
            whole=self.whole + jnp.round(rest).astype(jnp.int32),
            fraction=rest - jnp.round(rest),
        )


class GuardedState(Pytree):
    space: Space
    inner: Any
    explorer: CETCState
    phase: Array  # int32
    shortfall: Shortfall  # since the phase began
    allowance: Array  # float32, R


@dataclasses.dataclass(frozen=True)
class Guarded(SharesPrograms, ListedPolicy):
    """Follows a policy until it falls too far behind, and then measures it against C-ETC.

    Whatever the policy does, the expected alpha-regret is at most about three times C-ETC's bound
    R. The policy is left alone while its rewards fall no more than R short of alpha times the top
    of the reward range. So where R is above alpha T, as in the paper's experiment, nothing changes.

    Args:
      policy: any policy for one agent.
      algorithm: C-ETC's; by default, the one in this setting's row of Table 1.
    """

    policy: Policy = dataclasses.field(default_factory=Adaptive)
    algorithm: Algorithm | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.policy, Policy):
            raise TypeError(
                f"Guarded needs a policy, such as ks.policies.Adaptive(), not {self.policy!r}."
            )
        if self.policy.plays_per_step != 1:
            raise ValueError(f"Guarded needs a policy for one agent, not {self.policy!r}.")
        check_algorithm(self.algorithm)

    @property
    def revision(self) -> int:  # type: ignore[override]
        return self.policy.revision

    @property
    def program(self) -> "Guarded":
        return dataclasses.replace(self, policy=self.policy.program)

    def with_labels(self, items: Labels) -> "Guarded":
        return dataclasses.replace(self, policy=self.policy.with_labels(items))

    def resolve(self, space: Space, horizon: int) -> "Guarded":
        algorithm, _ = proven("Guarded", self.algorithm, space)
        policy = self.policy.resolve(space, horizon)
        return dataclasses.replace(self, policy=policy, algorithm=algorithm)

    def _opening(self, space: Space, horizon: int) -> Opening:
        algorithm, guarantee = proven("Guarded", self.algorithm, space)
        explorer = CETC(algorithm, m=plays_per_query(guarantee, horizon))._opening(space, horizon)
        low, high = space.reward_range
        target = np.clip((guarantee.alpha * high - low) / (high - low), 0, 1)
        numbers = np.array([target, regret_bound(guarantee, horizon)], np.float32)
        return Opening(
            policy=dataclasses.replace(self.program, algorithm=algorithm),
            space=explorer.space,
            data=(Opening.of(self.policy, space, horizon), explorer, numbers),
        )

    def _start(self, key: Array, opening: Opening) -> GuardedState:
        inner, explorer, (target, allowance) = opening.data
        return GuardedState(
            space=opening.space,
            inner=inner.first_state(key),  # With the key that it would have had alone.
            explorer=CETC(self.algorithm)._start(randomness.fold_in(key, 2**31 - 1), explorer),
            phase=jnp.int32(TRUSTING),
            shortfall=Shortfall.below(target),
            allowance=jnp.float32(allowance),
        )

    def ask_pairs(self, state: GuardedState) -> ListedPlays:
        theirs = ask_and_tell(self.policy)[0](state.inner)
        is_listed = isinstance(theirs, ListedPlays)
        pairs = theirs.pairs if is_listed else listed(theirs.actions, state.space.num_types)
        ours = CETC(self.algorithm).ask_pairs(state.explorer)
        # C-ETC can be told of part of a block, so blocks keep the inner policy's length.
        shape = len(pairs), max(pairs.shape[1], ours.pairs.shape[1])
        count = jnp.minimum(ours.count, len(pairs))
        unvalued = state.explorer.repeats - state.shortfall.plays
        count = jnp.where(state.phase == VALUING, jnp.minimum(count, unvalued), count)
        return select(
            _follows(state),
            ours.replace(pairs=_fitted(pairs, shape), count=jnp.int32(theirs.count)),
            ours.replace(pairs=_fitted(ours.pairs, shape), count=count),
        )

    def tell_pairs(self, state: GuardedState, plays: ListedPlays, rewards: Array) -> GuardedState:
        cetc, (ask, tell) = CETC(self.algorithm), ask_and_tell(self.policy)
        theirs = ask(state.inner).replace(count=plays.count)
        inner = when(_follows(state), lambda inner: tell(inner, theirs, rewards), state.inner)

        def explored(explorer: CETCState) -> CETCState:
            ours = cetc.ask_pairs(explorer).replace(count=plays.count)
            padded = jnp.pad(rewards, (0, len(ours.pairs)))[: len(ours.pairs)]
            return cetc.tell_pairs(explorer, ours, padded)

        explorer = when(state.phase == EXPLORING, explored, state.explorer)
        shortfall = state.shortfall.after(plays, state.space.scaled(rewards))
        ends = (
            (_follows(state) & (shortfall.total > state.allowance))
            | ((state.phase == EXPLORING) & cetc.committed(explorer))
            | ((state.phase == VALUING) & (shortfall.plays == explorer.repeats))
        )
        # The mean reward of this phase is the next one's target, which matters after valuing.
        mean = shortfall.target - shortfall.total / jnp.maximum(shortfall.plays, 1)
        return state.replace(
            inner=inner,
            explorer=explorer,
            phase=state.phase + ends,
            shortfall=select(ends, Shortfall.below(mean), shortfall),
        )

    def solution_pairs(self, state: GuardedState) -> Array:
        theirs = listed_solution(self.policy, state.inner, state.space.num_types)
        both = state.explorer.batch.solution, theirs
        ours, theirs = (_fitted(pairs[None], (1, max(map(len, both))))[0] for pairs in both)
        return jnp.where(self.committed(state), ours, theirs)

    def solution(self, state: GuardedState) -> Array:
        return state.space.expand(self.solution_pairs(state))

    def committed(self, state: GuardedState) -> Array:
        return state.phase == COMMITTED


def _follows(state: GuardedState) -> Array:
    return (state.phase == TRUSTING) | (state.phase == WATCHING)


def _fitted(pairs: Array, shape: tuple[int, int]) -> Array:
    """Listed actions, cut or repeated to `shape[0]` of them, and padded to `shape[1]` slots."""
    rows = jnp.resize(pairs, (shape[0], pairs.shape[1]))
    return jnp.pad(rows, ((0, 0), (0, shape[1] - pairs.shape[1])), constant_values=-1)
