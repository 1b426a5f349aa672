"""A policy that suggests actions and is told what they earned."""

import dataclasses
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ksubjax.constraints import Constraint
from ksubjax.constraints.binding import bind
from ksubjax.live import snapshot as snapshots
from ksubjax.live.snapshot import Snapshot
from ksubjax.live.stepping import Stepper
from ksubjax.policies import Adaptive, Policy
from ksubjax.policies.base import MOST_STEPS
from ksubjax.solution import labelled
from ksubjax.space import Space
from ksubjax.storage.descriptions import describe, has_own_code, plain_labels, rebuild
from ksubjax.support import precision, validation
from ksubjax.support.files import write_atomically
from ksubjax.support.locks import lock_file, locked
from ksubjax.support.pairs import expand_on_host
from ksubjax.support.randomness import MOST_SEED

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True)
class Suggestion:
    """One play to make.

    Attributes:
      number: its place in the experiment, from 1. Its reward is recorded under this.
      labels: the type of each item to assign.
      assignment: int32[n], the same as numbers.
    """

    number: int
    labels: dict[Hashable, Hashable] = dataclasses.field(hash=False)
    assignment: np.ndarray = dataclasses.field(repr=False, compare=False)


class Learner:
    """Runs a policy on a real system: `suggest`, try it, `record` the reward, and repeat.

    It drives the same policy code as `simulate` does with the same seed.

    Args:
      items: the labels of the n items.
      types: the labels of the k types.
      constraint: which assignments are feasible.
      reward_range: (low, high), which holds every reward.
      horizon: how many steps the experiment will last.
      policy: `Adaptive()` by default.
      fixed: items, or (item, type) pairs, that every play holds.
      forbidden: those that none may hold.
      monotone: whether assigning one more item never lowers the mean reward.
      empty_is_zero: whether assigning nothing is known to earn 0.
      seed: the source of the policy's own randomness.
      autosave: a new file that every change is written to before it takes effect.
    """

    def __init__(
        self,
        items: Iterable[Hashable],
        types: Iterable[Hashable],
        constraint: Constraint,
        *,
        reward_range: tuple[float, float],
        horizon: int,
        policy: Policy | None = None,
        fixed: Any = None,
        forbidden: Any = None,
        monotone: bool = True,
        empty_is_zero: bool = False,
        seed: int = 0,
        autosave: str | os.PathLike[str] | None = None,
    ) -> None:
        policy = Adaptive() if policy is None else policy
        if not isinstance(policy, Policy):
            raise TypeError(f"policy must be one such as ks.policies.Adaptive(), not {policy!r}.")
        self.items = validation.distinct_labels("items", items)
        self.types = validation.distinct_labels("types", types)
        known = {"monotone": bool(monotone), "empty_is_zero": bool(empty_is_zero)}
        constraint = bind(constraint, self.items, self.types, fixed=fixed, forbidden=forbidden)
        space = self._space(constraint, reward_range=reward_range, **known)
        precision.warn_if_coarse(space.reward_range)
        horizon = validation.whole_number("horizon", horizon, least=1, most=MOST_STEPS)
        seed = validation.whole_number("seed", seed, most=MOST_SEED)
        self._stepper = Stepper(policy.resolve(space, horizon), space, horizon)
        self._settings: dict[str, Any] = {
            "items": plain_labels(self.items),
            "types": plain_labels(self.types),
            "constraint": describe(constraint, {}),
            "policy": describe(self._stepper.policy, {}),
            "space": {"reward_range": list(space.reward_range), **known},
            "horizon": horizon,
            "seed": seed,
        }
        self._snapshot = self._stepper.first(seed)
        self._path = None if autosave is None else Path(autosave)
        if self._path is not None:
            with locked(lock_file(self._path)):
                if self._path.exists():
                    raise FileExistsError(f"{self._path} exists. Load it, or choose another name.")
                self.save(self._path)

    def _space(self, constraint: Constraint, **known: Any) -> Space:
        return Space(
            num_items=len(self.items), num_types=len(self.types), constraint=constraint, **known
        )

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        autosave: bool = False,
        policy: Policy | None = None,
        constraint: Constraint | None = None,
    ) -> "Learner":
        """The learner that was saved at `path`.

        Args:
          path: the file.
          autosave: whether to write every change back to it.
          policy: the same policy again, if it holds your own code, which files never do.
          constraint: the same constraint again, likewise.
        """
        self = object.__new__(cls)
        self._settings, snapshot, version = snapshots.read(Path(path))
        self._path = Path(path) if autosave else None
        saved = self._settings
        parts: dict[str, Any] = {}
        for name, given in (("policy", policy), ("constraint", constraint)):
            if has_own_code(saved[name]) != (given is not None):
                fault = "already, so leave out" if given else "only by name. Pass it again as"
                raise ValueError(f"{path} holds its {name} {fault} {name}=.")
            parts[name] = given or rebuild(saved[name], {})
        self.items, self.types = rebuild(saved["items"], {}), rebuild(saved["types"], {})
        if constraint is not None:  # The file does hold what was fixed and forbidden.
            bound = bind(constraint, self.items, self.types)
            for part in saved["constraint"].get("with", {}).get("parts", ()):
                if part.get("call") == "constraints.Decisions":
                    bound &= rebuild(part, {})
            parts["constraint"] = bound
        space, horizon = self._space(parts["constraint"], **saved["space"]), saved["horizon"]
        resolved = parts["policy"] if policy is None else policy.resolve(space, horizon)
        self._stepper = Stepper(resolved, space, horizon)
        self._snapshot = self._up_to_date(snapshot, version)
        if policy is not None or constraint is not None:
            self._stepper.check(self._snapshot)
        return self

    def _up_to_date(self, snapshot: Snapshot, version: int) -> Snapshot:
        if version == snapshots.FORMAT_VERSION:
            return snapshot
        from ksubjax.live.migration import from_version_1

        return from_version_1(self._stepper, snapshot, self._settings["seed"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the whole learner to one file, atomically."""
        write_atomically(Path(path), snapshots.to_bytes(self._settings, self._snapshot))

    def suggest(self) -> Suggestion:
        """The first play that has no reward yet. Asking again gives the same one."""
        for suggestion in self.suggest_batch(1):
            return suggestion
        raise ValueError(f"The experiment is over: all {self.num_recorded:,} plays are recorded.")

    def suggest_batch(self, size: int | None = None) -> list[Suggestion]:
        """Up to `size` plays that have no reward yet; by default, all that need no feedback."""
        most = None if size is None else validation.whole_number("size", size, least=1)

        def waiting(snapshot: Snapshot) -> list[int]:
            return np.flatnonzero(np.isnan(snapshot.rewards))[:most].tolist()

        def ask(snapshot: Snapshot) -> Snapshot:
            asked = max(waiting(snapshot), default=-1) + 1
            return (
                dataclasses.replace(snapshot, asked=asked) if asked > snapshot.asked else snapshot
            )

        self._change(ask)
        return [self._suggestion(row) for row in waiting(self._snapshot)]

    def record(self, suggestion: Suggestion | int, reward: float) -> None:
        """Takes the reward of a suggested play, given by itself or by its number."""
        self.record_batch([(suggestion, reward)])

    def record_batch(
        self, rewards: Mapping[Any, float] | Iterable[tuple[Suggestion | int, float]]
    ) -> None:
        """Takes (suggestion, reward) pairs, or a mapping. If one is refused, so are all."""
        pairs = list(rewards.items() if isinstance(rewards, Mapping) else rewards)
        low, high = self._stepper.space.reward_range

        def take(snapshot: Snapshot) -> Snapshot:
            known = snapshot.rewards.copy()
            for play, reward in pairs:
                number = validation.whole_number("A play's number", getattr(play, "number", play))
                foreign = isinstance(play, Suggestion) and number <= snapshot.asked
                if not 1 <= number <= snapshot.asked or (
                    foreign and play != self._suggestion(number - 1)
                ):
                    raise ValueError(f"Play {number} was never suggested, so it has no reward.")
                if not np.isnan(earlier := known[number - 1]):
                    raise ValueError(
                        f"Play {number} is recorded already, with the reward {earlier:g}."
                    )
                name = f"The reward of play {number}"
                reward = int(reward) if isinstance(reward, bool | np.bool_) else reward  # A click.
                known[number - 1] = validation.real_number(name, reward, least=low, most=high)
            return self._stepper.advanced(dataclasses.replace(snapshot, rewards=known))

        self._change(take)

    def _change(self, update: Callable[[Snapshot], Snapshot]) -> None:
        """Applies `update`. With a file, it builds on what the file holds, and writes first."""
        if self._path is None:
            self._snapshot = update(self._snapshot)
            return
        with locked(lock_file(self._path)):
            settings, saved, version = snapshots.read(self._path)
            if settings != self._settings:
                raise ValueError(f"{self._path} now holds another learner.")
            self._snapshot = saved = self._up_to_date(saved, version)
            if (updated := update(saved)) is not saved:
                write_atomically(self._path, snapshots.to_bytes(settings, updated))
            self._snapshot = updated

    def _suggestion(self, row: int) -> Suggestion:
        (action,) = expand_on_host(self._snapshot.pairs[row, None], *self._stepper.space.shape)
        return Suggestion(row + 1, labelled(action, self.items, self.types), action)

    @property
    def policy(self) -> Policy:
        """The policy, with its defaults filled in."""
        return self._stepper.policy

    @property
    def horizon(self) -> int:
        return self._stepper.horizon

    @property
    def num_recorded(self) -> int:
        return int(np.sum(~np.isnan(self._snapshot.rewards)))

    @property
    def waiting(self) -> list[int]:
        """The numbers of the suggested plays that have no reward yet."""
        suggested = self._snapshot.rewards[: self._snapshot.asked]
        return (np.flatnonzero(np.isnan(suggested)) + 1).tolist()

    @property
    def phase(self) -> str:
        """One of "exploring", "committed" and "finished"."""
        if self.num_recorded == self._stepper.num_plays:
            return "finished"
        return "committed" if self._snapshot.committed else "exploring"

    @property
    def best(self) -> dict[Hashable, Hashable]:
        """The type of each item in the best assignment so far."""
        pairs = self._stepper.solution(self._snapshot)[None]
        return labelled(
            expand_on_host(pairs, *self._stepper.space.shape)[0], self.items, self.types
        )

    def history(self) -> "pd.DataFrame":
        """The `number`, `labels` and `reward` of each suggested play; NaN if it is waiting."""
        import pandas as pd

        plays = [self._suggestion(row) for row in range(self._snapshot.asked)]
        rows = [(p.number, p.labels, self._snapshot.rewards[p.number - 1]) for p in plays]
        return pd.DataFrame(rows, columns=["number", "labels", "reward"])

    def __repr__(self) -> str:
        return f"Learner({self.policy}, {self.num_recorded:,} plays recorded, {self.phase})"
