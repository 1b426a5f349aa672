"""Steps a policy from the host, a block at a time, just as the simulator's loop does."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np

from ksubjax.live.snapshot import Snapshot, flattened, unflattened
from ksubjax.policies import Policy
from ksubjax.space import Space
from ksubjax.support.randomness import seed_keys


@dataclasses.dataclass(frozen=True)
class Stepper:
    """A resolved policy on one space, for one horizon."""

    policy: Policy
    space: Space
    horizon: int

    @property
    def num_plays(self) -> int:
        return self.horizon * self.policy.plays_per_step

    def first(self, seed: int) -> Snapshot:
        nothing = np.zeros((0, self.space.num_items), np.min_scalar_type(self.space.num_types))
        empty = Snapshot(state={}, actions=nothing, rewards=np.zeros(0), told=0, asked=0)
        return self._with_next_block(empty, _init(self, np.uint32(seed)))

    def advanced(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with a new block, if every reward of the last one is in."""
        if np.isnan(snapshot.rewards[snapshot.told :]).any():
            return snapshot
        return self._with_next_block(snapshot, self._told(snapshot))

    def solution(self, snapshot: Snapshot) -> np.ndarray:
        """int32[n], the best assignment, counting the rewards of the unfinished block too."""
        return np.asarray(_solution(self.policy, self._told(snapshot)))

    def committed(self, snapshot: Snapshot) -> bool:
        return bool(self.policy.committed(self.state(snapshot)))

    def state(self, snapshot: Snapshot) -> Any:
        return unflattened(snapshot.state, _init.eval_shape(self, np.uint32(0)))

    def _told(self, snapshot: Snapshot) -> Any:
        """The policy's state after the block's rewards, up to the first that is missing."""
        rewards, state = snapshot.rewards[snapshot.told :], self.state(snapshot)
        count = np.append(np.isnan(rewards), True).argmax()
        count -= count % self.policy.plays_per_step
        if not count:
            return state
        plays = _ask(self.policy, state)
        padded = np.zeros(len(plays.actions), np.float32)
        padded[:count] = rewards[:count]
        return _tell(self.policy, state, plays.replace(count=np.int32(count)), padded)

    def _with_next_block(self, snapshot: Snapshot, state: Any) -> Snapshot:
        plays, told = _ask(self.policy, state), len(snapshot.rewards)
        count = min(max(int(plays.count), 1), self.num_plays - told)
        block = np.asarray(plays.actions)[:count].astype(snapshot.actions.dtype)
        return Snapshot(
            state=flattened(state),
            actions=np.concatenate([snapshot.actions, block]),
            rewards=np.append(snapshot.rewards, np.full(len(block), np.nan)),
            told=told,
            asked=snapshot.asked,
        )


@functools.partial(jax.jit, static_argnums=0)
def _init(stepper: Stepper, seed: Any) -> Any:
    return stepper.policy.init(seed_keys(seed)[0], stepper.space, stepper.horizon)


@functools.partial(jax.jit, static_argnums=0)
def _ask(policy: Policy, state: Any) -> Any:
    return policy.ask(state)


@functools.partial(jax.jit, static_argnums=0)
def _tell(policy: Policy, state: Any, plays: Any, rewards: Any) -> Any:
    return policy.tell(state, plays, rewards)


@functools.partial(jax.jit, static_argnums=0)
def _solution(policy: Policy, state: Any) -> Any:
    return policy.solution(state)
