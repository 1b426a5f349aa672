"""An environment together with a constraint."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from ksubjax.constraints import Constraint
from ksubjax.envs import Environment
from ksubjax.space import Space
from ksubjax.support import validation


class Problem:
    """What to maximise, and under which constraint.

    Args:
      env: the source of rewards.
      constraint: which assignments are feasible.
      item_labels: names for the items, in place of the environment's.
      type_labels: names for the types, in place of the environment's.
      positions: the (x, y) of each item's label, for drawing a solution.

    Attributes:
      space: all that an algorithm or a policy may see.
    """

    def __init__(
        self,
        env: Environment,
        constraint: Constraint,
        *,
        item_labels: Iterable[Hashable] | None = None,
        type_labels: Iterable[Hashable] | None = None,
        positions: Mapping[Any, tuple[float, float]] | None = None,
    ) -> None:
        for name in ("num_items", "num_types", "reward_range", "monotone", "play"):
            if not hasattr(env, name):
                raise TypeError(
                    f"env is a {type(env).__name__}, which has no {name}. Make an environment "
                    "with ks.envs; ks.envs.from_function wraps an objective of your own."
                )
        self._env = env
        self._space = Space(
            num_items=env.num_items,
            num_types=env.num_types,
            constraint=constraint,
            reward_range=env.reward_range,
            monotone=bool(env.monotone),
            empty_is_zero=bool(getattr(env, "empty_is_zero", False)),
        )
        if hasattr(env, "for_budget"):
            self._env = env.for_budget(self._space.rank)
        self.item_labels = self._labels("item_labels", item_labels, range(env.num_items))
        self.type_labels = self._labels("type_labels", type_labels, range(1, env.num_types + 1))
        self.positions = positions
        self.unit: str = getattr(env, "unit", None) or "reward"

    def _labels(
        self, name: str, given: Iterable[Hashable] | None, numbers: range
    ) -> tuple[Hashable, ...]:
        labels = getattr(self._env, name, None) if given is None else given
        return validation.distinct_labels(name, numbers if labels is None else labels, len(numbers))

    @property
    def env(self) -> Environment:
        return self._env

    @property
    def space(self) -> Space:
        return self._space

    @property
    def constraint(self) -> Constraint:
        return self._space.constraint

    def __repr__(self) -> str:
        return (
            f"Problem({type(self.env).__name__}, {self.space.num_items:,} items, "
            f"{self.space.num_types} types, {type(self.constraint).__name__})"
        )


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a ks.Problem(env, constraint), not a {type(problem).__name__}. "
            "ks.envs.from_function makes an environment from any function, plain Python included."
        )
