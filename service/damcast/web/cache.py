"""Results that every client shares for a while."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from time import monotonic
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Cache(Generic[T]):
    def __init__(self, seconds: float, size: int = 1) -> None:
        self._seconds, self._size = seconds, size
        self._tasks: dict[Hashable, asyncio.Task[T]] = {}
        self._finished: dict[Hashable, float] = {}

    async def get(self, key: Hashable, make: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Callers who come while a result is being made wait for that one. A failure is not kept."""
        task = self._tasks.pop(key, None)
        if task is None or (task.done() and self._expired(key)):
            task = asyncio.create_task(make())
            task.add_done_callback(lambda done: self._note(key, done))
            self._finished.pop(key, None)
        self._tasks[key] = task
        if len(self._tasks) > self._size:
            oldest = next(iter(self._tasks))
            del self._tasks[oldest]
            self._finished.pop(oldest, None)
        # One client that leaves must not cancel the work that the others wait for.
        return await asyncio.shield(task)

    def clear(self) -> None:
        self._tasks.clear()
        self._finished.clear()

    def _note(self, key: Hashable, task: asyncio.Task[T]) -> None:
        if not task.cancelled() and task.exception() is None and self._tasks.get(key) is task:
            self._finished[key] = monotonic()

    def _expired(self, key: Hashable) -> bool:
        return key not in self._finished or monotonic() - self._finished[key] >= self._seconds
