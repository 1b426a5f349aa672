"""What a learner runs and on what, and the settings by which its file says so."""

import dataclasses
import functools
import operator
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ksubjax.constraints import Constraint, Unconstrained
from ksubjax.constraints.binding import bind
from ksubjax.constraints.decisions import Decisions
from ksubjax.live import states
from ksubjax.live.campaign import Action
from ksubjax.policies import CETC, Policy, PolicyGradient, Racing, Random
from ksubjax.policies.base import MOST_STEPS
from ksubjax.policies.opening import Opening
from ksubjax.space import Space
from ksubjax.storage.descriptions import describe, plain_labels, rebuild
from ksubjax.support import labels, precision, validation
from ksubjax.support.programs import is_ours
from ksubjax.support.randomness import MOST_SEED

_ANY_REWARD = (-1e38, 1e38)  # All that float32 holds.
REVISABLE = ("horizon", "reward_range", "half_life", "fixed", "forbidden")

Choices = tuple[tuple[int, int], ...]  # (item, type), where the type 0 stands for any.


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """A learner's settings. Making one checks them. `constraint` is without the choices."""

    items: tuple[Hashable, ...]
    types: tuple[Hashable, ...]
    constraint: Constraint
    policy: Policy
    monotone: bool
    empty_is_zero: bool
    reward_range: tuple[float, float] | None
    horizon: int | None
    seed: int
    half_life: float | None = None
    fixed: Choices = ()
    forbidden: Choices = ()

    def __post_init__(self) -> None:
        checks: dict[str, Any] = {
            "reward_range": validation.interval,
            "horizon": functools.partial(validation.whole_number, least=1, most=MOST_STEPS),
            "half_life": functools.partial(validation.real_number, least=3),
        }
        for name, check in checks.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(name, value))
        object.__setattr__(self, "seed", validation.whole_number("seed", self.seed, most=MOST_SEED))

    @classmethod
    def of(cls, settings: Mapping[str, Any], own: Mapping[str, Any]) -> "Setup":
        """What `settings` describe. `own` has the policy or constraint, if it is a user's code."""
        arrays = states.from_text(settings["arrays"]) if settings.get("arrays") else {}
        names = {field.name for field in dataclasses.fields(cls)} & settings.keys()
        parts = {name: own.get(name) or rebuild(settings[name], arrays) for name in names}
        if "constraint" in own:
            bound = bind(own["constraint"], parts["items"], parts["types"])
            parts["constraint"] = split(bound)["constraint"]
        if "policy" in own:
            parts["policy"] = own["policy"].with_labels(parts["items"])
        setup = cls(**parts)
        return setup.resolved() if "policy" in own else setup

    def settings(self) -> dict[str, Any]:
        arrays: dict[str, np.ndarray] = {}
        names = ("constraint", "policy", "monotone", "empty_is_zero", "seed", *REVISABLE)
        described = {name: describe(getattr(self, name), arrays) for name in names}
        described |= {"arrays": states.to_text(arrays)} if arrays else {}
        return {"items": plain_labels(self.items), "types": plain_labels(self.types), **described}

    def revised(self, settings: Mapping[str, Any]) -> "Setup":
        """With the values that `settings` give to what may be revised."""
        return dataclasses.replace(
            self, **{name: rebuild(settings[name], {}) for name in REVISABLE}
        )

    def resolved(self) -> "Setup":
        """With the policy's defaults filled in. It raises if the policy lacks what it needs."""
        policy, name = self.policy, type(self.policy).__name__
        has_m = isinstance(policy, CETC) and policy.m is not None and is_ours(policy)
        if self.horizon is None and policy.needs_horizon and not has_m:
            other = ", or give the policy its m" if isinstance(policy, CETC) else ""
            raise ValueError(f"{name} plans by the horizon. Give horizon={other}.")
        if self.reward_range is not None:
            precision.warn_if_coarse(self.reward_range)
        elif not (self.is_model_based or type(policy) in (CETC, PolicyGradient, Racing, Random)):
            raise ValueError(f"{name} may scale its rewards by their range. Give reward_range=.")
        return dataclasses.replace(self, policy=policy.resolve(self.space, self.steps))

    @functools.cached_property
    def space(self) -> Space:
        constraint = self.constraint
        if self.fixed or self.forbidden:
            chosen = constraint & Decisions(fixed=self.fixed, forbidden=self.forbidden)
            constraint = bind(chosen, self.items, self.types)
        return Space(
            num_items=len(self.items),
            num_types=len(self.types),
            constraint=constraint,
            reward_range=self.reward_range or _ANY_REWARD,
            monotone=self.monotone,
            empty_is_zero=self.empty_is_zero,
        )

    @functools.cached_property
    def opening(self) -> Opening:
        space = self.space
        if self.is_model_based:  # It has no use for the range, so one program serves them all.
            space = dataclasses.replace(space, reward_range=_ANY_REWARD)
        return Opening.of(self.policy, space, self.steps)

    @property
    def steps(self) -> int:
        return self.horizon or MOST_STEPS

    @property
    def num_plays(self) -> int:
        return self.steps * self.policy.plays_per_step

    @functools.cached_property
    def is_model_based(self) -> bool:
        """Whether the policy can be rebuilt from any history."""
        return hasattr(self.policy, "recall") and is_ours(self.policy)

    @property
    def policy_name(self) -> str:
        return type(self.policy).__name__.replace("CETC", "C-ETC")

    def choices(self, name: str, given: Any) -> Choices:
        found = () if given is None else labels.pairs(name, given, self.items, self.types)
        return tuple(sorted(set(found)))

    @functools.cached_property
    def indices(self) -> tuple[labels.Index, labels.Index]:
        return labels.Index(self.items), labels.Index(self.types)

    def action(self, name: str, given: Any) -> Action:
        """An assignment that is given by labels. It need not be feasible."""
        given, (items, types) = getattr(given, "labels", given), self.indices
        if isinstance(given, Mapping):  # The usual form is found at a cost that is not n's.
            found = {items.get(item): types.get(type_) for item, type_ in given.items()}
            if len(found) == len(given) and None not in (*found, *found.values()):
                return tuple(sorted(i * len(self.types) + t for i, t in found.items()))  # type: ignore[operator]
        return self.listed(labels.assignment(name, given, self.items, self.types))

    def listed(self, assignment: np.ndarray) -> Action:
        items = np.flatnonzero(assignment)
        return tuple((items * len(self.types) + assignment[items] - 1).tolist())

    def dense(self, action: Action) -> np.ndarray:
        items, types = np.divmod(np.array(action, np.int32), len(self.types))
        assignment = np.zeros(len(self.items), np.int32)
        assignment[items] = types + 1
        return assignment

    def labelled(self, action: Action) -> dict[Hashable, Hashable]:
        k = len(self.types)
        return {self.items[pair // k]: self.types[pair % k] for pair in action}


def split(constraint: Constraint) -> dict[str, Any]:
    """A bound constraint as the `constraint`, `fixed` and `forbidden` of a `Setup`."""
    made = [part for part in constraint.all_parts() if isinstance(part, Decisions)]
    rest = [part for part in constraint.all_parts() if not isinstance(part, Decisions)]
    return {
        "constraint": functools.reduce(operator.and_, rest or [Unconstrained()]),
        "fixed": tuple(sorted({pair for part in made for pair in part.fixed})),
        "forbidden": tuple(sorted({pair for part in made for pair in part.forbidden})),
    }
