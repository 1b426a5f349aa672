"""What every online policy offers."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.space import Space
from ksubjax.support.arrays import indices
from ksubjax.support.labels import Labels
from ksubjax.support.pairs import expand, listed, stands_in
from ksubjax.support.pytree import Pytree, static

# Plays in a block that needs no feedback: enough to fill a kernel, few enough to waste little.
BLOCK = 256
MOST_STEPS = 2 * 10**9  # The longest horizon whose steps count in int32.


class Plays(Pytree):
    """A block of plays that a policy can decide on without new feedback.

    Attributes:
      actions: int32[W, n], all feasible. W is the same in every block.
      count: int32, from 1 to W. Only the first `count` actions are played.
    """

    actions: Array
    count: Array

    @property
    def mask(self) -> Array:
        """bool[W], the actions that are played."""
        return indices(len(self.actions)) < self.count


class ListedPlays(Pytree):
    """`Plays` whose actions are lists of pairs.

    Attributes:
      shape: (n, k).
      pairs: int32[W, width] pair numbers, `item * k + type - 1`, in any order and padded with -1.
      count: as in `Plays`.
    """

    shape: tuple[int, int] = static()
    pairs: Array
    count: Array

    @property
    def mask(self) -> Array:
        """bool[W], the actions that are played."""
        return indices(len(self.pairs)) < self.count


class Policy(abc.ABC):
    """A pure state machine that sees only the space and the rewards of its own plays.

    A policy is immutable and hashable. All that changes lives in its state, a pytree.

    Attributes:
      revision: saved with each chunk of results. Raise it when a change makes the policy behave
        differently, and not merely draw other numbers.
      needs_horizon: False if the policy does well when told that the horizon is `MOST_STEPS`.
    """

    revision: ClassVar[int] = 1
    needs_horizon: ClassVar[bool] = True

    def with_labels(self, items: Labels) -> "Policy":
        """The same policy, with any values that came by label put in the items' order."""
        return self

    def resolve(self, space: Space, horizon: int) -> "Policy":
        """The policy with its defaults filled in. Runs once on the host, and may warn or raise."""
        return self

    @abc.abstractmethod
    def init(self, key: Array, space: Space, horizon: int) -> Any:
        """The first state of a resolved policy."""

    @abc.abstractmethod
    def ask(self, state: Any) -> Plays:
        """What to play next."""

    @abc.abstractmethod
    def tell(self, state: Any, plays: Plays, rewards: Array) -> Any:
        """The next state.

        Args:
          state: the state that asked.
          plays: what `ask` returned. Only the horizon cuts its count short.
          rewards: float32[W] in the user's units; 0 past `plays.count`.
        """

    @abc.abstractmethod
    def solution(self, state: Any) -> Array:
        """int32[n], the best assignment so far."""

    def committed(self, state: Any) -> Array:
        """Whether every later play will be of `solution(state)`."""
        return jnp.bool_(False)

    @property
    def plays_per_step(self) -> int:
        """How many agents play in one time step. W and every count are multiples of it."""
        return 1

    @property
    def program(self) -> "Policy":
        """The policy without settings that only `init` reads, so that they share compiled code."""
        return self


class ListedPolicy(Policy):
    """A policy whose plays cost what they hold, and not n. It gets `ask` and `tell` for nothing."""

    @abc.abstractmethod
    def ask_pairs(self, state: Any) -> ListedPlays:
        """What to play next."""

    @abc.abstractmethod
    def tell_pairs(self, state: Any, plays: ListedPlays, rewards: Array) -> Any:
        """The next state, as from `tell`."""

    def solution_pairs(self, state: Any) -> Array:
        """`solution` as a list of a fixed width."""
        return listed(self.solution(state), jax.eval_shape(self.ask_pairs, state).shape[1])

    def ask(self, state: Any) -> Plays:
        plays = self.ask_pairs(state)
        return Plays(actions=expand(plays.pairs, *plays.shape), count=plays.count)

    def tell(self, state: Any, plays: Plays, rewards: Array) -> Any:
        like = jax.eval_shape(self.ask_pairs, state)
        pairs = listed(plays.actions, like.shape[1], like.pairs.shape[1])
        return self.tell_pairs(state, like.replace(pairs=pairs, count=plays.count), rewards)


def ask_and_tell(policy: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """A policy's listed methods, unless it has none or a subclass has redefined the dense ones."""
    if stands_in(policy, "ask_pairs", "ask") and stands_in(policy, "tell_pairs", "tell"):
        return policy.ask_pairs, policy.tell_pairs
    return policy.ask, policy.tell


def listed_solution(policy: Any, state: Any, num_types: int) -> Array:
    """Any policy's solution, as a list."""
    if stands_in(policy, "solution_pairs", "solution"):
        return policy.solution_pairs(state)
    return listed(policy.solution(state), num_types)
