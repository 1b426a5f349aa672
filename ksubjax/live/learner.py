"""A policy that suggests actions and is told what they earned."""

import dataclasses
import hashlib
import itertools
import json
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ksubjax.constraints import Constraint
from ksubjax.constraints.binding import bind
from ksubjax.live import context as contexts
from ksubjax.live import entries, past, reports
from ksubjax.live.entries import Suggestion
from ksubjax.live.journal import Journal
from ksubjax.live.pilot import Pilot
from ksubjax.live.reports import Estimate
from ksubjax.live.setup import REVISABLE, Setup, split
from ksubjax.policies import Adaptive, Policy
from ksubjax.support import validation
from ksubjax.support.labels import listing, warn

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_AS_IT_IS: Any = ...


class Learner:
    """Runs a policy on a real system: `suggest`, try it, `record` the reward, and repeat.

    Every change is checked first, and is taken whole or not at all.

    Args:
      items: the labels of the n items.
      types: the labels of the k types.
      constraint: which assignments are feasible.
      reward_range: (low, high), which holds every reward. Most policies can do without.
      horizon: how many steps the experiment will last. Most policies can do without.
      policy: by default `Adaptive`, refitted after every play.
      fixed: items, or (item, type) pairs, that every play holds.
      forbidden: those that none may hold.
      half_life: for effects that drift, the number of plays after which one counts for half.
      monotone: whether assigning one more item never lowers the mean reward.
      empty_is_zero: whether assigning nothing is known to earn 0.
      seed: the source of the policy's own randomness.
      autosave: a new file that every change is written to before it takes effect.

    Examples:
      >>> import ksubjax as ks
      >>> one = ks.constraints.TotalSize(1)
      >>> options = {"reward_range": (0, 500), "horizon": 30, "policy": ks.policies.CETC(m=1)}
      >>> learner = ks.Learner(["north", "south"], ["mail"], one, **options)
      >>> for reward in (120, 212):
      ...     learner.record(learner.suggest(), reward)
      >>> learner.best
      {'south': 'mail'}
    """

    def __init__(
        self,
        items: Iterable[Hashable],
        types: Iterable[Hashable],
        constraint: Constraint,
        *,
        reward_range: tuple[float, float] | None = None,
        horizon: int | None = None,
        policy: Policy | None = None,
        fixed: Any = None,
        forbidden: Any = None,
        half_life: float | None = None,
        monotone: bool = True,
        empty_is_zero: bool = False,
        seed: int = 0,
        autosave: str | os.PathLike[str] | None = None,
    ) -> None:
        policy = Adaptive(refit=1) if policy is None else policy
        if not isinstance(policy, Policy):
            raise TypeError(f"policy must be one such as ks.policies.Adaptive(), not {policy!r}.")
        items = validation.distinct_labels("items", items)
        types = validation.distinct_labels("types", types)
        setup = Setup(
            items=items,
            types=types,
            **split(bind(constraint, items, types, fixed=fixed, forbidden=forbidden)),
            policy=policy.with_labels(items),
            monotone=bool(monotone),
            empty_is_zero=bool(empty_is_zero),
            reward_range=reward_range,
            horizon=horizon,
            half_life=half_life,
            seed=seed,
        ).resolved()
        Pilot.try_out(setup)
        self._follow(Journal.start(setup, None if autosave is None else Path(autosave)))
        if half_life is not None:
            self._warn(self._pilot.cannot("forget"))

    def _follow(self, journal: Journal) -> None:
        self._journal, self._pilot, self._sceptic = journal, Pilot(journal), reports.Sceptic()
        self.items, self.types = journal.setup.items, journal.setup.types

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
        self._follow(Journal.open(Path(path), {"policy": policy, "constraint": constraint}))
        if not autosave:
            self._journal.log = None
        if policy is not None or constraint is not None:
            self._pilot.stepper()  # It raises if the saved state is another policy's.
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the whole learner to one file, atomically, and a copy beside it."""
        self._journal.save(Path(path))

    def suggest(self, *, new: bool = False) -> Suggestion:
        """The first play that has no reward yet. Asking again gives the same one.

        With `new` it is always another play, however many rewards are late.
        """
        for suggestion in self.suggest_batch(1, new=new):
            return suggestion
        if self.phase == "finished":
            raise ValueError(
                f"The experiment is over: all {self._journal.campaign.spent:,} plays are made. "
                "To go on, revise the horizon."
            )
        cause = f"{self._setup.policy_name} needs their rewards before it can go on"
        if self._journal.campaign.spent >= self._setup.num_plays:
            cause = "the horizon allows no more"
        raise ValueError(f"Plays {listing(self.waiting)} are waiting, and {cause}.")

    def suggest_batch(self, size: int | None = None, *, new: bool = False) -> list[Suggestion]:
        """Up to `size` plays that have no reward yet; by default, all that need no feedback.

        With `new`, those that were suggested before are left out.
        """
        most = None if size is None else validation.whole_number("size", size, least=1)
        with self._journal.changing():
            campaign, setup = self._journal.campaign, self._setup
            plays = [] if new else list(itertools.islice(campaign.waiting.values(), most))
            if len(plays) != most:
                plays += self._pilot.suggest(most and most - len(plays), new)
        return [Suggestion(p.number, setup.labelled(p.pairs), setup.dense(p.pairs)) for p in plays]

    def record(
        self,
        suggestion: Suggestion | int,
        reward: float,
        *,
        played: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        """Takes the reward of a suggested play, and warns if it is far from what was expected.

        Args:
          suggestion: the play, or its number. One that was skipped may still be recorded.
          reward: what it earned.
          played: the type of each item that was really assigned, if that was something else.
          context: numbers, dates and categories that bear on the reward, by name.
        """
        self._record([(suggestion, reward, played, context)])

    def record_batch(
        self, rewards: Mapping[Any, float] | Iterable[tuple[Suggestion | int, float]]
    ) -> None:
        """Takes (suggestion, reward) pairs, or a mapping. If one is refused, so are all."""
        pairs = rewards.items() if isinstance(rewards, Mapping) else rewards
        self._record([(play, reward, None, None) for play, reward in pairs])

    def _record(self, told: list[tuple[Any, Any, Any, Any]]) -> None:
        with self._journal.changing():
            taken: dict[int, dict[str, Any]] = {}
            for given, *facts in told:
                play = entries.find(self._setup, self._journal.campaign, given)
                if (earlier := taken.get(play.number, {}).get("reward", play.reward)) is not None:
                    raise ValueError(
                        f"Play {play.number} is recorded already, with the reward {earlier:.15g}. "
                        "To change that, correct it."
                    )
                new = entries.entry(self._setup, play.number, f"play {play.number}", *facts)
                if new.get("pairs") == list(play.pairs):
                    del new["pairs"]
                taken[play.number] = new
            notes = self._take("record", list(taken.values()))
        self._warn(notes)

    def correct(
        self,
        play: Suggestion | int,
        reward: float | None = None,
        *,
        played: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        """Replaces the reward of a play, what was played, or its context. The rest stays."""
        if reward is None and played is None and context is None:
            raise ValueError("Give the right reward, what was really played, or the context.")
        with self._journal.changing():
            old = entries.find(self._setup, self._journal.campaign, play)
            if old.reward is None:
                raise ValueError(f"Play {old.number} has no reward to correct. Record it.")
            facts = old.reward if reward is None else reward, played, context
            new = entries.entry(self._setup, old.number, f"play {old.number}", *facts)
            notes = self._take("correct", [new], replaced=old.context if "context" in new else {})
        self._warn(notes)

    def skip(self, play: Suggestion | int, *, discard: bool = False) -> None:
        """Gives up on the reward of a play. Its step of the horizon is spent all the same.

        With `discard`, a reward that it has is set aside, as for a day that turned out freakish.
        """
        with self._journal.changing():
            old = entries.find(self._setup, self._journal.campaign, play)
            if old.reward is not None and not discard:
                raise ValueError(
                    f"Play {old.number} is recorded already, with the reward {old.reward:.15g}. "
                    "Correct it, or skip it with discard=True."
                )
            if old.status in ("skipped", "withdrawn"):
                return
            self._journal.add("skip", plays=[{"number": old.number}])
        self._warn(self._pilot.set_aside() if discard else [])

    def observe(
        self, labels: Any, reward: float, *, context: Mapping[str, Any] | None = None
    ) -> int:
        """Takes a play that was never suggested, and gives its number. It need not be feasible."""
        if labels is None:
            raise ValueError("Give the type of each item that was assigned, or {} for none.")
        return self._observe([past.PastPlay("", labels, reward, context)])[0]

    def observe_batch(
        self,
        table: "pd.DataFrame | str | os.PathLike[str]",
        *,
        reward: str = "reward",
        context: Sequence[str] | None = None,
        **options: Any,
    ) -> list[int]:
        """Takes past plays, oldest first, and gives their numbers. If one is refused, so are all.

        Args:
          table: a DataFrame or a file, with a row for each play. It has a column for each item
            that holds its type or nothing; or one named "labels", as `history` has.
          reward: the name of the column of rewards.
          context: the names of the columns of context; by default, all the others.
          **options: for a file, `read_graph`'s encoding, sheet, separator, decimal and comments.
        """
        return self._observe(past.read(self._setup, table, reward, context, options))

    def _observe(self, rows: list[past.PastPlay]) -> list[int]:
        with self._journal.changing():
            campaign = self._journal.campaign
            facts: dict[str, Any] = {}
            numbers = list(range(len(campaign.plays) + 1, len(campaign.plays) + 1 + len(rows)))
            places = [row.place or f"play {n}" for n, row in zip(numbers, rows, strict=True)]
            new = [
                entries.entry(self._setup, number, place, row.reward, row.labels, row.context)
                for number, place, row in zip(numbers, places, rows, strict=True)
            ]
            if len(new) > 2:  # Counting a table twice would make the learner too sure.
                contents = json.dumps([one | {"number": 0} for one in new], sort_keys=True)
                facts["digest"] = hashlib.sha256(contents.encode()).hexdigest()[:16]
                first = campaign.imports.get(facts["digest"])
                if first and any(
                    p.reward is not None for p in campaign.plays[first - 1 :][: len(new)]
                ):
                    raise ValueError(f"These plays were taken already, from play {first} on.")
            notes = self._take("observe", new, places=places, **facts)
        self._warn(notes)
        return numbers

    def _take(
        self,
        kind: str,
        new: list[dict[str, Any]],
        *,
        places: Sequence[str] = (),
        replaced: contexts.Context | None = None,
        **facts: Any,
    ) -> list[str]:
        """Logs plays with rewards, and gives what there is to warn of."""
        if not new:
            return []
        campaign, pilot = self._journal.campaign, self._pilot
        places = places or [f"Play {one['number']}" for one in new]
        given = [
            (at, one["context"]) for at, one in zip(places, new, strict=True) if "context" in one
        ]
        has_context = any(context for _, context in given)
        notes = campaign.vocabulary.check(given, replaced or {}) if has_context else []
        if has_context and not campaign.vocabulary:
            notes += pilot.cannot("take out context")
        if kind == "observe":
            notes += pilot.cannot("use past data")
        elif kind == "record" and any("pairs" in one for one in new):
            notes += pilot.cannot(
                "use a play that it did not ask for, and will ask for its own again"
            )
        is_late = kind == "record" and any(one["number"] not in campaign.waiting for one in new)
        self._journal.add(kind, plays=new, **facts)
        if kind == "correct" or is_late:
            self._sceptic, notes = reports.Sceptic(), notes + pilot.set_aside()
        plays = [campaign.plays[one["number"] - 1] for one in new]
        return notes + self._sceptic.doubts(self._setup, campaign, plays)

    @staticmethod
    def _warn(notes: list[str]) -> None:
        for note in dict.fromkeys(notes):
            warn(note)

    def revise(
        self,
        *,
        horizon: int | None = _AS_IT_IS,
        reward_range: tuple[float, float] | None = _AS_IT_IS,
        fixed: Any = _AS_IT_IS,
        forbidden: Any = _AS_IT_IS,
        half_life: float | None = _AS_IT_IS,
    ) -> None:
        """Replaces the settings that are given, and keeps all that was learnt. None removes one.

        A waiting play that is no longer allowed is withdrawn, but its reward may still be recorded.
        """
        values: tuple[Any, ...] = (horizon, reward_range, half_life, fixed, forbidden)
        given = {name: x for name, x in zip(REVISABLE, values, strict=True) if x is not _AS_IT_IS}
        with self._journal.changing():
            campaign, old = self._journal.campaign, self._setup
            for name in given.keys() & {"fixed", "forbidden"}:
                given[name] = old.choices(name, given[name])
            new = dataclasses.replace(old, **given).resolved()
            settings = new.settings()
            changes = {n: settings[n] for n in REVISABLE if settings[n] != campaign.settings[n]}
            if not changes:
                return
            withdrawn = entries.withdrawn_by(new, campaign)
            Pilot.try_out(new)
            self._journal.add("revise", settings=changes, plays=[{"number": n} for n in withdrawn])
            self._journal.setup = new
        notes = self._pilot.after_revising(changes)
        if withdrawn:
            notes.append(
                f"Withdrew play(s) {listing(withdrawn)}, as they are no longer allowed. If one was "
                "made, its reward can still be recorded."
            )
        self._warn(notes)

    @property
    def _setup(self) -> Setup:
        return self._journal.setup

    @property
    def policy(self) -> Policy:
        """The policy, with its defaults filled in."""
        return self._setup.policy

    @property
    def horizon(self) -> int | None:
        return self._setup.horizon

    @property
    def settings(self) -> dict[str, Any]:
        """The values of all that `revise` can change."""
        return reports.revisable(self._setup, {n: getattr(self._setup, n) for n in REVISABLE})

    @property
    def num_recorded(self) -> int:
        """How many plays have a reward that counts, past data included."""
        return self._journal.campaign.num_rewards

    @property
    def waiting(self) -> list[int]:
        """The numbers of the suggested plays that have no reward yet."""
        return list(self._journal.campaign.waiting)

    @property
    def phase(self) -> str:
        """One of "exploring", "committed" and "finished"."""
        if self._journal.campaign.spent >= self._setup.num_plays and not self.waiting:
            return "finished"
        return "committed" if self._pilot.committed else "exploring"

    @property
    def best(self) -> dict[Hashable, Hashable]:
        """The type of each item in the best assignment so far. It is empty before any reward."""
        return self._setup.labelled(self._pilot.best())

    def estimate(
        self,
        labels: Any = None,
        *,
        versus: Any = None,
        context: Mapping[str, Any] | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """The mean reward of an assignment, with an interval.

        Args:
          labels: the type of each item; by default, `best`.
          versus: another assignment, whose value is to be taken off. `{}` is assigning nothing.
          context: that of the reward. What it leaves out is at its average so far.
          confidence: the chance that the interval holds the true value.
        """
        setup, model = self._setup, self._pilot.model()
        action = self._pilot.best() if labels is None else setup.action("labels", labels)
        other = None if versus is None else setup.action("versus", versus)
        known = contexts.plain("context", {} if context is None else context)
        if model is not None:
            self._journal.campaign.vocabulary.require(known)
        return reports.estimate(setup, model, action, other, known, confidence)

    def effects(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """What each pair earns beyond an average pair in its place, from the best to the worst.

        The columns are `item`, `type`, `effect`, `low`, `high` and `plays`. The effect of a pair
        that was never played is NaN.
        """
        return reports.effects(self._setup, self._pilot.model(), confidence)

    def plot(
        self,
        kind: Literal["both", "progress", "effects"] = "both",
        *,
        confidence: float = 0.95,
        ax: Any = None,
    ) -> "Figure":
        """Draws the rewards play by play, the pairs' effects, or both side by side."""
        from ksubjax.plots.campaign import plot_campaign

        if (model := self._pilot.model()) is None:
            raise ValueError("There is no evidence yet, so there is nothing to draw.")
        progress = reports.progress(self._journal.campaign, model)
        best, effects = self.estimate(confidence=confidence), self.effects(confidence=confidence)
        return plot_campaign(kind, progress, best, effects, ax)

    def history(self) -> "pd.DataFrame":
        """The `number`, `labels` and `reward` of each play; NaN if it has none.

        Once they have something to say, there are columns for its `status`, for what was
        `suggested` in its place, and for each name in a context.
        """
        return reports.history(self._setup, self._journal.campaign)

    def events(self) -> list[dict[str, Any]]:
        """Every change that was ever made, with its time, oldest first."""
        return reports.events(self._setup, self._journal.campaign)

    def __repr__(self) -> str:
        return f"Learner({self.policy}, {self.num_recorded:,} plays recorded, {self.phase})"
