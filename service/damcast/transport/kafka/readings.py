"""Moves the readings topic into the journal: check, write, and only then commit."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Protocol

from aiokafka import TopicPartition

from damcast.config.service import Config, KafkaSettings
from damcast.errors import BadInput, Unavailable
from damcast.journal import READINGS_PER_RECORD, Record
from damcast.metrics import FAULTS, REJECTED
from damcast.times import now, to_datetime
from damcast.transport.intake import check, to_records
from damcast.transport.kafka import topics
from damcast.transport.kafka.connection import RETRY_SECONDS
from damcast.transport.kafka.faust_app import FaustReader
from damcast.transport.kafka.race import race
from damcast_schemas import Rejected

log = logging.getLogger(__name__)

QUEUE_BYTES = 8 * 2**20
GATHER_SECONDS = 0.025
REVOKE_SECONDS = 3.0
STOP_SECONDS = 0.5
COMMIT_SECONDS = 0.05  # between commits: one for each reading would double the requests
# A flood is this many messages in this time, which is a fraction of what Faust delivers flat out.
FLOOD_MESSAGES, FLOOD_SECONDS = 5, 0.005
LULL_SECONDS = 0.02  # with no message for this long, there is no need to look
LOG_REJECTIONS_EVERY = 10_000_000  # microseconds


class Received(Protocol):
    partition: int
    offset: int
    generation_id: int
    value: bytes | None


Write = Callable[[Sequence[Record], Sequence[Rejected]], Awaitable[None]]


class Intake:
    def __init__(self, config: Config, settings: KafkaSettings, write: Write) -> None:
        self.blocked: str | None = None  # why writes are failing
        self.batches = 0
        self.config = config
        self._topic = topics.name(settings, "readings")
        self._write = write
        self._reader = FaustReader(settings, self._enqueue, lambda: self._drain(REVOKE_SECONDS))
        self._queue: list[Received] = []
        self._queued_bytes = 0
        self._writing: list[Received] = []
        self._uncommitted: dict[int, Received] = {}  # each partition's last message in the journal
        self._committing = False
        self._arrived, self._room, self._written = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._received, self._received_at = 0, 0.0
        self._rejection_logged = 0
        self._stopping = False

    @property
    def joined(self) -> bool:
        return self._reader.joined

    async def run(self) -> None:
        moving = asyncio.create_task(race(self._journal_batches(), self._commit_offsets()))
        try:
            await race(self._reader.run(), asyncio.shield(moving))
        finally:
            self._stopping = True
            await self._drain(STOP_SECONDS)
            moving.cancel()
            await asyncio.wait([moving])
            await self._reader.stop()

    async def positions(self) -> dict[TopicPartition, int]:
        """The first offset of each partition that is not in the journal yet."""
        fetched = await self._reader.positions()
        waiting = {message.partition: message.offset for message in reversed(self._writing + self._queue)}
        return {place: waiting.get(place.partition, offset) for place, offset in fetched.items()}

    async def flooded(self) -> bool:
        """Faust hands over one message at a turn of the event loop, so its backlog shows as a steady flow."""
        if time.monotonic() - self._received_at > LULL_SECONDS:
            return False
        before = self._received
        await asyncio.sleep(FLOOD_SECONDS)
        return self._received - before >= FLOOD_MESSAGES

    async def _enqueue(self, message: Received) -> None:
        if self._stopping:
            return
        self._received, self._received_at = self._received + 1, time.monotonic()
        self._queue.append(message)
        self._queued_bytes += len(message.value or b"")
        self._arrived.set()
        if len(self._queue) >= READINGS_PER_RECORD or self._queued_bytes >= QUEUE_BYTES:
            self._room.clear()
            await self._room.wait()

    async def _journal_batches(self) -> None:
        while True:
            await self._gather()
            self._writing, self._queue, self._queued_bytes = self._queue, [], 0
            self._room.set()
            records, rejections = self._sort(self._writing)
            await self._write_until_done(records, rejections)
            self._count(rejections)
            self._uncommitted.update((message.partition, message) for message in self._writing)
            self._writing = []
            self.batches += 1
            self._written.set()

    async def _gather(self) -> None:
        """Wait for a message, and then briefly for as long as more keep coming."""
        await self._arrived.wait()
        deadline = time.monotonic() + GATHER_SECONDS
        while self._arrived.is_set() and time.monotonic() < deadline:
            self._arrived.clear()
            await asyncio.sleep(0.001)
        self._arrived.clear()

    async def _commit_offsets(self) -> None:
        while True:
            await self._written.wait()
            self._written.clear()
            newest, self._uncommitted = self._uncommitted, {}
            # After a rebalance a partition is read again from its last commit, perhaps elsewhere.
            generation = self._reader.generation
            offsets = {n: last.offset + 1 for n, last in newest.items() if last.generation_id == generation}
            if offsets:
                self._committing = True
                await self._reader.commit(offsets, self._topic)
                await asyncio.sleep(COMMIT_SECONDS)
                self._committing = False

    async def _drain(self, seconds: float) -> None:
        """Spares the next owner some repeats. Nothing is lost if the time runs out."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._queue or self._writing or self._uncommitted or self._committing:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)

    def _sort(self, messages: list[Received]) -> tuple[Sequence[Record], list[Rejected]]:
        at, readings, rejections = now(), [], []
        for message in messages:
            try:
                readings.append(check(message.value, self.config))
            except BadInput as error:
                original = message.value or b""
                rejections.append(
                    Rejected(
                        original=original,
                        source=f"{self._topic}:{message.partition}:{message.offset}",
                        reason=str(error),
                        time=to_datetime(at),
                        preview=original[:200].decode(errors="replace"),
                    )
                )
        return to_records(readings, at), rejections

    async def _write_until_done(self, records: Sequence[Record], rejections: list[Rejected]) -> None:
        while True:
            try:
                await self._write(records, rejections)
            except Unavailable as error:
                if self.blocked is None:
                    FAULTS.labels("intake_write").inc()
                    log.warning("Readings are waiting: %s", error)
                self.blocked = str(error)
                await asyncio.sleep(RETRY_SECONDS)
            else:
                self.blocked = None
                return

    def _count(self, rejections: list[Rejected]) -> None:
        if rejections:
            REJECTED.inc(len(rejections))
            if now() - self._rejection_logged > LOG_REJECTIONS_EVERY:
                self._rejection_logged = now()
                log.warning("Rejected %s: %s", rejections[0].source, rejections[0].reason)
