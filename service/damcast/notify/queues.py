"""Each channel's queue: what goes in the next message, and when. No I/O, and the time is passed in."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import get_args

from msgspec.structs import replace

from damcast.alerts.episodes import RANK
from damcast.notify.state import Lane, Notice, State, Table
from damcast.times import MINUTE, SECOND

log = logging.getLogger(__name__)

LANES: tuple[Lane, ...] = get_args(Lane)
BURST = 3  # messages that go at once, before digests take over
DIGEST_EVERY = MINUTE
GATHER_UPDATES = 2 * SECOND
LONGEST_BACK_OFF = MINUTE
CAPACITY = 1000


@dataclass
class _Pace:
    failures: int = 0
    retry_at: int = 0
    paid_until: int = 0  # each message moves this on by DIGEST_EVERY


class Queue:
    """Lanes are sent and retried apart, so that nothing stands before a critical alert."""

    def __init__(self, table: Table[Notice]) -> None:
        self._table, self.waiting = table, table.rows
        self._paces = {lane: _Pace() for lane in LANES}
        self._fold_at = CAPACITY

    def add(self, notice: Notice) -> None:
        """A newer notice of an episode takes the place of one that still waits in its lane."""
        subject = notice.subject
        if older := self.waiting.get(_key(notice.lane, subject)):
            notice = replace(notice, at=older.at, folded=older.folded)
        if notice.lane != "update":
            self._table.drop(_key("update", subject))
        elif notice.alert.state == "cleared":
            for key in (_key("critical", subject), _key("page", subject)):
                if key in self.waiting:
                    self._table.put(key, replace(self.waiting[key], over=True))
        if notice.lane == "critical":
            self._table.drop(_key("page", subject))
            self._paces["critical"].retry_at = 0
        self._table.put(_key(notice.lane, subject), notice)
        if len(self.waiting) > self._fold_at:
            self._fold()

    def withdraw(self, subject: str) -> None:
        for lane in LANES:
            self._table.drop(_key(lane, subject))

    def due(self, lane: Lane, now: int) -> list[Notice]:
        """Worst first, and then oldest first."""
        pace = self._paces[lane]
        if now < pace.retry_at or (lane != "critical" and now < pace.paid_until - (BURST - 1) * DIGEST_EVERY):
            return []
        notices = [notice for notice in self.waiting.values() if notice.lane == lane]
        if lane == "update":
            notices = [notice for notice in notices if not self._page_waits(notice.subject)]
            if all(now < notice.at + GATHER_UPDATES for notice in notices):
                return []
        return sorted(notices, key=lambda notice: (notice.over, -RANK[notice.alert.level], notice.at))

    def delivered(self, lane: Lane, notices: Iterable[Notice], now: int) -> None:
        for notice in notices:
            key = _key(lane, notice.subject)
            if (waiting := self.waiting.get(key)) and replace(waiting, over=notice.over) == notice:
                self._table.drop(key)
        self._paces[lane] = _Pace(paid_until=max(self._paces[lane].paid_until, now) + DIGEST_EVERY)
        self._fold_at = max(CAPACITY, min(self._fold_at, 2 * len(self.waiting)))

    def failed(self, lane: Lane, now: int) -> None:
        pace = self._paces[lane]
        pace.retry_at = now + min(SECOND << min(pace.failures, 16), LONGEST_BACK_OFF)
        pace.failures += 1

    def retry_now(self) -> None:
        for pace in self._paces.values():
            pace.failures = pace.retry_at = 0

    def _page_waits(self, subject: str) -> bool:
        return _key("critical", subject) in self.waiting or _key("page", subject) in self.waiting

    def _fold(self) -> None:
        """Turn the least urgent notices into a count on one that stays.

        A critical alert gives way only once it has cleared, and only to another of its instrument and kind.
        """
        kept: dict[object, str] = {}
        spare = CAPACITY // 2
        for key, notice in sorted(self.waiting.items(), key=lambda row: _urgency(row[1])):
            alert = notice.alert
            if notice.lane == "critical":
                group: object = (alert.site, alert.instrument, alert.kind)
                stays = not notice.over
            else:
                group, stays, spare = notice.lane, spare > 0, spare - 1
            if stays or group not in kept:
                kept.setdefault(group, key)
                continue
            heir = self.waiting[kept[group]]
            folded = heir.folded + notice.folded + 1
            self._table.put(kept[group], replace(heir, folded=folded, at=min(heir.at, notice.at)))
            self._table.drop(key)
        self._fold_at = max(CAPACITY, len(self.waiting) + CAPACITY // 2)


class Queues:
    def __init__(self, state: State) -> None:
        self._state = state
        self.by_channel = {name: Queue(table) for name, table in state.queues.items()}
        self._by_route: dict[str, list[Queue]] = {}

    def adopt(self, channels: list[str]) -> None:
        """Names are `route/label`. What waited for a channel that has gone goes to its route's others."""
        gone = {name: queue for name, queue in self.by_channel.items() if name not in channels}
        self.by_channel = {
            name: self.by_channel.get(name) or Queue(self._state.queue(name)) for name in channels
        }
        self._by_route = {}
        for name, queue in self.by_channel.items():
            self._by_route.setdefault(name.partition("/")[0], []).append(queue)
            queue.retry_now()
        for name, queue in gone.items():
            route, notices = name.partition("/")[0], list(queue.waiting.values())
            if notices and route not in self._by_route:
                log.warning("Route %s has left the config, with %d notices unsent", route, len(notices))
            for notice in sorted(notices, key=lambda notice: notice.at):
                self.add(route, notice)
                queue.withdraw(notice.subject)

    def add(self, route: str, notice: Notice) -> None:
        for queue in self._by_route.get(route, ()):
            queue.add(notice)

    def withdraw(self, subject: str) -> None:
        for queue in self.by_channel.values():
            queue.withdraw(subject)


def _key(lane: Lane, subject: str) -> str:
    return f"{lane}:{subject}"


def _urgency(notice: Notice) -> tuple[bool, bool, int, float]:
    return notice.lane == "update", notice.over, -RANK[notice.alert.level], -notice.alert.time.timestamp()
