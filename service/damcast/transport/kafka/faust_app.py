"""Faust, cut down to group membership and delivery. docs/kafka.md gives the reason for each cut.

This reaches into private parts of Faust, which is why its version is pinned exactly.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from mode.threads import WorkerThread

from damcast.config.service import KafkaSettings
from damcast.transport.kafka import topics
from damcast.transport.kafka.connection import leave, member_options

STOP_SECONDS = 1.5
BUFFERED = 1024

_log = logging.getLogger("faust")  # or the subclasses would log under this module's name


class Crashed(Exception):
    """Faust has given up. It only sets a flag, and would otherwise sit idle for ever."""


class _DaemonThread(WorkerThread):
    def start(self) -> None:
        self.daemon = True  # one that is stuck connecting must not keep the process alive
        super().start()


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = _log
    Worker = _DaemonThread

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        # Faust's only connection. TLS and SASL come with these options, so the app needs no credentials.
        app: Any = self.app
        return AIOKafkaConsumer(
            **member_options(app.kafka, "intake"),
            isolation_level="read_committed",
            max_partition_fetch_bytes=256 * 1024,
        )

    async def on_thread_stop(self) -> None:
        if self._consumer is not None:
            await leave(self._consumer)
        await super().on_thread_stop()


class _NoOffsets(dict[TP, int | None]):
    def __getitem__(self, place: TP) -> None:
        return None


class _Consumer(driver.Consumer):
    logger = _log

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Faust silently drops every message below the last offset that it saw, which is all of
        # them once a topic has been made again. Left alone, aiokafka starts from the beginning.
        self._read_offset = _NoOffsets()
        self.buffer: asyncio.Queue[Any] | None = None  # the agent's

    async def wait_first(self, *waits: Any, timeout: Any = None) -> Any:  # noqa: ASYNC109
        """Faust starts four tasks for each message, so that a rebalance can end a wait for the buffer.

        That is most of what a message costs, and is needless while there is nothing to wait for.
        """
        flowing = self.flow_active and self.app.flow_control.is_active()
        if len(waits) != 2 or not flowing or self.buffer is None or self.buffer.qsize() > BUFFERED // 2:
            return await super().wait_first(*waits, timeout=timeout)
        delivery, suspension = waits
        suspension.close()
        await delivery
        return await asyncio.sleep(0)  # the agent's turn

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    enable_sensors = False


class _App(faust.App):
    logger = _log
    kafka: KafkaSettings

    BootStrategy = _ConsumerOnly

    def _create_directories(self) -> None:
        """There are no tables, so nothing goes on disk."""

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)


class FaustReader:
    """Hands each message of the readings topic to `deliver`, and commits only when told to."""

    def __init__(
        self,
        settings: KafkaSettings,
        deliver: Callable[[Any], Awaitable[None]],
        drain: Callable[[], Awaitable[None]],
    ) -> None:
        self._deliver = deliver
        self._drain = drain
        self._app: Any = _App(
            f"{settings.prefix}.intake",
            loop=asyncio.get_running_loop(),
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_wait_empty=False,
            stream_buffer_maxsize=BUFFERED,
            key_serializer="raw",
            value_serializer="raw",
        )
        self._app.kafka = settings
        topic = self._app.topic(topics.name(settings, "readings"), acks=False)
        self._app.agent(topic, name="intake")(self._agent)
        self._app.on_partitions_revoked.connect(self._revoked)

    @property
    def generation(self) -> int:
        return int(self._app.consumer_generation_id)

    @property
    def joined(self) -> bool:
        app = self._app
        return bool(app.rebalancing_count and not (app.rebalancing or app.crashed or app.should_stop))

    async def run(self) -> None:
        """Raises Crashed, or runs until it is cancelled. `stop` must follow."""
        starting = asyncio.create_task(self._app.start())
        try:
            while not self._app.crashed:
                if starting.done() and (error := starting.exception()):
                    raise Crashed(repr(error)) from error
                await asyncio.sleep(0.2)
            raise Crashed(repr(self._app.crash_reason))
        finally:
            starting.cancel()

    async def stop(self) -> None:
        await asyncio.wait([asyncio.create_task(self._app.stop())], timeout=STOP_SECONDS)

    async def commit(self, offsets: Mapping[int, int], topic: str) -> bool:
        """False if the partitions have moved on. Waits out an outage."""
        return bool(await self._app.consumer._commit({TP(topic, n): offset for n, offset in offsets.items()}))

    async def positions(self) -> dict[TopicPartition, int]:
        """The next offset that will be fetched, on each partition of this member."""
        if not self.joined:
            return {}
        thread = self._app.consumer._thread

        async def ask() -> dict[TopicPartition, int]:
            return {place: await thread._consumer.position(place) for place in thread._consumer.assignment()}

        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(ask(), thread.thread_loop))

    async def _agent(self, stream: Any) -> None:
        consumer = self._app.consumer
        consumer.buffer = stream.channel.queue
        async for event in stream.events():
            # A rebalance empties Faust's buffer. To commit a straggler would skip what was in it.
            if consumer.flow_active and event.message.generation_id == self._app.consumer_generation_id:
                await self._deliver(event.message)

    async def _revoked(self, *_: object, **__: object) -> None:
        await self._drain()
