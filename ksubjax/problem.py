"""An environment together with a constraint."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from ksubjax.constraints import Constraint
from ksubjax.constraints.binding import bind
from ksubjax.envs import Environment
from ksubjax.space import Space
from ksubjax.support import labels, validation


class Problem:
    """What to maximise, and under which constraint.

    Args:
      env: the source of rewards.
      constraint: which assignments are feasible. Values that it holds by label are matched here.
      fixed: what every answer holds, by label: a mapping from item to type, or a list of
        (item, type) pairs and of items whose type is free. They count against the budgets.
      forbidden: likewise, the items and pairs that no answer holds.
      item_labels: names for the items, in place of the environment's.
      type_labels: names for the types, in place of the environment's.
      positions: the (x, y) of each item's label, for drawing a solution.

    Attributes:
      space: all that an algorithm or a policy may see.

    Examples:
      >>> import ksubjax as ks
      >>> graph = ks.Graph.from_arcs([0, 0], [1, 2], labels=["ann", "bob", "cy"])
      >>> env = ks.envs.independent_cascade(graph, [[1, 1], [1, 0]])
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1), type_labels=["sport", "music"])
      >>> problem
      Problem(Diffusion, 3 items, 2 types, TotalSize)
    """

    def __init__(
        self,
        env: Environment,
        constraint: Constraint,
        *,
        fixed: Any = None,
        forbidden: Any = None,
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
        items = self._labels("item_labels", item_labels, env.num_items, first=0)
        types = self._labels("type_labels", type_labels, env.num_types, first=1)
        self.item_labels, self.type_labels = tuple(items), tuple(types)
        self._space = Space(
            num_items=env.num_items,
            num_types=env.num_types,
            constraint=bind(constraint, items, types, fixed=fixed, forbidden=forbidden),
            reward_range=env.reward_range,
            monotone=bool(env.monotone),
            empty_is_zero=bool(getattr(env, "empty_is_zero", False)),
        )
        if hasattr(env, "for_budget"):
            self._env = env.for_budget(self._space.rank)
        self.positions = _positions(positions, items)
        self.unit: str = getattr(env, "unit", None) or "reward"

    def _labels(self, name: str, given: Any, count: int, *, first: int) -> labels.Labels:
        count = validation.whole_number(f"num_{name.removesuffix('_labels')}s", count, least=1)
        own = getattr(self._env, name, None)
        own = (
            range(first, first + count)
            if own is None
            else validation.distinct_labels(name, own, count)
        )
        if given is None:
            return own
        renames = isinstance(given, Mapping) and all(isinstance(x, str) for x in given.values())
        if renames and labels.keyed(given).names_any(own):
            given = labels.arrange(name, given, own)
        given = validation.distinct_labels(name, given, count)
        if not isinstance(own, range) and given != own and set(given) == set(own):
            labels.warn(
                f"{name} renames the environment's own labels by position, and does not reorder "
                f"them: {labels.listing(own, 3)} become {labels.listing(given, 3)}."
            )
        return given

    def add_notes(self, notes: Iterable[str]) -> None:
        """Adds to `env.notes`, which say what was dropped or assumed in the data."""
        if added := tuple(notes):
            self._env = self._env.replace(notes=(*self._env.notes, *added))

    def check(self, assignment: np.ndarray) -> None:
        """Raises ValueError, naming what it breaks, unless int32[n] `assignment` is feasible."""
        self._space.check_final(assignment, self.item_labels, self.type_labels)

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
        names = [type(part).__name__ for part in self.constraint.all_parts()]
        return (
            f"Problem({type(self.env).__name__}, {self.space.num_items:,} items, "
            f"{self.space.num_types} types, {' & '.join(names)})"
        )


def _positions(given: Any, items: labels.Labels) -> Mapping[Any, Any] | None:
    """Each label's (x, y). A graph's other nodes may have theirs too."""
    if given is None or isinstance(given, Mapping):
        return given
    table = labels.keyed(given, width=2)
    if isinstance(table, labels.Keyed) and table.names_any(items):
        return dict(zip(validation.distinct_labels("positions", table.keys), table, strict=True))
    places = labels.arrange("positions", table, items)
    if np.shape(places) != (len(items), 2):
        raise ValueError("positions must give an (x, y) for each item, in order or by label.")
    return dict(zip(items, map(tuple, places), strict=True))


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a ks.Problem(env, constraint), not a {type(problem).__name__}. "
            "ks.envs.from_function makes an environment from any function, plain Python included."
        )
