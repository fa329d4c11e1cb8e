"""The life cycle: how a rule's findings become events of episodes."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from damcast.times import to_datetime
from damcast_schemas import Alert, AlertState, Kind, Level

RANK: dict[Level, int] = {"attention": 1, "warning": 2, "critical": 3}


class Finding(NamedTuple):
    """Something is wrong, as of one reading."""

    level: Level
    value: float
    threshold: float
    message: str
    cause: str = ""  # at one level, another cause is another episode: "high" and "low", say


class Episode(Struct, omit_defaults=True):
    id: str
    kind: Kind
    opened: int
    confirmed: int  # the newest time at which it was found
    finding: Finding  # as last published
    sequence: int = 0
    calm: int = 0  # readings in a row that were milder than the episode
    eases_to: Finding | None = None  # the worst of those


class EpisodeBook(Struct, omit_defaults=True):
    """One instrument's open episodes, by the name that their rule keeps them under."""

    open: dict[str, Episode] = {}
    last_opened: dict[Kind, int] = {}
    reopened: int = 0


class Episodes:
    def __init__(self, site: str, instrument: str, book: EpisodeBook, emit: Callable[[Alert], None]) -> None:
        self._site, self._instrument, self._book, self._emit = site, instrument, book, emit
        self.open = book.open

    def found(self, slot: str, kind: Kind, time: int, finding: Finding, delay: int = 1) -> None:
        """Raise or escalate at once; ease after `delay` milder findings in a row."""
        episode = self.open.get(slot)
        if episode and episode.finding.level == finding.level and episode.finding.cause != finding.cause:
            self.clear(slot, time, finding.value, f"Replaced by a new alert. {finding.message}")
            episode = None
        if episode is None:
            episode = self.open[slot] = Episode(self._new_id(kind, time), kind, time, time, finding)
            self._publish(episode, "raised", time, finding)
        elif RANK[finding.level] >= RANK[episode.finding.level]:
            if finding.level != episode.finding.level:
                self._publish(episode, "escalated", time, finding)
            episode.confirmed, episode.calm, episode.eases_to = max(episode.confirmed, time), 0, None
        elif time >= episode.confirmed:
            if episode.eases_to is None or RANK[finding.level] >= RANK[episode.eases_to.level]:
                episode.eases_to = finding
            self._calm(episode, time, delay)

    def not_found(self, slot: str, time: int, value: float, message: str, delay: int = 1) -> None:
        """Clear after `delay` such readings in a row. An older reading says nothing of a newer episode."""
        episode = self.open.get(slot)
        if episode and time >= episode.confirmed and self._calm(episode, time, delay):
            self.clear(slot, time, value, message)

    def clear(self, slot: str, time: int, value: float, message: str) -> None:
        if episode := self.open.pop(slot, None):
            self._publish(episode, "cleared", time, episode.finding._replace(value=value, message=message))

    def _calm(self, episode: Episode, time: int, delay: int) -> bool:
        """Count a milder reading, and ease if that is due. True if the episode is over."""
        episode.calm += 1
        if episode.calm < delay:
            return False
        if episode.eases_to is None:
            return True
        self._publish(episode, "eased", time, episode.eases_to)
        episode.confirmed, episode.calm, episode.eases_to = time, 0, None
        return False

    def _new_id(self, kind: Kind, time: int) -> str:
        parts = [self._site, self._instrument, kind, str(time)]
        book = self._book
        if kind in book.last_opened and time <= book.last_opened[kind]:
            # A correction can open a second episode at a time that has had one.
            book.reopened += 1
            parts.append(str(book.reopened))
        else:
            book.last_opened[kind] = time
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]

    def _publish(self, episode: Episode, state: AlertState, time: int, finding: Finding) -> None:
        episode.sequence += 1
        episode.finding = finding
        self._emit(
            Alert(
                id=episode.id,
                sequence=episode.sequence,
                site=self._site,
                instrument=self._instrument,
                kind=episode.kind,
                level=finding.level,
                state=state,
                time=to_datetime(time),
                value=finding.value,
                threshold=finding.threshold,
                message=finding.message,
                opened=to_datetime(episode.opened),
            )
        )
