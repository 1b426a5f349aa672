"""Checks what a user says of a play, and puts it as an event's entry."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np

from ksubjax.live import context as contexts
from ksubjax.live.campaign import Campaign, Play
from ksubjax.live.setup import Setup
from ksubjax.support import validation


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


def find(setup: Setup, campaign: Campaign, given: Suggestion | int) -> Play:
    """The play that was given by itself or by its number."""
    number = validation.whole_number("A play's number", getattr(given, "number", given))
    play = campaign.plays[number - 1] if 1 <= number <= len(campaign.plays) else None
    if play is None or (
        isinstance(given, Suggestion) and given.labels != setup.labelled(play.suggested or ())
    ):
        raise ValueError(f"Play {number} was never suggested, so it has no reward.")
    return play


def entry(
    setup: Setup, number: int, place: str, reward: Any, played: Any, context: Any
) -> dict[str, Any]:
    """What is known of play `number`, which errors call `place`. None says nothing."""
    reward = int(reward) if isinstance(reward, bool | np.bool_) else reward  # A click.
    is_row = not place.startswith("play ")
    name = f"{place}: the reward" if is_row else f"The reward of {place}"
    reward = validation.real_number(name, reward, least=-1e38, most=1e38)
    low, high = setup.space.reward_range
    try:
        validation.real_number(name, reward, least=low, most=high)
    except ValueError as error:
        raise ValueError(f"{error} If it is right, revise the reward range.") from None
    facts: dict[str, Any] = {"number": number, "reward": reward}
    if played is not None:
        facts["pairs"] = list(setup.action(place if is_row else f"The labels of {place}", played))
    if context is not None:
        facts["context"] = contexts.plain(f"{place}: a context" if is_row else "context", context)
    return facts


def withdrawn_by(setup: Setup, campaign: Campaign) -> list[int]:
    """The waiting plays that a revised `setup` rules out. It raises if the past does not fit."""
    waiting = campaign.waiting.values()
    withdrawn = [p.number for p in waiting if not setup.space.host_final(setup.dense(p.pairs))]
    if (spent := campaign.spent - len(withdrawn)) > setup.num_plays:
        least = -(-spent // setup.policy.plays_per_step)
        raise ValueError(
            f"{spent:,} plays were suggested, so the horizon must be at least {least:,}."
        )
    low, high = setup.space.reward_range
    for play in campaign.plays:
        if play.reward is not None and not low <= play.reward <= high:
            raise ValueError(
                f"Play {play.number} has the reward {play.reward:.15g}, which is outside the range "
                f"({low:g}, {high:g}). Correct it first, or widen the range."
            )
    return withdrawn
