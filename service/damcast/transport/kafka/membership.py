"""Shares the journal's partitions among the workers, as a consumer group."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition

from damcast.config.service import KafkaSettings
from damcast.errors import Unavailable
from damcast.transport.base import Feed
from damcast.transport.kafka import topics
from damcast.transport.kafka.connection import FAILURES, RETRY_SECONDS, cause, leave, member_options
from damcast.transport.kafka.feed import KafkaFeed

log = logging.getLogger(__name__)


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs `work` on each partition that the group gives this process. The group stores no offsets."""

    def __init__(self, settings: KafkaSettings, spread: int, work: Callable[[Feed], Awaitable[None]]) -> None:
        self.joined = False
        self.feeds: dict[KafkaFeed, asyncio.Task[None]] = {}
        self._settings = settings
        self._spread = spread
        self._work = work
        self._consumer: AIOKafkaConsumer = None
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._leaving = False

    async def run(self) -> None:
        try:
            await self._connect()
            self._consumer.subscribe([topics.name(self._settings, "journal")], listener=self)
            while not self._failure.done():
                await asyncio.wait([self._failure], timeout=1)
                self._consumer._coordinator.check_errors()
        except FAILURES as error:
            raise Unavailable(f"could not stay in the journal's consumer group: {cause(error)}") from error
        finally:
            self._leaving = True
            await self._stop_work()
            await leave(self._consumer)
        self._failure.result()

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        await self._stop_work()

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._consumer.pause(*assigned)  # the feeds do the reading
        if self._leaving:
            return
        numbers = sorted(place.partition for place in assigned if place.partition < self._spread)
        log.info("Serving journal partitions: %s", ", ".join(map(str, numbers)) or "none")
        for number in numbers:
            feed = KafkaFeed(self._settings, number, self._spread)
            self.feeds[feed] = asyncio.create_task(self._serve(feed), name=f"journal-{number}")
        self.joined = True

    async def _connect(self) -> None:
        while True:
            self._consumer = AIOKafkaConsumer(**member_options(self._settings, "workers"))
            try:
                await self._consumer.start()
                return
            except FAILURES:
                await leave(self._consumer)
                await asyncio.sleep(RETRY_SECONDS)

    async def _serve(self, feed: KafkaFeed) -> None:
        try:
            await self._work(feed)
        except Exception as error:
            if not self._failure.done():
                self._failure.set_exception(error)
        finally:
            await feed.aclose()

    async def _stop_work(self) -> None:
        self.joined = False
        tasks = set(self.feeds.values())
        # Python 3.11's wait_for can swallow a cancellation, so a task that carries on is told again.
        while tasks:
            for task in tasks:
                task.cancel()
            _, tasks = await asyncio.wait(tasks, timeout=2)
        self.feeds = {}
