"""A campaign that is kept level with its file, which other processes may share."""

import contextlib
import datetime
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ksubjax.live.campaign import Campaign
from ksubjax.live.log import FORMAT_VERSION, Event, Log
from ksubjax.live.setup import Setup
from ksubjax.storage.descriptions import has_own_code
from ksubjax.support.locks import lock_file, locked


def event(kind: str, **facts: Any) -> Event:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return {"event": kind, "time": now, **facts}


def first_event(settings: dict[str, Any]) -> Event:
    return event("start", format_version=FORMAT_VERSION, settings=settings)


class Journal:
    """The events so far, as a `campaign` and the `setup` that is now in force."""

    def __init__(self, setup: Setup, campaign: Campaign, log: Log | None) -> None:
        self.setup, self.campaign, self.log = setup, campaign, log
        self._old_file = b""

    @classmethod
    def start(cls, setup: Setup, path: Path | None) -> "Journal":
        campaign, log = Campaign([first_event(setup.settings())]), Log(path) if path else None
        if log is not None:
            with locked(lock_file(log.path)):
                if log.path.exists():
                    raise FileExistsError(f"{path} exists. Load it, or choose another name.")
                log.write(campaign.events)
        return cls(setup, campaign, log)

    @classmethod
    def open(cls, path: Path, given: Mapping[str, Any]) -> "Journal":
        """`given` has the policy and the constraint that the user passed again, or None."""
        log = Log(path)
        stored = log.read()
        campaign = Campaign(_events(path, stored))
        for name, part in given.items():
            if has_own_code(campaign.settings[name]) != (part is not None):
                fault = "already, so leave out" if part else "only by name. Pass it again as"
                raise ValueError(f"{path} holds its {name} {fault} {name}=.")
        own = {name: part for name, part in given.items() if part is not None}
        self = cls(Setup.of(campaign.settings, own), campaign, log)
        self._upgrade(stored)
        return self

    def _upgrade(self, stored: list[Event] | bytes) -> None:
        if isinstance(stored, bytes):
            from ksubjax.live import migration

            self.campaign.apply(event("upgrade", **migration.carried_over(self.setup, stored)))
            self._old_file = stored

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Within this, the campaign is all that the file holds, and nobody else can add to it."""
        if self.log is None:
            yield
            return
        with locked(lock_file(self.log.path)):
            self._catch_up(self.log)
            yield

    def _catch_up(self, log: Log) -> None:
        settings, stored = self.campaign.settings, None
        if (news := log.news()) is not None:
            for one in news:
                self.campaign.apply(one)
        elif (stored := log.read()) != self._old_file:
            campaign = Campaign(_events(log.path, stored))
            first, ours = (c.events[0]["settings"] for c in (campaign, self.campaign))
            if first | {"arrays": None} != ours | {"arrays": None}:  # Digests stand for those.
                self.log = Log(log.path)  # It must not go on from what it has just read.
                raise ValueError(f"{log.path} now holds another learner.")
            self.campaign, self._old_file = campaign, b""
        if self.campaign.settings != settings:
            self.setup = self.setup.revised(self.campaign.settings)
        if stored is not None and stored != self._old_file:
            self._upgrade(stored)

    def add(self, kind: str, **facts: Any) -> None:
        """Logs an event, which takes effect once it is on the disk."""
        new = event(kind, **facts)
        if self.log is not None:
            self.log.add(new, self.campaign.events)
        self._old_file = b""
        self.campaign.apply(new)

    def save(self, path: Path) -> None:
        Log(path).write(self.campaign.events)


def _events(path: Path, stored: list[Event] | bytes) -> list[Event]:
    if isinstance(stored, list):
        return stored
    from ksubjax.live import migration

    settings, asked, recorded = migration.history(path, stored)
    plays = (("suggest", asked), ("record", recorded))
    return [first_event(settings), *(event(kind, plays=some) for kind, some in plays if some)]
