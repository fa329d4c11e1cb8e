"""Waiting out an outage, and saying so meanwhile."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from damcast import metrics
from damcast.errors import Unavailable

log = logging.getLogger(__name__)

T = TypeVar("T")


class Patience:
    def __init__(self, recovered: Callable[[], None] = lambda: None) -> None:
        self._recovered = recovered
        self.trouble: str | None = None

    async def __call__(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Repeat until the server that it needs is available."""
        pause = 0.1
        while True:
            try:
                result = await attempt()
            except Unavailable as error:
                if self.trouble is None:
                    log.error("%s (will keep trying)", error)
                    metrics.FAULTS.labels("outage").inc()
                self.trouble = str(error)
                await asyncio.sleep(pause)
                pause = min(2 * pause, 2.0)
            else:
                if self.trouble is not None:
                    log.info("The outage is over")
                    self._recovered()
                self.trouble = None
                return result
