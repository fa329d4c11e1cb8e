"""One Redis stream, shared by any number of watchers over two connections.

Nothing is queued for a watcher. It has only a position, and asks for the page after it when it is ready
for more, so one that is stuck holds one page and delays nobody.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, TypeAlias, TypeVar

from redis.asyncio import Redis

from damcast.api.tokens import Expired
from damcast.errors import Unavailable
from damcast.store.connection import reaching_redis
from damcast.store.events import START

T = TypeVar("T")
Page: TypeAlias = list[tuple[str, T]]

PAGE = 100
_PAGES_KEPT = 8
_BLOCK_MILLISECONDS = 5000
_RETRY_SECONDS = 0.5


def _order(position: str) -> tuple[int, ...]:
    return tuple(map(int, position.split("-")))


class Tail(Generic[T]):
    def __init__(self, redis: Redis, key: str, decode: Callable[[dict[bytes, bytes]], T]) -> None:
        self._redis, self._key, self._decode = redis, key, decode
        self._newest = START
        self._trouble: str | None = None
        self._changed = asyncio.Event()
        self._reading = asyncio.Lock()
        # Watchers that have caught up are all at one position, so one read serves them all.
        self._pages: dict[str, Page[T]] = {}

    async def run(self) -> None:
        """Wakes the watchers when the stream grows. Ends their watches when it is cancelled."""
        try:
            while True:
                try:
                    self._newest = await self._last()
                    self._wake(None)
                    with reaching_redis():
                        await self._redis.xread({self._key: self._newest}, 1, _BLOCK_MILLISECONDS)
                except Unavailable as error:
                    # A watch that stayed open and silent would pass for a calm dam.
                    self._wake(str(error))
                    await asyncio.sleep(_RETRY_SECONDS)
        finally:
            self._wake("this worker is stopping")

    async def end(self) -> str:
        async with self._reading:
            return await self._last()

    async def check(self, position: str) -> None:
        """Raises Expired unless all that came after the position is still there."""
        async with self._reading:
            await self._entries(position, 0)

    async def after(self, position: str) -> Page[T]:
        """Waits until there is something."""
        while True:
            if self._trouble:
                raise Unavailable(self._trouble)
            changed = self._changed
            if _order(position) < _order(self._newest) and (page := await self._page(position)):
                return page
            await changed.wait()

    async def _page(self, position: str) -> Page[T]:
        with suppress(KeyError):
            return self._pages[position]
        async with self._reading:
            with suppress(KeyError):
                return self._pages[position]
            page = [(at.decode(), self._decode(stored)) for at, stored in await self._entries(position, PAGE)]
            if page:
                self._pages[position] = page
            if len(self._pages) > _PAGES_KEPT:
                del self._pages[next(iter(self._pages))]
            return page

    async def _entries(self, position: str, count: int) -> list[tuple[bytes, dict[bytes, bytes]]]:
        """Reads the position's own entry too: if that is still there, nothing after it was trimmed."""
        with reaching_redis():
            entries: Any = await self._redis.xrange(self._key, position, count=count + 1)
        if position == START:
            return list(entries[:count])
        if not entries or entries[0][0].decode() != position:
            raise Expired("what followed this point is no longer stored: watch again without a token")
        return list(entries[1:])

    async def _last(self) -> str:
        with reaching_redis():
            entries: Any = await self._redis.xrevrange(self._key, count=1)
        return entries[0][0].decode() if entries else START

    def _wake(self, trouble: str | None) -> None:
        self._trouble = trouble
        self._changed.set()
        self._changed = asyncio.Event()
