"""The history: every alert event and every action, in one stream, oldest first."""

from collections.abc import AsyncIterator
from typing import Any

import msgspec
from redis.asyncio import Redis

from damcast.engine.state import Event
from damcast.store import keys
from damcast.store.connection import reaching_redis, read_hash
from damcast.times import to_micros
from damcast_schemas import Action, Alert

START = "0-0"


def fields(event: Event, encoded: bytes) -> list[str | bytes | int]:
    """A stream entry's fields, given the event's message as JSON."""
    words: list[str | bytes | int] = ["alert" if isinstance(event.message, Alert) else "action", encoded]
    if event.backlog:
        words += ["backlog", 1]
    if event.quiet_since is not None:
        words += ["quiet_since", event.quiet_since]
    return words


def _event(stored: dict[bytes, bytes]) -> Event:
    if b"action" in stored:
        return Event(msgspec.json.decode(stored[b"action"], type=Action))
    quiet_since = int(stored[b"quiet_since"]) if b"quiet_since" in stored else None
    return Event(msgspec.json.decode(stored[b"alert"], type=Alert), b"backlog" in stored, quiet_since)


async def events_after(
    redis: Redis, position: str, count: int = 1000, wait: float = 0
) -> list[tuple[str, Event]]:
    """Each with its position, which begins with the millisecond at which it was stored."""
    with reaching_redis():
        found: Any = await redis.xread({keys.EVENTS: position}, count, round(wait * 1000) or None)
    return [(at.decode(), _event(stored)) for _, entries in found for at, stored in entries]


async def history(
    redis: Redis, site: str | None = None, subject: str | None = None, start: int | None = None
) -> AsyncIterator[Alert | Action]:
    """`subject` is an instrument's name, or the beginning of an episode's id."""
    position = START
    while events := await events_after(redis, position):
        position = events[-1][0]
        for _, (entry, *_) in events:
            episode = entry.id if isinstance(entry, Alert) else entry.alert
            if (
                site in (None, entry.site)
                and (
                    not subject
                    or subject == entry.instrument
                    or (len(subject) > 3 and episode.startswith(subject))
                )
                and (start is None or to_micros(entry.time) >= start)
            ):
                yield entry


async def last_position(redis: Redis) -> str:
    with reaching_redis():
        entries: Any = await redis.xrevrange(keys.EVENTS, count=1)
    return entries[0][0].decode() if entries else START


async def open_alerts(redis: Redis, site: str) -> list[Alert]:
    """The newest event of each open episode."""
    stored = await read_hash(redis, keys.open_alerts(site))
    return [msgspec.json.decode(value, type=Alert) for value in stored.values()]


async def in_backlog(redis: Redis, site: str, instrument: str) -> bool:
    """Whether more of the instrument's history is on its way, which may yet clear what is open."""
    with reaching_redis():
        return bool(await redis.exists(keys.site_backlog(site), keys.backlog(site, instrument)))
