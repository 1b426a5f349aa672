"""An environment made from a user's own objective."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ksubjax.envs.base import checked_actions
from ksubjax.envs.noise import NoisyValue
from ksubjax.support import validation
from ksubjax.support.pytree import static
from ksubjax.support.user_function import Objective


class FunctionEnvironment(NoisyValue):
    """Rewards are an objective's value plus noise."""

    objective: Objective = static()

    def value(self, actions: ArrayLike) -> Array:
        return jax.vmap(self.objective)(checked_actions(self, actions))

    def precise_value(self, actions: np.ndarray) -> np.ndarray:
        """float64[B] values of `actions`: int32[B, n], with one call of a host function each."""
        values, (low, high) = self.objective.precisely(np.asarray(actions)), self.reward_range
        slack = 1e-5 * max(-low, high)
        if np.any((values < low - slack) | (values > high + slack)):
            warnings.warn(
                f"The objective left its reward range ({low:g}, {high:g}). Widen the range; or, "
                "if it adds up JAX's int32 arrays and has overflowed, write it with NumPy.",
                stacklevel=2,
            )
        return values


def from_function(
    value: Callable[[Any], Any],
    *,
    num_items: int,
    num_types: int,
    reward_range: tuple[float, float],
    monotone: bool,
    noise: float = 0.0,
    traceable: bool = True,
) -> FunctionEnvironment:
    """An environment whose mean reward is `value(assignment)`.

    Args:
      value: maps one assignment, int32[n], to a number. A function that JAX cannot trace is
        called on the host with NumPy arrays. It is tried on the empty assignment at once.
        Offline, one written with NumPy keeps its 64 bits; plays are rounded to float32.
      num_items: n.
      num_types: k.
      reward_range: (low, high), which must hold every value.
      monotone: whether assigning one more item never lowers the value.
      noise: the standard deviation of normal noise on each play. Near an end of the reward range
        it is clipped on both sides, which keeps the mean.
      traceable: False to call `value` on the host in any case, as one with side effects needs.

    Examples:
      >>> import ksubjax as ks
      >>> sizes = {"num_items": 3, "num_types": 2, "reward_range": (0, 6)}
      >>> env = ks.envs.from_function(lambda assignment: assignment.sum(), **sizes, monotone=True)
      >>> env.value([[2, 0, 1]]).tolist()
      [3.0]
    """
    num_items = validation.whole_number("num_items", num_items, least=1)
    num_types = validation.whole_number("num_types", num_types, least=1)
    bounds = validation.interval("reward_range", reward_range)
    largest = max(map(abs, bounds))
    objective = Objective(value, (num_items, num_types), traceable=traceable, largest=largest)
    return FunctionEnvironment(
        num_items=num_items,
        num_types=num_types,
        reward_range=bounds,
        monotone=bool(monotone),
        empty_is_zero=objective.at_empty == 0,
        objective=objective,
        noise=jnp.float32(validation.real_number("noise", noise, least=0)),
    )
