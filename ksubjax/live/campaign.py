"""What a learner's events add up to."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from ksubjax.live.context import Context, Vocabulary
from ksubjax.live.log import Event

Action = tuple[int, ...]  # Pair numbers, in rising order.


@dataclasses.dataclass(slots=True)
class Play:
    """One play as it now stands.

    Attributes:
      number: from 1.
      suggested: what was suggested, or None for past data.
      pairs: what was played.
      status: "waiting", "recorded", "corrected", "observed", "skipped" or "withdrawn".
      reward: None unless one counts.
    """

    number: int
    suggested: Action | None
    pairs: Action
    status: str = "waiting"
    reward: float | None = None
    context: Context = dataclasses.field(default_factory=dict)

    @property
    def takes_a_step(self) -> bool:
        return self.suggested is not None and self.status != "withdrawn"


class Campaign:
    """The plays and settings after some events, each of which was checked before it was logged.

    Attributes:
      waiting: the plays that await a reward, by number.
      spent: how many plays count towards the horizon.
      is_plain: whether nothing has happened that could not in a simulation, corrections aside.
      rewrites: how often something has changed that a policy may already have acted on.
      checkpoint: the last saved state of the policy that still holds, if any.
      planned: the plays that a file of format version 1 was about to suggest.
      imports: the number of the first play of each table of past data, by its digest.
    """

    def __init__(self, events: Iterable[Event]) -> None:
        self.events: list[Event] = []
        self.settings: dict[str, Any] = {}
        self.plays: list[Play] = []
        self.waiting: dict[int, Play] = {}
        self.vocabulary = Vocabulary()
        self.spent = self.num_rewards = self.rewrites = 0
        self.is_plain = True
        self.checkpoint: dict[str, Any] | None = None
        self.planned: list[Action] = []
        self.imports: dict[str, int] = {}
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> None:
        kind, entries = event["event"], event.get("plays", ())
        self.events.append(event)
        if "settings" in event:
            self.settings = self.settings | event["settings"]
        if kind not in ("suggest", "record"):
            self.planned = [tuple(pairs) for pairs in event.get("planned", ())]
        elif kind == "suggest":
            del self.planned[: len(entries)]
        self.checkpoint = event.get("checkpoint", self.checkpoint)
        self.is_plain &= kind in ("start", "suggest", "record", "correct")
        if kind == "revise" and event["settings"].keys() != {"half_life"}:
            self.rewrites, self.checkpoint = self.rewrites + 1, None
        if "digest" in event:
            self.imports[event["digest"]] = entries[0]["number"]
        for entry in entries:
            if kind in ("suggest", "observe"):
                pairs = tuple(entry["pairs"])
                self.plays.append(Play(entry["number"], pairs, pairs))
                self.spent += 1
            if kind == "suggest":
                self.waiting[entry["number"]] = self.plays[-1]
            else:
                self._settle(kind, self.plays[entry["number"] - 1], entry)

    def _settle(self, kind: str, play: Play, entry: dict[str, Any]) -> None:
        was_waiting = self.waiting.pop(play.number, None) is not None
        self._count(play, -1)
        if kind == "observe":
            play.suggested = None
        if play.suggested is not None:
            if not (kind == "record" and was_waiting and "pairs" not in entry):
                self.rewrites += 1
            if self.checkpoint and any(a <= play.number <= b for a, b in self.checkpoint["told"]):
                self.checkpoint = None
        play.status, play.reward = _STATUSES[kind], entry.get("reward")
        play.pairs = tuple(entry.get("pairs", play.pairs))
        play.context = entry.get("context", play.context)
        self.is_plain &= not play.context and play.pairs == play.suggested
        self._count(play, 1)

    def _count(self, play: Play, sign: int) -> None:
        self.spent += sign * play.takes_a_step
        if play.reward is not None:
            self.num_rewards += sign
            self.vocabulary.count(play.context, sign)

    def rewarded(self, last: int | None = None) -> list[Play]:
        """The plays whose rewards count, among all or among the `last` so many."""
        plays = self.plays if last is None else self.plays[-last:]
        return [play for play in plays if play.reward is not None]


_STATUSES = {
    "record": "recorded",
    "correct": "corrected",
    "observe": "observed",
    "skip": "skipped",
    "revise": "withdrawn",
}
