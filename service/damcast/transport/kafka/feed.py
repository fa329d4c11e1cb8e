"""Reads one partition of the journal."""

import asyncio
import logging
import zlib

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from damcast.config.service import KafkaSettings
from damcast.metrics import FAULTS
from damcast.transport.base import Entry
from damcast.transport.kafka import topics
from damcast.transport.kafka.connection import FAILURES, RETRY_SECONDS, cause, client_options, leave
from damcast.transport.kafka.published import read_alerts
from damcast_schemas import Alert

log = logging.getLogger(__name__)

READ_BYTES = 256 * 1024
IN_FLIGHT_SECONDS = 0.25


def partition_of(site: str, spread: int) -> int:
    """Journals that exist depend on this, so it can never change."""
    return zlib.crc32(site.encode()) % spread


class KafkaFeed:
    """Has a connection of its own: on a shared one, a busy partition waits out an idle one's poll."""

    def __init__(self, settings: KafkaSettings, partition: int, spread: int) -> None:
        self.partition = partition
        self.place = TopicPartition(topics.name(settings, "journal"), partition)
        self.stored: int | None = None  # the first offset that the store lacks, once it is known
        self._settings = settings
        self._spread = spread
        self._consumer: AIOKafkaConsumer = None
        self._next = self._end = 0

    def holds(self, site: str) -> bool:
        return partition_of(site, self._spread) == self.partition

    async def seek(self, after: str | None) -> None:
        start, self._end = await self._connect()
        self._next = start
        if after is not None:
            if after.isdecimal() and start <= int(after) + 1 <= self._end:
                self._next = int(after) + 1
            else:
                self._report_break(after, start)
        self._consumer.seek(self.place, self._next)
        self.stored = self._next

    @property
    def replaying(self) -> bool:
        return self._next < self._end

    async def published(self) -> list[Alert]:
        return await read_alerts(self._settings, self.holds)

    async def read(self, wait: float) -> list[Entry]:
        # An empty answer means "caught up" to the caller, so wait for what is known to be coming.
        if self._next < max(self._end, self._consumer.highwater(self.place) or 0):
            wait = max(wait, IN_FLIGHT_SECONDS)
        await asyncio.sleep(0)  # getmany does not yield when it has no need to wait
        try:
            fetched = await self._consumer.getmany(timeout_ms=wait * 1000)
        except OffsetOutOfRangeError:
            await self.seek(str(self._next - 1))
            return []
        records = fetched.get(self.place, ())
        if records:
            self._next = records[-1].offset + 1
        return [Entry(str(record.offset), record.value or b"") for record in records]

    async def release(self, position: str) -> None:
        self.stored = int(position) + 1

    async def aclose(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            await leave(consumer)

    async def _connect(self) -> tuple[int, int]:
        """The log's start and end, as soon as a broker gives them."""
        while True:
            await self.aclose()
            self._consumer = consumer = AIOKafkaConsumer(
                **client_options(self._settings),
                auto_offset_reset="none",
                max_partition_fetch_bytes=READ_BYTES,
            )
            try:
                await consumer.start()
                consumer.assign([self.place])
                consumer.seek(self.place, 0)
                consumer.pause(self.place)
                starts = await consumer.beginning_offsets([self.place])
                ends = await consumer.end_offsets([self.place])
                consumer.resume(self.place)
                return starts[self.place], ends[self.place]
            except FAILURES as error:
                log.debug("Waiting for journal partition %d: %s", self.partition, cause(error))
                await asyncio.sleep(RETRY_SECONDS)

    def _report_break(self, after: str, start: int) -> None:
        if not after.isdecimal():
            fault, why = "journal_remade", "that is no Kafka offset, so another transport filled the store"
        elif int(after) < start:
            fault, why = "journal_expired", f"{start - int(after) - 1} records were deleted unread"
        else:
            fault, why = "journal_remade", f"the log ends at {self._end}, so it was made again or cut short"
        FAULTS.labels(fault).inc()
        log.error("The store has %s:%d up to %s, but %s. Reading from %d.", *self.place, after, why, start)
