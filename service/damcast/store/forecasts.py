"""Forecasts: each instrument's latest and its recent ones, and a feed of all for watchers."""

import struct
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray
from redis.asyncio import Redis

from damcast.store import keys
from damcast.store.connection import reaching_redis
from damcast.times import to_micros
from damcast_schemas import Forecast

IN_FEED = 5000

_POINT = struct.Struct("<4d")
_seconds = lru_cache(maxsize=4096)(datetime.timestamp)  # a site's forecasts share their times


class PastForecast(NamedTuple):
    origin: int
    method: str
    points: NDArray[np.float64]  # rows of time in seconds, value, lower and upper


def pack(forecast: Forecast) -> bytes:
    """At 32 bytes a point."""
    rows = [_POINT.pack(_seconds(each.time), each.value, each.lower, each.upper) for each in forecast.points]
    return msgspec.msgpack.encode((to_micros(forecast.origin), forecast.method, b"".join(rows)))


async def past_forecasts(redis: Redis, site: str, instrument: str) -> list[PastForecast]:
    """The last one made from each origin, by origin."""
    with reaching_redis():
        stored: Any = await redis.lrange(keys.past_forecasts(site, instrument), 0, -1)
    last = {
        origin: PastForecast(origin, method, np.frombuffer(numbers, "<f8").reshape(-1, 4))
        for origin, method, numbers in map(msgspec.msgpack.decode, stored)
    }
    return [last[origin] for origin in sorted(last)]


async def latest_forecast(redis: Redis, site: str, instrument: str) -> Forecast | None:
    with reaching_redis():
        stored = await redis.get(keys.forecast(site, instrument))
    return msgspec.json.decode(stored, type=Forecast) if stored else None
