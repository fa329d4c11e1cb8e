"""One instrument from the store: its summary, and its whole record of readings."""

import asyncio
from typing import Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray
from redis.asyncio import Redis

from damcast.alerts.episodes import worst_first
from damcast.config.sites import SiteSettings
from damcast.engine.state import InstrumentState
from damcast.errors import NotFound
from damcast.readings import ROW, ReadingLog
from damcast.store import archive, keys
from damcast.store.connection import reaching_redis
from damcast.store.overview import Summary
from damcast.times import YEAR
from damcast.web.cache import Cache
from damcast_schemas import Alert

Rows: TypeAlias = NDArray[np.void]

# Thirty years of 30-minute readings take 9 MB.
_INSTRUMENTS_KEPT = 12


class Record(NamedTuple):
    rows: Rows
    state: InstrumentState

    def log(self) -> ReadingLog:
        log = ReadingLog(self.rows)
        log.breaks = self.state.breaks
        return log


class _Years(NamedTuple):
    rows: Rows
    lengths: dict[int, int]  # of each year's list, which only grows


async def stored_state(redis: Redis, site: str, name: str) -> InstrumentState | None:
    with reaching_redis():
        stored: Any = await redis.hget(keys.instruments(site), name)
    return None if stored is None else msgspec.msgpack.decode(stored, type=InstrumentState)


async def summary_of(
    redis: Redis, site: str, name: str, settings: SiteSettings, alerts: list[Alert]
) -> Summary:
    state = await stored_state(redis, site, name)
    if state is None and name not in settings.instruments:
        raise NotFound(f"site {site} has no instrument {name!r}")
    own = worst_first(alert for alert in alerts if (alert.site, alert.instrument) == (site, name))
    return Summary(site, name, settings.instrument(name), state or InstrumentState(), own)


class Records:
    """Keeps those last looked at, and reads again only the years that have grown."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], _Years] = {}
        self._reading = Cache[Rows](0, _INSTRUMENTS_KEPT)

    async def of(self, redis: Redis, site: str, name: str) -> Record:
        state = await stored_state(redis, site, name) or InstrumentState()
        return Record(await self._reading.get((site, name), lambda: self._rows(redis, site, name)), state)

    async def _rows(self, redis: Redis, site: str, name: str) -> Rows:
        with reaching_redis():
            members: Any = await redis.smembers(keys.years(site, name))
            years, pipe = sorted(map(int, members)), redis.pipeline(transaction=False)
            for year in years:
                pipe.llen(keys.readings(site, name, year))
            lengths = dict(zip(years, await pipe.execute(), strict=True))
        kept = self._kept.pop((site, name), None) or _Years(np.empty(0, ROW), {})
        # A year at a time, so that the event loop is never busy for long.
        grown = {
            year: await archive.read_one(redis, site, name, *_span(year))
            for year in years
            if kept.lengths.get(year) != lengths[year]
        }
        rows = await asyncio.to_thread(_joined, years, kept.rows, grown) if grown else kept.rows
        self._kept[site, name] = _Years(rows, lengths)
        if len(self._kept) > _INSTRUMENTS_KEPT:
            del self._kept[next(iter(self._kept))]
        return rows


def _span(year: int) -> tuple[int, int]:
    return (year - 1970) * YEAR, (year - 1969) * YEAR


def _joined(years: list[int], old: Rows, grown: dict[int, Rows]) -> Rows:
    times = np.ascontiguousarray(old["time"])
    return np.concatenate(
        [grown[year] if year in grown else old[slice(*times.searchsorted(_span(year)))] for year in years]
    )
