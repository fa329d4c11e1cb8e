"""The life cycle, after ISA-18.2: how findings and operators' actions become events of episodes."""

import hashlib
from collections.abc import Callable, Iterable
from typing import NamedTuple

from msgspec import Struct

from damcast.times import to_datetime
from damcast_schemas import Alert, AlertState, Kind, Level

RANK: dict[Level, int] = {"attention": 1, "warning": 2, "critical": 3}


def worst_first(alerts: Iterable[Alert]) -> list[Alert]:
    """By level; within one, those that nobody has seen to, and then the newest."""

    def urgency(alert: Alert) -> tuple[int, bool, float]:
        seen_to = alert.acknowledged or alert.shelved_until is not None
        return -RANK[alert.level], seen_to, -alert.opened.timestamp()

    return sorted(alerts, key=urgency)


class Finding(NamedTuple):
    """Something is wrong, as of one reading."""

    level: Level
    value: float
    threshold: float
    message: str
    cause: str = ""  # at one level, another cause is another episode: "high" and "low", say


class By(NamedTuple):
    """Who acted, when, and why."""

    at: int
    who: str = ""
    note: str = ""


class Episode(Struct, omit_defaults=True):
    id: str
    kind: Kind
    opened: int
    confirmed: int  # the newest time at which it was found
    finding: Finding  # as last published
    sequence: int = 0
    milder: int = 0  # readings in a row that were milder than the episode
    calm: int = 0  # readings in a row in which nothing was found
    counted: int | None = None  # the time of the last of those
    acknowledged: bool = False
    shelved_until: int | None = None


class EpisodeBook(Struct, omit_defaults=True):
    """One instrument's open episodes, by the slot that their rule keeps them in."""

    open: dict[str, Episode] = {}
    last_opened: dict[Kind, int] = {}
    reopened: int = 0  # where the counts start: older stores have one for all kinds
    reopenings: dict[Kind, int] = {}  # by kind, so that no limit's id depends on a model


class Episodes:
    def __init__(self, site: str, instrument: str, book: EpisodeBook, emit: Callable[[Alert], None]) -> None:
        self._site, self._instrument, self._book, self._emit = site, instrument, book, emit
        self.open = book.open

    def found(self, slot: str, kind: Kind, time: int, finding: Finding, delay: int = 1) -> None:
        """Raise or escalate at once; ease after `delay` milder findings in a row."""
        episode = self.open.get(slot)
        if episode and episode.finding.level == finding.level and episode.finding.cause != finding.cause:
            self.clear(slot, By(time), finding.value, f"Replaced by a new alert. {finding.message}")
            episode = None
        if episode is None:
            episode = self.open[slot] = Episode(self._new_id(kind, time), kind, time, time, finding)
            self._publish(episode, "raised", By(time), finding)
        elif RANK[finding.level] >= RANK[episode.finding.level]:
            if finding.level != episode.finding.level:
                episode.acknowledged, episode.shelved_until = False, None
                self._publish(episode, "escalated", By(time), finding)
            episode.confirmed, episode.milder, episode.calm = max(episode.confirmed, time), 0, 0
        elif _counts(episode, time):
            episode.calm = 0
            if episode.milder >= delay:
                self._publish(episode, "eased", By(time), finding)
                episode.confirmed, episode.milder = time, 0

    def not_found(self, slot: str, time: int, value: float, message: str, delay: int = 1) -> None:
        """Clear after `delay` such readings in a row."""
        episode = self.open.get(slot)
        if episode and _counts(episode, time):
            episode.calm += 1
            if episode.calm >= delay:
                self.clear(slot, By(time), value, message)

    def newest_is(self, time: int) -> None:
        """A later time came from a wrong clock, and must not keep real readings from counting."""
        for episode in self.open.values():
            episode.confirmed = min(episode.confirmed, time)
            if episode.counted is not None and episode.counted > time:
                episode.counted = None

    def restate(self, slot: str, kind: Kind, time: int, finding: Finding, by: By) -> None:
        """Take the finding's level with no delay, because the settings or the record have changed."""
        episode = self.open.get(slot)
        if episode and RANK[finding.level] < RANK[episode.finding.level]:
            self._publish(episode, "eased", by, finding)
        if episode:
            episode.confirmed = time
        self.found(slot, kind, time, finding)

    def clear(self, slot: str, by: By, value: float | None, message: str) -> None:
        """Close the slot's episode, if it has one. With no value, the event repeats the last."""
        if episode := self.open.pop(slot, None):
            value = episode.finding.value if value is None else value
            episode.shelved_until = None
            self._publish(episode, "cleared", by, episode.finding._replace(value=value, message=message))

    def acknowledge(self, episode: Episode, by: By) -> None:
        episode.acknowledged = True
        self._publish(episode, "acknowledged", by, episode.finding)

    def shelve(self, episode: Episode, by: By, until: int) -> None:
        episode.shelved_until = until
        self._publish(episode, "shelved", by, episode.finding)

    @property
    def deadlines(self) -> list[int]:
        return [each.shelved_until for each in self.open.values() if each.shelved_until is not None]

    def tick(self, now: int) -> None:
        """An episode whose shelving has run out asks for attention again, at the level that it has."""
        for episode in self.open.values():
            if (until := episode.shelved_until) is not None and until <= now:
                episode.acknowledged, episode.shelved_until = False, None
                self._publish(
                    episode, "escalated", By(until, note="Its shelving has expired."), episode.finding
                )

    def _new_id(self, kind: Kind, time: int) -> str:
        parts = [self._site, self._instrument, kind, str(time)]
        book = self._book
        if kind in book.last_opened and time <= book.last_opened[kind]:
            # A correction can open a second episode at a time that has had one.
            book.reopenings[kind] = book.reopenings.get(kind, book.reopened) + 1
            parts.append(str(book.reopenings[kind]))
        else:
            book.last_opened[kind] = time
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]

    def _publish(self, episode: Episode, state: AlertState, by: By, finding: Finding) -> None:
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
                time=to_datetime(by.at),
                value=float(finding.value),
                threshold=float(finding.threshold),
                message=finding.message,
                opened=to_datetime(episode.opened),
                acknowledged=episode.acknowledged,
                shelved_until=None if episode.shelved_until is None else to_datetime(episode.shelved_until),
                who=by.who,
                note=by.note,
            )
        )


def _counts(episode: Episode, time: int) -> bool:
    """Count a milder reading, once. An older reading says nothing of a newer episode."""
    if time < episode.confirmed or (episode.milder and time == episode.counted):
        return False
    episode.milder, episode.counted = episode.milder + 1, time
    return True
