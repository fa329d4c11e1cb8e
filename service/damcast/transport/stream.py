"""The transport without Kafka: the journal is a Redis stream with one partition."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

from redis.asyncio import Redis

from damcast import journal, metrics
from damcast.config.service import Config
from damcast.errors import Unavailable
from damcast.store import keys
from damcast.store.connection import reaching_redis
from damcast.transport.base import Entry, Feed, Output
from damcast_schemas import Alert

log = logging.getLogger(__name__)

LEASE_SECONDS = 5
_ENTRIES_PER_READ = 200
_BYTES_PER_READ = 256 * 1024

_HOLD = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
if holder then return redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""


class StreamFeed:
    partition = 0
    replaying = False  # this journal is lost with the store

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._after = "0"
        self._fetched: deque[Entry] = deque()

    def holds(self, site: str) -> bool:
        return True

    async def seek(self, after: str | None) -> None:
        self._after = after or "0"
        self._fetched.clear()

    async def published(self) -> list[Alert]:
        return []

    async def read(self, wait: float) -> list[Entry]:
        if not self._fetched:
            with reaching_redis():
                block = round(wait * 1000) or None
                found: Any = await self._redis.xread({keys.JOURNAL: self._after}, _ENTRIES_PER_READ, block)
            self._fetched += (
                Entry(at.decode(), fields[b"record"]) for _, stream in found for at, fields in stream
            )
        entries, size = [], 0
        while self._fetched and size < _BYTES_PER_READ:
            entries.append(self._fetched.popleft())
            self._after, size = entries[-1].position, size + len(entries[-1].payload)
        return entries

    async def release(self, position: str) -> None:
        """The readings are in this same Redis now, so the journal's copy would protect nothing."""
        millisecond, sequence = position.split("-")
        with reaching_redis():
            pipe = self._redis.pipeline(transaction=False)
            pipe.xtrim(keys.JOURNAL, minid=f"{millisecond}-{int(sequence) + 1}", approximate=False)
            pipe.xlen(keys.JOURNAL)
            _, waiting = await pipe.execute()
        metrics.LAG.labels("journal", "0").set(waiting)


class StreamTransport:
    def __init__(self, redis: Redis, *, alone: bool) -> None:
        """`alone` says that no other worker can reach this Redis. Otherwise a lease picks one to work."""
        self._redis, self._alone = redis, alone
        self._hold = redis.register_script(_HOLD)
        self._name = secrets.token_hex(8)

    async def open(self) -> None:
        with reaching_redis():
            await self._redis.ping()

    async def close(self) -> None:
        """The connection is the caller's."""

    def reconfigure(self, config: Config) -> None:
        """Readings are checked before they reach the stream."""

    async def append(self, records: Sequence[journal.Record]) -> None:
        with reaching_redis():
            pipe = self._redis.pipeline()
            for record in records:
                pipe.xadd(keys.JOURNAL, {"record": journal.encode(record)})
            await pipe.execute()

    async def publish(self, outputs: Sequence[Output]) -> None:
        with reaching_redis():
            pipe = self._redis.pipeline(transaction=False)
            for output in outputs:
                pipe.publish(f"damcast.{output.topic}", output.value)
            await pipe.execute()

    async def run(self, work: Callable[[Feed], Awaitable[None]]) -> None:
        metrics.LAG.labels("journal", "0").set(0)
        if self._alone:
            await work(StreamFeed(self._redis))
            return
        try:
            while True:
                if not await self._holds_lease():
                    log.info("Another worker has the journal; standing by")
                    while not await self._holds_lease():  # noqa: ASYNC110
                        await asyncio.sleep(0.5)
                await self._work_under_lease(work)
        finally:
            with suppress(Unavailable, TimeoutError), reaching_redis():
                async with asyncio.timeout(1):
                    await self._hold([keys.LEASE], [self._name, 1])

    async def _work_under_lease(self, work: Callable[[Feed], Awaitable[None]]) -> None:
        working = asyncio.ensure_future(work(StreamFeed(self._redis)))
        try:
            while not (await asyncio.wait([working], timeout=1))[0]:
                if not await self._holds_lease(if_unknown=True):
                    return
            working.result()
        finally:
            working.cancel()
            await asyncio.wait([working])

    async def _holds_lease(self, if_unknown: bool = False) -> bool:
        with suppress(Unavailable), reaching_redis():
            return bool(await self._hold([keys.LEASE], [self._name, LEASE_SECONDS * 1000]))
        return if_unknown

    async def flooded(self) -> bool:
        """Senders write to the journal themselves."""
        return False

    async def trouble(self) -> str | None:
        """Redis is checked by the service itself."""
        return None
