"""Every raw reading, packed at 17 bytes each in a list per instrument and year."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from redis.asyncio import Redis

from damcast.bounds import EARLIEST, LATEST
from damcast.readings import ROW, Flag, in_order
from damcast.store import keys
from damcast.store.connection import reaching_redis
from damcast.times import YEAR

_ROW = struct.Struct("<qdB")
_PER_ROUND_TRIP = 200  # instruments


def year_of(time: int) -> int:
    """In years of 365.25 days, which need no calendar."""
    return 1970 + time // YEAR


def pack(rows: Iterable[tuple[int, float, Flag]]) -> dict[int, bytearray]:
    by_year: dict[int, bytearray] = defaultdict(bytearray)
    for row in rows:
        by_year[year_of(row[0])] += _ROW.pack(*row)
    return by_year


async def read(
    redis: Redis, site: str, starts: Mapping[str, int], end: int = LATEST
) -> dict[str, NDArray[np.void]]:
    """Each named instrument's readings from its start until before `end`, with corrections applied."""
    found, names = {}, list(starts)
    with reaching_redis():
        for at in range(0, len(names), _PER_ROUND_TRIP):
            some = names[at : at + _PER_ROUND_TRIP]
            pipe = redis.pipeline(transaction=False)
            for name in some:
                pipe.smembers(keys.years(site, name))
            wanted = {
                name: [year for year in map(int, years) if year_of(starts[name]) <= year <= year_of(end)]
                for name, years in zip(some, await pipe.execute(), strict=True)
            }
            for name, years in wanted.items():
                for year in years:
                    pipe.lrange(keys.readings(site, name, year), 0, -1)
            lists = iter(await pipe.execute())
            for name, years in wanted.items():
                rows = np.frombuffer(b"".join(b"".join(next(lists)) for _ in years), ROW)
                found[name] = in_order(rows[(rows["time"] >= starts[name]) & (rows["time"] < end)])
    return found


async def read_one(
    redis: Redis, site: str, instrument: str, start: int = EARLIEST, end: int = LATEST
) -> NDArray[np.void]:
    return (await read(redis, site, {instrument: start}, end))[instrument]


async def read_first(
    redis: Redis, site: str, instrument: str, start: int, end: int, count: int
) -> NDArray[np.void]:
    """The first `count` readings from `start` until before `end`. Loads only the years that they are in."""
    found = np.empty(0, ROW)
    with reaching_redis():
        years = sorted(map(int, await redis.smembers(keys.years(site, instrument))))
        for year in (year for year in years if year_of(start) <= year <= year_of(end)):
            packed: Any = await redis.lrange(keys.readings(site, instrument, year), 0, -1)
            rows = np.frombuffer(b"".join(packed), ROW)
            found = np.concatenate([found, in_order(rows[(rows["time"] >= start) & (rows["time"] < end)])])
            if len(found) >= count:
                break
    return found[:count]
