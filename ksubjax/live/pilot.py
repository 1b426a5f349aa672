"""Gets a campaign's next plays and its best one, by stepping its policy or by rebuilding it."""

from collections.abc import Mapping
from typing import Any

from ksubjax.live import recalling
from ksubjax.live.campaign import Action, Campaign, Play
from ksubjax.live.journal import Journal
from ksubjax.live.model import Model
from ksubjax.live.setup import Setup
from ksubjax.live.stepping import Stepper


class Pilot:
    """Whatever follows from a journal, worked out when it is first wanted."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._stepper: Stepper | None = None
        self._fitted: tuple[Any, Model | None, Action | None] = (None, None, None)

    @staticmethod
    def try_out(setup: Setup) -> None:
        """Raises now, before anything is written, if the policy cannot start."""
        if not setup.is_model_based:
            Stepper(setup, Campaign([]))

    def stepper(self) -> Stepper | None:
        """The stepped policy, or None if it is to be rebuilt from the history instead.

        A model-based policy is stepped only while that makes the simulator's choices.
        """
        setup, campaign = self._journal.setup, self._journal.campaign
        is_plain = campaign.is_plain and not (setup.half_life or getattr(setup.policy, "refit", 0))
        if setup.is_model_based and not is_plain:
            return None
        if self._stepper is None or not self._stepper.follows(setup, campaign):
            self._stepper = Stepper(setup, campaign)
        self._stepper.catch_up()
        return None if setup.is_model_based and self._stepper.has_spare else self._stepper

    def suggest(self, count: int | None, new: bool) -> list[Play]:
        """Logs up to `count` more plays. Only `new` ones may outnumber a batch of the policy's."""
        setup, campaign, facts = self._journal.setup, self._journal.campaign, {}
        left = setup.num_plays - campaign.spent
        most, stepper = left if count is None else min(count, left), self.stepper()
        if most <= 0:
            return []
        actions = (campaign.planned if stepper is None else stepper.wanted())[:most]
        if not setup.is_model_based:
            if actions and stepper and (checkpoint := stepper.checkpoint()):
                facts["checkpoint"] = checkpoint
        elif new and (count or not actions):
            more = min(count or recalling.batch_size(campaign), most) - len(actions)
            actions += recalling.plan(setup, campaign, more) if more else []
        elif stepper is None and not actions:
            room = min(recalling.batch_size(campaign) - len(campaign.waiting), most)
            actions = recalling.plan(setup, campaign, room) if room > 0 else []
        first = len(campaign.plays)
        if actions:
            plays = [{"number": first + i + 1, "pairs": list(a)} for i, a in enumerate(actions)]
            self._journal.add("suggest", plays=plays, **facts)
        return campaign.plays[first:]

    @property
    def committed(self) -> bool:
        stepper = None if self._journal.setup.is_model_based else self.stepper()
        return stepper is not None and stepper.committed

    def model(self) -> Model | None:
        """The posterior given every reward; None if there is none."""
        setup, campaign = self._journal.setup, self._journal.campaign
        if self._fitted[0] != (moment := (campaign, len(campaign.events))):
            plays = campaign.rewarded()
            model = Model(plays, setup.space.shape, setup.half_life) if plays else None
            self._fitted = moment, model, None
        return self._fitted[1]

    def best(self) -> Action:
        setup = self._journal.setup
        if not self._journal.campaign.num_rewards:
            return ()
        stepper = self.stepper()
        if stepper and (stepper.told if setup.is_model_based else stepper.has_heard):
            return stepper.solution()
        if (model := self.model()) is not None and self._fitted[2] is None:
            self._fitted = self._fitted[0], model, recalling.best_action(setup, model)
        return self._fitted[2] or ()

    def cannot(self, what: str) -> list[str]:
        """A warning, unless the policy is one that can."""
        setup = self._journal.setup
        rest = "The estimates and effects can, and so can Adaptive and Thompson."
        return [] if setup.is_model_based else [f"{setup.policy_name} cannot {what}. {rest}"]

    def set_aside(self) -> list[str]:
        """A warning, if a change has left the policy with rewards for which it has no use."""
        setup = self._journal.setup
        stepper = None if setup.is_model_based else self.stepper()
        spare = stepper.spare() if stepper else []
        unused = sum(play.reward is not None and play.pairs == play.suggested for play in spare)
        if not unused:
            return []
        return [
            f"{setup.policy_name} was run again with this change, and would not have asked for "
            f"{unused:,} of the recorded plays. It will use any that it asks for later, and the "
            "estimates and effects use them all."
        ]

    def after_revising(self, changes: Mapping[str, Any]) -> list[str]:
        setup, notes = self._journal.setup, []
        if changes.get("half_life"):
            notes += self.cannot("forget")
        if "horizon" in changes and (m := getattr(setup.policy, "m", None)):
            notes.append(f"{setup.policy_name} keeps its m of {m:,}, whatever the new horizon.")
        return notes + (self.set_aside() if changes.keys() != {"half_life"} else [])
