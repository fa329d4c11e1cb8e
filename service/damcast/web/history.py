"""An index of the history by instrument and episode, so that a view need not read the whole stream."""

import asyncio
from collections import defaultdict
from typing import Any

import msgspec
from redis.asyncio import Redis

from damcast.alerts.episodes import RANK
from damcast.store import keys
from damcast.store.connection import reaching_redis
from damcast.store.events import START, events_after
from damcast_schemas import Action, Alert

MOST_EPISODES, MOST_ENTRIES = 200, 500


class History:
    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._forget(None)

    def _forget(self, trims: object) -> None:
        self._position, self._trims = START, trims
        # By site and instrument, then by episode: positions in the stream.
        self._events: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
        self._actions: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
        self._worst: dict[tuple[str, str], tuple[int, str]] = {}  # by site and episode: rank and position

    async def episodes(self, redis: Redis, site: str, instrument: str) -> list[tuple[Alert, Alert, Alert]]:
        """The first, worst and last events of the instrument's recent episodes, newest first."""
        await self._catch_up(redis)
        recent = list(self._events.get((site, instrument), {}).items())[: -MOST_EPISODES - 1 : -1]
        wanted = [(events[0], self._worst[site, id][1], events[-1]) for id, events in recent]
        found = await _read(redis, list({at for three in wanted for at in three}))
        alerts = {at: each for at, each in found.items() if isinstance(each, Alert)}
        return [
            (alerts[first], alerts[worst], alerts[last])
            for first, worst, last in wanted
            if alerts.keys() >= {first, worst, last}  # one may have been deleted just now
        ]

    async def episode(self, redis: Redis, site: str, instrument: str, id: str) -> list[Alert | Action]:
        """Its events and the actions on it, in the order they were stored. A long one loses its middle."""
        await self._catch_up(redis)
        found = [
            at
            for kind in (self._events, self._actions)
            for at in kind.get((site, instrument), {}).get(id, [])
        ]
        found.sort(key=lambda position: tuple(map(int, position.split("-"))))
        del found[1:-MOST_ENTRIES]
        return list((await _read(redis, found)).values())

    async def _catch_up(self, redis: Redis) -> None:
        """Starts afresh when old entries were deleted, or a wipe or a restore has replaced the stream."""
        async with self._lock:
            with reaching_redis():
                pipe = redis.pipeline(transaction=False)
                pipe.get(keys.TRIMS)
                pipe.xrange(keys.EVENTS, self._position, self._position)
                trims, last = await pipe.execute()
            if trims != self._trims or not last:
                self._forget(trims)
            while events := await events_after(redis, self._position):
                for position, (entry, *_) in events:
                    self._note(position, entry)
                self._position = events[-1][0]

    def _note(self, position: str, entry: Alert | Action) -> None:
        if isinstance(entry, Alert):
            self._events[entry.site, entry.instrument].setdefault(entry.id, []).append(position)
            if RANK[entry.level] > self._worst.get((entry.site, entry.id), (0, ""))[0]:
                self._worst[entry.site, entry.id] = RANK[entry.level], position
        elif entry.alert:
            self._actions[entry.site, entry.instrument].setdefault(entry.alert, []).append(position)


async def _read(redis: Redis, positions: list[str]) -> dict[str, Alert | Action]:
    """Those that are still there, by position, in the order given."""
    with reaching_redis():
        pipe = redis.pipeline(transaction=False)
        for position in positions:
            pipe.xrange(keys.EVENTS, position, position)
        found: Any = await pipe.execute()
    return {
        at.decode(): msgspec.json.decode(fields[b"alert"], type=Alert)
        if b"alert" in fields
        else msgspec.json.decode(fields[b"action"], type=Action)
        for entries in found
        for at, fields in entries
    }
