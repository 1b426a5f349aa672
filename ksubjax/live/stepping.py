"""Steps a policy through a campaign, a block at a time, just as the simulator's loop does.

Each play that the policy asks for is answered by the earliest unused play of that action. So a
skipped play is asked for again, and after a correction the policy goes the way that it would have
gone, as far as the recorded plays can take it.
"""

import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.live import states
from ksubjax.live.campaign import Action, Campaign, Play
from ksubjax.live.setup import Setup
from ksubjax.policies import ListedPlays
from ksubjax.policies.base import ask_and_tell, listed_solution
from ksubjax.policies.opening import Opening
from ksubjax.support.pairs import expand, listed
from ksubjax.support.programs import is_ours, program
from ksubjax.support.pytree import Pytree
from ksubjax.support.randomness import seed_keys

# A checkpoint is due after so many plays, and one more for each so many bytes of state.
_FEWEST_BETWEEN, _BYTES_A_PLAY = 16, 256


class _Outlook(Pytree):
    """A state by name, and all that the host wants to know of it."""

    state: dict[str, Array]
    block: Array  # int32[W, width], the next plays
    count: Array
    solution: Array
    committed: Array


class Stepper:
    """A policy that has been told all that it can be of a campaign. It outlives no rewrite.

    Attributes:
      told: the numbers of the plays that it has been told of.
    """

    def __init__(self, setup: Setup, campaign: Campaign) -> None:
        self._setup, self._campaign, self._rewrites = setup, campaign, campaign.rewrites
        self._unused: dict[Action, deque[Play]] = defaultdict(deque)
        self._seen = self._num_unused = 0
        self.told: set[int] = set()
        saved, outlook = campaign.checkpoint or {}, None
        if saved:
            try:
                outlook = _resume(setup.opening, states.from_text(saved["state"]))
                self.told = {n for first, last in saved["told"] for n in range(first, last + 1)}
            except ValueError:  # Ours may have changed between releases, and can start again.
                if not is_ours((setup.policy, setup.constraint)):
                    raise
                saved = {}
        self._saved = len(self.told)
        self._take(outlook or _first(setup.opening, np.uint32(setup.seed)))
        if "block" in saved:
            self._block: list[Action] = [tuple(pairs) for pairs in saved["block"]]

    def follows(self, setup: Setup, campaign: Campaign) -> bool:
        return (self._setup, self._campaign, self._rewrites) == (setup, campaign, campaign.rewrites)

    def _take(self, outlook: _Outlook) -> None:
        count = min(max(int(outlook.count), 1), self._setup.num_plays - len(self.told))
        self._outlook, self._block = outlook, actions_of(np.asarray(outlook.block)[:count])

    def catch_up(self) -> None:
        for play in self._campaign.plays[self._seen :]:
            if play.takes_a_step and play.status != "skipped" and play.number not in self.told:
                self._unused[play.pairs].append(play)
                self._num_unused += 1
        self._seen = len(self._campaign.plays)
        while self._block and len(answered := self._answered()) == len(self._block):
            self.told.update(self._unused[action].popleft().number for action in self._block)
            self._num_unused -= len(answered)
            self._take(self._tell(answered))

    def _matches(self) -> list[Play | None]:
        """The play that answers each of the block's, if there is one yet."""
        taken: Counter[Action] = Counter()
        matches = []
        for action in self._block:
            plays = self._unused.get(action, ())
            matches.append(plays[taken[action]] if taken[action] < len(plays) else None)
            taken[action] += 1
        return matches

    def _answered(self) -> list[Any]:
        """The block's plays, up to the first that has no reward."""
        return list(itertools.takewhile(lambda p: p and p.reward is not None, self._matches()))

    def _tell(self, plays: list[Any]) -> _Outlook:
        block = padded([play.pairs for play in plays], self._outlook.block.shape)
        rewards = np.zeros(len(block), np.float32)
        rewards[: len(plays)] = [play.reward for play in plays]
        return _tell(self._setup.opening, self._outlook.state, block, np.int32(len(plays)), rewards)

    def wanted(self) -> list[Action]:
        """The plays of this block that are yet to be suggested."""
        return [a for a, play in zip(self._block, self._matches(), strict=True) if play is None]

    def spare(self) -> list[Play]:
        """The suggested plays for which the policy has not asked."""
        matched = {play.number for play in self._matches() if play}
        return [p for plays in self._unused.values() for p in plays if p.number not in matched]

    @property
    def has_spare(self) -> bool:
        return self._num_unused > sum(play is not None for play in self._matches())

    @property
    def has_heard(self) -> bool:
        """Whether its solution rests on any reward."""
        return bool(self.told) or len(self._answered()) >= self._setup.policy.plays_per_step

    @property
    def committed(self) -> bool:
        return bool(self._outlook.committed)

    def solution(self) -> Action:
        """The best assignment, counting the block's rewards up to the first gap."""
        plays = self._answered()
        plays = plays[: len(plays) - len(plays) % self._setup.policy.plays_per_step]
        outlook = self._tell(plays) if plays else self._outlook
        return actions_of(np.asarray(outlook.solution)[None])[0]

    def checkpoint(self) -> dict[str, Any] | None:
        """The state, if it is worth its room in the file: it spares later runs the steps so far."""
        size = sum(array.nbytes for array in self._outlook.state.values())
        is_due = len(self.told) - self._saved >= _FEWEST_BETWEEN + size // _BYTES_A_PLAY
        # A user's own code may differ next time, which only a saved state can reveal or outlast.
        if not is_ours((self._setup.policy, self._setup.constraint)):
            is_due |= self._campaign.checkpoint is None
        if not is_due:
            return None
        self._saved = len(self.told)
        return {"told": runs(self.told), "state": states.to_text(self._outlook.state)}


def runs(numbers: Iterable[int]) -> list[list[int]]:
    """The first and the last of each run of consecutive numbers."""
    groups = itertools.groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    return [[run[0][1], run[-1][1]] for run in (list(group) for _, group in groups)]


def actions_of(block: np.ndarray) -> list[Action]:
    """The rows of int32[B, width], without their padding."""
    return [tuple(np.sort(row[row >= 0]).tolist()) for row in block]


def padded(actions: Iterable[Action], shape: tuple[int, ...]) -> np.ndarray:
    block = np.full(shape, -1, np.int32)
    for row, action in zip(block, actions, strict=False):
        row[: len(action)] = action
    return block


def first_state(opening: Opening, seed: Array | int) -> Any:
    return opening.first_state(seed_keys(jnp.uint32(seed))[0])


def _restored(opening: Opening, saved: dict[str, Any]) -> Any:
    return states.unflattened(saved, jax.eval_shape(lambda: first_state(opening, 0)))


def _look(opening: Opening, state: Any) -> _Outlook:
    policy, num_types = opening.policy, opening.space.num_types
    plays = ask_and_tell(policy)[0](state)
    return _Outlook(
        state=states.flattened(state),
        block=plays.pairs if isinstance(plays, ListedPlays) else listed(plays.actions, num_types),
        count=plays.count,
        solution=listed_solution(policy, state, num_types),
        committed=policy.committed(state),
    )


@program()
def _first(opening: Opening, seed: Array) -> _Outlook:
    return _look(opening, first_state(opening, seed))


@program()
def _resume(opening: Opening, saved: dict[str, Any]) -> _Outlook:
    return _look(opening, _restored(opening, saved))


@program()
def _tell(
    opening: Opening, saved: dict[str, Any], block: Array, count: Array, rewards: Array
) -> _Outlook:
    state, (ask, tell) = _restored(opening, saved), ask_and_tell(opening.policy)
    plays = ask(state).replace(count=count)
    # An earlier release may have drawn other plays.
    if isinstance(plays, ListedPlays):
        plays = plays.replace(pairs=jnp.where(plays.mask[:, None], block, plays.pairs))
    else:
        played = expand(block, *opening.space.shape)
        plays = plays.replace(actions=jnp.where(plays.mask[:, None], played, plays.actions))
    return _look(opening, tell(state, plays, rewards))
