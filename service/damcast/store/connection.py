"""Connecting to Redis, and checking that it is fit to hold a dam's records."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError, ResponseError

from damcast.errors import BadInput, Unavailable
from damcast.store import keys

log = logging.getLogger(__name__)

FORMAT = 1


def connect(url: str) -> Redis:
    try:
        # One retry replaces a stale connection. Longer outages are the caller's to wait out and report.
        client: Redis = Redis.from_url(
            url, socket_timeout=30, socket_connect_timeout=3, retry=Retry(NoBackoff(), 1), protocol=2
        )
    except ValueError:
        raise BadInput("redis.url must look like redis://host:6379/0, rediss://... or unix://...") from None
    return client


@contextmanager
def reaching_redis() -> Iterator[None]:
    """Wraps every call to Redis."""
    task = asyncio.current_task()
    cancels = task.cancelling() if task else 0
    try:
        yield
    except (RedisError, OSError) as error:
        raise Unavailable(f"Redis: {error}") from error
    finally:
        # redis-py uses `wait_for`, which in Python 3.11 drops a cancellation that meets a finished write.
        if task and task.cancelling() > cancels:
            raise asyncio.CancelledError


async def read_hash(redis: Redis, key: str) -> dict[str, bytes]:
    """In pieces, so that a large one holds up no other client."""
    with reaching_redis():
        return {field.decode(): value async for field, value in redis.hscan_iter(key, count=200)}


async def check_format(redis: Redis) -> None:
    """Mark an empty store with today's format; leave one from a newer damcast untouched."""
    with reaching_redis():
        found = await redis.get(keys.FORMAT)
        if found is None:
            await redis.set(keys.FORMAT, FORMAT, nx=True)
        elif int(found) > FORMAT:
            raise BadInput(f"the store has format {int(found)}, and this damcast reads {FORMAT}: upgrade it")


async def warn_about_data_loss(redis: Redis) -> None:
    with reaching_redis():
        info = await redis.info()
        if not info.get("aof_enabled"):
            log.warning("Redis has no append-only file, so a crash loses data: set appendonly yes")
        if info.get("maxmemory_policy", "noeviction").startswith("allkeys"):
            log.warning("Redis deletes keys when its memory is full: set maxmemory-policy noeviction")
        with suppress(ResponseError):  # hosted servers often refuse CONFIG
            fsync = (await redis.config_get("appendfsync")).get("appendfsync")
            if info.get("aof_enabled") and fsync != "always":
                log.warning("Redis can lose its last writes in a power cut: set appendfsync always")
