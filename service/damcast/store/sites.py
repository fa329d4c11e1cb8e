"""Reading stored sites back into engines."""

from collections import defaultdict
from typing import Any

import msgspec
from redis.asyncio import Redis

from damcast.config.sites import SiteSettings
from damcast.engine.site import Site
from damcast.engine.state import InstrumentState
from damcast.journal import Readings
from damcast.readings import ReadingLog
from damcast.store import archive, keys
from damcast.store.connection import reaching_redis, read_hash


async def stored_settings(redis: Redis) -> dict[str, SiteSettings]:
    stored = await read_hash(redis, keys.SITES)
    return {name: msgspec.json.decode(value, type=SiteSettings) for name, value in stored.items()}


async def stored_states(redis: Redis, site: str) -> dict[str, InstrumentState]:
    stored = await read_hash(redis, keys.instruments(site))
    return {name: msgspec.msgpack.decode(value, type=InstrumentState) for name, value in stored.items()}


async def instrument_names(redis: Redis, site: str) -> set[str]:
    with reaching_redis():
        names: Any = await redis.hkeys(keys.instruments(site))
    return {name.decode() for name in names}


async def load_site(redis: Redis, name: str, settings: SiteSettings) -> Site:
    states = await stored_states(redis, name)
    models = await read_hash(redis, keys.models(name))
    rows = await archive.read(redis, name, {instrument: state.floor for instrument, state in states.items()})
    site = Site(name, settings)
    for instrument, state in sorted(states.items()):
        site.restore(instrument, state, ReadingLog(rows.pop(instrument), state.floor), models.get(instrument))
    return site


async def without_old_repeats(redis: Redis, site: Site, record: Readings) -> Readings:
    """The engine knows a repeat among the readings that it remembers; older ones are looked up here."""
    old: dict[str, list[int]] = defaultdict(list)
    for name, time in zip(record.instruments, record.times, strict=True):
        if name in site.instruments and time < site.instruments[name].log.floor:
            old[name].append(time)
    if not old:
        return record
    starts, end = {name: min(times) for name, times in old.items()}, max(map(max, old.values())) + 1
    known = {
        (name, time, value)
        for name, rows in (await archive.read(redis, site.name, starts, end)).items()
        for time, value, _ in rows.tolist()
    }
    new = [
        row for row in zip(record.instruments, record.times, record.values, strict=True) if row not in known
    ]
    names, times, values = ([row[column] for row in new] for column in range(3))
    return msgspec.structs.replace(record, instruments=names, times=times, values=values)
