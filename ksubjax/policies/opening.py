"""How a run begins, split into what decides its program and what is only data."""

import abc
from typing import Any

from jax import Array

from ksubjax.policies.base import Policy
from ksubjax.policies.size_limits import shared
from ksubjax.space import Space
from ksubjax.support.programs import is_ours
from ksubjax.support.pytree import Pytree, static


class Opening(Pytree):
    """All that a run's first state is made from, but its key.

    Attributes:
      policy: the policy to start and to run.
      space: the space, with its budgets as data where the policy allows.
      data: numbers that decide no shape, such as m or the horizon.
      size: one that does, rounded up to a class. For a user's own policy it is the horizon.
    """

    policy: Policy = static()
    space: Space
    data: Any = None
    size: int | None = static(default=None)

    @classmethod
    def of(cls, policy: Policy, space: Space, horizon: int) -> "Opening":
        if isinstance(policy, SharesPrograms) and is_ours(policy):
            return policy._opening(space, horizon)
        return cls(policy=policy, space=space, size=horizon)

    def first_state(self, key: Array) -> Any:
        if isinstance(self.policy, SharesPrograms) and is_ours(self.policy):
            return self.policy._start(key, self)
        assert self.size is not None
        return self.policy.init(key, self.space, self.size)


class SharesPrograms(Policy):
    """A policy that compiles once for many budgets and horizons."""

    def _opening(self, space: Space, horizon: int) -> Opening:
        """Runs on the host."""
        # A user's subclass may well look at the constraint, and must find the one that was given.
        return Opening(policy=self.program, space=shared(space) if is_ours(self) else space)

    @abc.abstractmethod
    def _start(self, key: Array, opening: Opening) -> Any:
        """The first state."""

    def init(self, key: Array, space: Space, horizon: int) -> Any:
        return self._start(key, self._opening(space, horizon))
