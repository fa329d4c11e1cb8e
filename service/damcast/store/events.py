"""The stream of every alert event, oldest first."""

from typing import Any

import msgspec
from redis.asyncio import Redis

from damcast.store import keys
from damcast.store.connection import reaching_redis
from damcast_schemas import Alert

START = "0-0"


async def events_after(redis: Redis, position: str, count: int = 1000) -> list[tuple[str, Alert]]:
    with reaching_redis():
        entries: Any = await redis.xrange(keys.EVENTS, f"({position}", count=count)
    return [(at.decode(), msgspec.json.decode(fields[b"alert"], type=Alert)) for at, fields in entries]
