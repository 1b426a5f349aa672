"""Steps a policy from the host, a block at a time, just as the simulator's loop does."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.live.snapshot import Snapshot, flattened, unflattened
from ksubjax.policies import ListedPlays, Policy
from ksubjax.policies.base import ask_and_tell, listed_solution
from ksubjax.policies.opening import Opening
from ksubjax.space import Space
from ksubjax.support.pairs import listed
from ksubjax.support.programs import program
from ksubjax.support.pytree import Pytree
from ksubjax.support.randomness import seed_keys


class _Outlook(Pytree):
    """A state by name, and all that the host wants to know of it."""

    state: dict[str, Array]
    block: Array  # int32[W, width], the next plays
    count: Array
    solution: Array
    committed: Array


@dataclasses.dataclass(frozen=True)
class Stepper:
    """A resolved policy on one space, for one horizon."""

    policy: Policy
    space: Space
    horizon: int

    @property
    def num_plays(self) -> int:
        return self.horizon * self.policy.plays_per_step

    @functools.cached_property
    def opening(self) -> Opening:
        return Opening.of(self.policy, self.space, self.horizon)

    def first(self, seed: int) -> Snapshot:
        nothing = np.zeros((0, 0), np.int32)
        empty = Snapshot(state={}, pairs=nothing, rewards=np.zeros(0), told=0, asked=0)
        return self._with_next_block(empty, _first(self.opening, np.uint32(seed)))

    def check(self, snapshot: Snapshot) -> None:
        """Raises ValueError if the snapshot's state is not one of this policy's."""
        unflattened(snapshot.state, _template(self.opening))

    def with_state(self, snapshot: Snapshot, state: Any) -> Snapshot:
        """The snapshot with another state in its own's place. Its plays stay as they are."""
        return _holding(snapshot, _look(self.opening, state))

    def advanced(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with a new block, if every reward of the last one is in."""
        count = len(snapshot.rewards) - snapshot.told
        if not count or np.isnan(snapshot.rewards[snapshot.told :]).any():
            return snapshot
        return self._with_next_block(snapshot, self._told(snapshot, count))

    def solution(self, snapshot: Snapshot) -> np.ndarray:
        """The best assignment, listed, counting the block's rewards up to the first gap."""
        count = int(np.append(np.isnan(snapshot.rewards[snapshot.told :]), True).argmax())
        count -= count % self.policy.plays_per_step
        return np.array(self._told(snapshot, count).solution if count else snapshot.solution, int)

    def _told(self, snapshot: Snapshot, count: int) -> _Outlook:
        played = slice(snapshot.told, snapshot.told + count)
        block = np.full(snapshot.block_shape, -1, np.int32)
        rewards = np.zeros(len(block), np.float32)
        block[:count] = _at_width(snapshot.pairs[played], block.shape[1])
        rewards[:count] = snapshot.rewards[played]
        return _tell(self.opening, snapshot.state, block, np.int32(count), rewards)

    def _with_next_block(self, snapshot: Snapshot, outlook: _Outlook) -> Snapshot:
        told = len(snapshot.rewards)
        count = min(max(int(outlook.count), 1), self.num_plays - told)
        block = -np.sort(-np.asarray(outlook.block)[:count])
        width = max(snapshot.pairs.shape[1], (block >= 0).sum(axis=1).max(initial=0))
        return dataclasses.replace(
            _holding(snapshot, outlook),
            pairs=np.vstack([_at_width(snapshot.pairs, width), _at_width(block, width)]),
            rewards=np.append(snapshot.rewards, np.full(len(block), np.nan)),
            told=told,
        )


def _holding(snapshot: Snapshot, outlook: _Outlook) -> Snapshot:
    return dataclasses.replace(
        snapshot,
        state=jax.tree.map(np.asarray, outlook.state),
        block_shape=outlook.block.shape,
        solution=tuple(pair for pair in np.asarray(outlook.solution).tolist() if pair >= 0),
        committed=bool(outlook.committed),
    )


def _at_width(pairs: np.ndarray, width: int) -> np.ndarray:
    """Lists whose padding comes last, with more or less of it."""
    spare = max(width - pairs.shape[1], 0)
    return np.pad(pairs[:, :width], ((0, 0), (0, spare)), constant_values=-1)


def _template(opening: Opening) -> Any:
    return jax.eval_shape(lambda: opening.first_state(seed_keys(jnp.uint32(0))[0]))


@program()
def _look(opening: Opening, state: Any) -> _Outlook:
    policy, num_types = opening.policy, opening.space.num_types
    plays = ask_and_tell(policy)[0](state)
    return _Outlook(
        state=flattened(state),
        block=plays.pairs if isinstance(plays, ListedPlays) else listed(plays.actions, num_types),
        count=plays.count,
        solution=listed_solution(policy, state, num_types),
        committed=policy.committed(state),
    )


@program()
def _first(opening: Opening, seed: Array) -> _Outlook:
    return _look.function(opening, opening.first_state(seed_keys(seed)[0]))


@program()
def _tell(
    opening: Opening, saved: dict[str, Any], block: Array, count: Array, rewards: Array
) -> _Outlook:
    state, (ask, tell) = unflattened(saved, _template(opening)), ask_and_tell(opening.policy)
    plays = ask(state).replace(count=count)
    if isinstance(plays, ListedPlays):  # An earlier release may have drawn other plays.
        plays = plays.replace(pairs=block)
    return _look.function(opening, tell(state, plays, rewards))
