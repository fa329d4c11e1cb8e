"""Connecting to Redis, and checking that it is fit to hold a dam's records."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisError, ResponseError

from damcast.errors import BadInput, Unavailable
from damcast.store import keys

log = logging.getLogger(__name__)

FORMAT = 1

_ESCAPES = "write /, ?, # and @ in a password as %2F, %3F, %23 and %40"


def connect(url: str) -> Redis:
    try:
        parts = urlsplit(url)
        # Such a password ends the host early, and its beginning would be shown as a host or a port.
        cut_short = parts.scheme != "unix" and "@" not in parts.netloc and ":" in parts.netloc and "@" in url
        # One retry replaces a stale connection. Longer outages are the caller's to wait out and report.
        client: Redis = Redis.from_url(
            url, socket_timeout=30, socket_connect_timeout=3, retry=Retry(NoBackoff(), 1), protocol=2
        )
        pool = client.connection_pool
        pool.connection_class(**pool.connection_kwargs)  # does not connect, but checks the options
    except ValueError:
        raise BadInput(
            f"redis.url must look like redis://host:6379/0, rediss://... or unix://...; {_ESCAPES}"
        ) from None
    except (TypeError, RedisError):
        raise BadInput("redis.url has an option that does not apply: those for TLS need rediss://") from None
    if cut_short:
        raise BadInput(f"redis.url has an @ after its host: {_ESCAPES}")
    return client


@contextmanager
def reaching_redis() -> Iterator[None]:
    """Wraps every call to Redis."""
    task = asyncio.current_task()
    cancels = task.cancelling() if task else 0
    try:
        yield
    except AuthenticationError:
        raise Unavailable("Redis refused the user or password: correct them in redis.url") from None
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


async def stored_format(redis: Redis) -> int | None:
    """None for an empty store. Raises BadInput for one from a newer damcast."""
    with reaching_redis():
        found = await redis.get(keys.FORMAT)
    if found is None:
        return None
    if not found.isdigit() or len(found) > 9:
        raise BadInput(f"the store's {keys.FORMAT} is not a format that this damcast knows: upgrade it")
    if int(found) > FORMAT:
        raise BadInput(f"the store has format {int(found)}, and this damcast reads {FORMAT}: upgrade it")
    return int(found)


async def check_format(redis: Redis) -> None:
    """Mark an empty store with today's format; leave one from a newer damcast untouched."""
    if await stored_format(redis) is None:
        with reaching_redis():
            await redis.set(keys.FORMAT, FORMAT, nx=True)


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
