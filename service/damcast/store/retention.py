"""Deleting the readings and the history that are older than the config keeps."""

import asyncio
import logging
from collections.abc import Callable

import msgspec
from redis.asyncio import Redis

from damcast import times
from damcast.config.service import Config, KeepSettings
from damcast.config.sites import SiteSettings
from damcast.engine.state import InstrumentState
from damcast.errors import BadInput, Unavailable
from damcast.notify.storage import STATE as NOTIFIER
from damcast.store import keys
from damcast.store.archive import year_of
from damcast.store.connection import reaching_redis, read_hash
from damcast.store.events import START, events_after, open_alerts
from damcast.store.sites import stored_settings
from damcast_schemas import Alert

log = logging.getLogger(__name__)

EVERY_SECONDS = 3600
RETRY_SECONDS = 60

# Only if the instrument is as it was read, or an episode may have opened. The year stays in the
# instrument's set, since its worker remembers having put it there and would not again for a late reading.
# KEYS: the count of trims, the states, then the years. ARGV: the instrument and its state.
_DROP_YEARS = """
if redis.call('HGET', KEYS[2], ARGV[1]) ~= ARGV[2] then return 0 end
local gone = redis.call('UNLINK', unpack(KEYS, 3))
if gone > 0 then redis.call('INCR', KEYS[1]) end
return gone
"""
_DROP_EVENTS = """
local gone = redis.call('XDEL', KEYS[2], unpack(ARGV))
if gone > 0 then redis.call('INCR', KEYS[1]) end
return gone
"""


def check_keep(settings: KeepSettings) -> None:
    _length("readings", settings.readings)
    _length("history", settings.history)


def _length(key: str, text: str) -> int | None:
    if text == "forever":
        return None
    try:
        length = times.parse_duration(text)
    except BadInput:
        length = 0
    if length < times.DAY:
        raise BadInput(f'keep.{key}: {text[:40]!r} is not "forever", or a duration from 1d to 100y')
    return length


async def keep_trimmed(redis: Redis, get_config: Callable[[], Config]) -> None:
    """Until cancelled. Every worker may run it, since deleting twice does no harm."""
    while True:
        pause = EVERY_SECONDS
        try:
            await trim(redis, get_config().keep, times.now())
        except Unavailable as error:
            log.warning("Old data could not be deleted yet: %s", error)
            pause = RETRY_SECONDS
        except Exception:
            # Limits must go on being checked, whatever happens here.
            log.exception("Old data could not be deleted")
        await asyncio.sleep(pause)


async def trim(redis: Redis, keep: KeepSettings, now: int) -> None:
    if (length := _length("readings", keep.readings)) is not None:
        for site, settings in (await stored_settings(redis)).items():
            if gone := await _trim_readings(redis, site, settings, now - length):
                log.info("Site %s: deleted %d instrument-years, by keep.readings", site, gone)
    length = _length("history", keep.history)
    if length is not None and (gone := await _trim_history(redis, now - length)):
        log.info("Deleted %d entries of the history, by keep.history", gone)


async def _trim_readings(redis: Redis, site: str, settings: SiteSettings, before: int) -> int:
    stored = await read_hash(redis, keys.instruments(site))
    needed = dict.fromkeys(stored, before)
    for name, encoded in stored.items():
        state = msgspec.msgpack.decode(encoded, type=InstrumentState)
        if state.newest is not None:
            needed[name] = min(needed[name], state.newest)
        for episode in state.episodes.open.values():
            for each in {name, *settings.instrument(name).drivers.by_role().values()} & needed.keys():
                needed[each] = min(needed[each], episode.opened)
    gone = 0
    with reaching_redis():
        for name, since in needed.items():
            years = map(int, await redis.smembers(keys.years(site, name)))
            if old := [keys.readings(site, name, year) for year in years if year < year_of(since)]:
                names = (keys.TRIMS, keys.instruments(site), *old)
                gone += await redis.eval(_DROP_YEARS, len(names), *names, name, stored[name])
    return gone


async def _trim_history(redis: Redis, before: int) -> int:
    """By when an entry was stored. Open episodes keep theirs, and the notifier those that it has not read."""
    with reaching_redis():
        cursor = await redis.hget(NOTIFIER, "cursor")
    end = min(before // 1000, _millisecond(cursor.decode())) if isinstance(cursor, bytes) else before // 1000
    still_open = {
        alert.id for site in await stored_settings(redis) for alert in await open_alerts(redis, site)
    }
    position, gone = START, 0
    while _millisecond(position) < end and (events := await events_after(redis, position)):
        position = events[-1][0]
        old = [
            at
            for at, (entry, *_) in events
            if _millisecond(at) < end
            and (entry.id if isinstance(entry, Alert) else entry.alert) not in still_open
        ]
        if old:
            with reaching_redis():
                gone += await redis.eval(_DROP_EVENTS, 2, keys.TRIMS, keys.EVENTS, *old)
    return gone


def _millisecond(position: str) -> int:
    return int(position.partition("-")[0])
