"""Estimates, tables and warnings, in the user's labels."""

import dataclasses
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ksubjax.live.campaign import Action, Campaign, Play
from ksubjax.live.context import Context
from ksubjax.live.model import Model
from ksubjax.live.setup import REVISABLE, Setup
from ksubjax.support import text, validation
from ksubjax.support.labels import listing

if TYPE_CHECKING:
    import pandas as pd

_SURPRISE = 1e-5  # A reward is doubted if one so far off has a smaller chance than this.
_FEWEST_DEGREES = 6
_RECENT = 200  # plays by which a new reward is judged


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The mean reward of an assignment. With no evidence it is false, and its interval infinite.

    Attributes:
      labels: the type of each item.
      value: the estimate; NaN before any reward.
      low: the interval's lower end.
      high: its upper end.
      confidence: the chance that the interval holds the true value.
      plays: how many rewards this very assignment has had.
    """

    labels: dict[Hashable, Hashable] = dataclasses.field(hash=False)
    value: float
    low: float
    high: float
    confidence: float
    plays: int

    def __bool__(self) -> bool:
        return math.isfinite(self.low)

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "no evidence yet"
        if not self:
            return f"about {text.number(self.value)}, with too little evidence for an interval"
        # Enough decimals for two digits of the interval's width.
        places = max(1 - math.floor(math.log10((self.high - self.low) or 1)), 0)
        value, low, high = (f"{x:,.{places}f}" for x in (self.value, self.low, self.high))
        return f"{value} ({100 * self.confidence:g}% interval {low} to {high})"

    def __repr__(self) -> str:
        return f"Estimate({self.labels}: {self})"


def _check(confidence: float) -> None:
    if not 0 < validation.real_number("confidence", confidence) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}.")


def estimate(
    setup: Setup,
    model: Model | None,
    action: Action,
    versus: Action | None,
    context: Context,
    confidence: float,
) -> Estimate:
    _check(confidence)
    value, half, plays = math.nan, math.inf, 0
    if model is not None:
        (value,), (deviation,) = model.values([action], [context], versus=versus)
        half = deviation * model.reach(confidence)
        plays = sum(play.pairs == action for play in model.plays)
    low, high = (value - half, value + half) if half < math.inf else (-math.inf, math.inf)
    if setup.reward_range and versus is None and half < math.inf:
        value, low, high = np.clip([value, low, high], *setup.reward_range)
    return Estimate(
        setup.labelled(action), float(value), float(low), float(high), confidence, plays
    )


def effects(setup: Setup, model: Model | None, confidence: float) -> "pd.DataFrame":
    import pandas as pd

    _check(confidence)
    n, k = setup.space.shape
    means, halves, plays = np.full(n * k, np.nan), np.full(n * k, np.inf), np.zeros(n * k, int)
    if model is not None:
        counts = Counter(pair for play in model.plays for pair in play.pairs)
        played = list(counts)
        means[played], deviations = model.effects(played)
        halves[played], plays[played] = deviations * model.reach(confidence), list(counts.values())
    table = {
        "item": [item for item in setup.items for _ in range(k)],
        "type": list(setup.types) * n,
        "effect": means,
        "low": np.nan_to_num(means) - halves,
        "high": np.nan_to_num(means) + halves,
        "plays": plays,
    }
    return pd.DataFrame(table).sort_values(
        "effect", ascending=False, kind="stable", ignore_index=True
    )


def play_as_row(setup: Setup, play: Play) -> dict[str, Any]:
    differs = play.suggested is not None and play.suggested != play.pairs
    return {
        "number": play.number,
        "labels": setup.labelled(play.pairs),
        "reward": play.reward,
        "status": play.status,
        "suggested": setup.labelled(play.suggested or ()) if differs else None,
        **play.context,
    }


def history(setup: Setup, campaign: Campaign) -> "pd.DataFrame":
    import pandas as pd

    rows = [play_as_row(setup, play) for play in campaign.plays]
    columns = ["number", "labels", "reward"]
    if any(row["status"] not in ("waiting", "recorded") for row in rows):
        columns.append("status")
    if any(row["suggested"] is not None for row in rows):
        columns.append("suggested")
    columns += dict.fromkeys(name for play in campaign.plays for name in play.context)
    return pd.DataFrame(rows, columns=columns).astype({"reward": float})


def events(setup: Setup, campaign: Campaign) -> list[dict[str, Any]]:
    """What each event changed: a row for each play that it touched, or else for its settings."""
    rows = []
    for event in campaign.events:
        head = {"time": event["time"], "event": event["event"]}
        if "settings" in event:
            rows.append(head | {"settings": revisable(setup, event["settings"])})
        elif "plays" not in event:
            rows.append(head)
        for entry in event.get("plays", ()):
            played = {"labels": setup.labelled(entry["pairs"])} if "pairs" in entry else {}
            rows.append(head | {k: v for k, v in entry.items() if k != "pairs"} | played)
    return rows


def revisable(setup: Setup, settings: dict[str, Any]) -> dict[str, Any]:
    """Those of `settings` that may be revised, with the choices by label."""
    items, types = setup.items, setup.types
    found = {name: settings[name] for name in REVISABLE if name in settings}
    for name in found.keys() & {"fixed", "forbidden"}:
        found[name] = [(items[i], types[t - 1]) if t else items[i] for i, t in found[name]]
    return found


def progress(campaign: Campaign, model: Model) -> "pd.DataFrame":
    """Each play's reward, that in an average context, and its action's estimated value."""
    import pandas as pd

    plays = [play for play in campaign.plays if play.number >= model.plays[0].number]
    fitted = {"adjusted": model.adjusted, "value": model.means(model.actions)[model.rows]}
    rows = [(p.number, p.reward, p.suggested is None, p.status == "skipped") for p in plays]
    table = pd.DataFrame(rows, columns=["number", "reward", "past", "skipped"])
    return table.join(pd.DataFrame(fitted, [play.number for play in model.plays]), on="number")


class Sceptic:
    """Doubts a reward that is far from what recent plays foretell, at a cost that does not grow."""

    def __init__(self) -> None:
        self._model: Model | None = None
        self._age = 0

    def doubts(self, setup: Setup, campaign: Campaign, plays: Sequence[Play]) -> list[str]:
        """A warning if any of `plays`, which the campaign has just taken, looks wrong."""
        if len(plays) > _RECENT // 4:  # So many can judge one another.
            recent = {play.number: play for play in (*campaign.rewarded(_RECENT), *plays)}
            return _doubts(setup, Model(list(recent.values()), setup.space.shape), plays)
        # An old fit clears most rewards, and a fresh one has the last word.
        self._age += len(plays)
        model = self._model
        is_fresh = model is not None and self._age <= len(model.plays) // 8
        if is_fresh and model and not _doubts(setup, model, plays):
            return []
        numbers, self._age = {play.number for play in plays}, 0
        others = [play for play in campaign.rewarded(_RECENT) if play.number not in numbers]
        if len(others) <= _FEWEST_DEGREES:
            return []
        self._model = Model(others, setup.space.shape, setup.half_life)
        return _doubts(setup, self._model, plays)


def _doubts(setup: Setup, model: Model, plays: Sequence[Play]) -> list[str]:
    if model.degrees < _FEWEST_DEGREES:
        return []
    actions, contexts = [play.pairs for play in plays], [play.context for play in plays]
    means, deviations = model.values(actions, contexts, noisy=True)
    rewards = np.array([play.reward for play in plays], float)
    is_far = np.abs(rewards - means) > deviations * model.reach(1 - _SURPRISE)
    # An end of the range, such as a rare click, is no slip of the finger.
    is_far &= ~np.isin(rewards, setup.reward_range or (0, 1))
    # Where there has been no noise so far, a little is no cause for alarm.
    is_far &= np.abs(rewards - means) > np.ptp(model.adjusted) / 10
    if not is_far.any():
        return []
    first, *others = np.flatnonzero(is_far).tolist()
    more = f" The same goes for play(s) {listing(plays[i].number for i in others)}."
    return [
        f"The reward of play {plays[first].number}, {rewards[first]:.10g}, is far from the "
        f"expected {text.number(means[first])}, give or take {text.number(deviations[first])}. It "
        f"is recorded. If it is wrong, correct it.{more if others else ''}"
    ]
