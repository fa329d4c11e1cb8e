"""Puts the Kafka clients together as a `Transport`."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING

import msgspec
from aiokafka.errors import TopicAuthorizationFailedError

from damcast import journal
from damcast.config.service import Config
from damcast.errors import BadInput, Unavailable
from damcast.journal import Record
from damcast.metrics import FAULTS
from damcast.transport.base import Feed, Output
from damcast.transport.kafka import topics
from damcast.transport.kafka.cluster import SPREAD_HEADER, Cluster
from damcast.transport.kafka.connection import FAILURES, RETRY_SECONDS, cause, check_access, quiet_libraries
from damcast.transport.kafka.feed import partition_of
from damcast.transport.kafka.membership import Membership
from damcast.transport.kafka.producer import Message, Producer
from damcast.transport.kafka.race import race
from damcast.transport.kafka.watch import Progress, Watch
from damcast_schemas import Rejected

if TYPE_CHECKING:
    from damcast.transport.kafka.readings import Intake

log = logging.getLogger(__name__)

OPEN_SECONDS = 10


class KafkaTransport:
    def __init__(self, config: Config) -> None:
        assert config.kafka is not None
        self._config = config
        self._settings = config.kafka
        self._names = {kind: topics.name(config.kafka, kind) for kind in topics.KINDS}
        self._producer = Producer(config.kafka)
        self._cluster: Cluster | None = None
        self._spread = 0
        self._intake: Intake | None = None
        self._membership: Membership | None = None

    async def open(self) -> None:
        quiet_libraries()
        await check_access(self._settings)
        self._cluster = cluster = Cluster(self._settings)
        try:
            async with asyncio.timeout(OPEN_SECONDS):
                await cluster.open()
                await cluster.inspect_topics()
                self._spread = await cluster.journal_spread()
        except BaseException as error:
            await self.close()
            if isinstance(error, (*FAILURES, ValueError)):  # ValueError: an address that is no host:port
                forbidden = isinstance(error, TopicAuthorizationFailedError)
                remedy = (
                    "grant the ACLs in docs/kafka.md" if forbidden else "start it, or correct kafka.brokers"
                )
                raise Unavailable(
                    f"cannot use Kafka at {self._settings.brokers} ({cause(error)}): {remedy}"
                ) from error
            raise

    async def close(self) -> None:
        cluster, self._cluster = self._cluster, None
        await asyncio.gather(self._producer.close(), *([cluster.close()] if cluster else []))

    def reconfigure(self, config: Config) -> None:
        self._config = config
        if self._intake:
            self._intake.config = config

    async def append(self, records: Sequence[Record]) -> None:
        await self._producer.deliver([self._journal_message(record) for record in records])

    async def publish(self, outputs: Sequence[Output]) -> None:
        await self._producer.deliver(
            [Message(self._names[topic], key.encode(), value) for topic, key, value in outputs]
        )

    async def run(self, work: Callable[[Feed], Awaitable[None]]) -> None:
        self._membership = Membership(self._settings, self._spread, work)
        watch = Watch(self._opened, self._spread, self._progress)
        try:
            await race(self._take_in(), self._membership.run(), watch.run())
        finally:
            self._intake = self._membership = None

    async def flooded(self) -> bool:
        return self._intake is not None and await self._intake.flooded()

    async def trouble(self) -> str | None:
        if self._cluster is None:
            return "not connected to Kafka"
        if silence := await self._cluster.silence():
            return silence
        if not (self._intake and self._intake.joined):
            return "joining the consumer group of the readings"
        if not (self._membership and self._membership.joined):
            return "joining the consumer group of the journal"
        return self._intake.blocked

    @property
    def _opened(self) -> Cluster:
        assert self._cluster is not None, "open() comes first"
        return self._cluster

    async def _take_in(self) -> None:
        # Imported here so that `damcast send` does not pay for loading Faust.
        from damcast.transport.kafka.faust_app import Crashed
        from damcast.transport.kafka.readings import Intake

        while True:
            self._intake = Intake(self._config, self._settings, self._write)
            try:
                await self._intake.run()
            except Crashed as crash:
                if await self._opened.silence() is None:
                    raise Unavailable(f"the consumer of the readings crashed: {crash}") from crash
                # Faust does not survive an outage that meets its start or a rebalance.
                FAULTS.labels("intake_restart").inc()
                log.warning("The consumer of the readings starts again when Kafka is back: %s", crash)
                while await self._opened.silence():  # noqa: ASYNC110
                    await asyncio.sleep(RETRY_SECONDS)

    async def _progress(self) -> Progress:
        intake, membership = self._intake, self._membership
        assert intake is not None and membership is not None
        return Progress(
            readings=await intake.positions(),
            journal={feed.place: feed.stored for feed in membership.feeds if feed.stored is not None},
            batches=intake.batches,
            joined=intake.joined,
            blocked=intake.blocked is not None,
        )

    async def _write(self, records: Sequence[Record], rejections: Sequence[Rejected]) -> None:
        await self._producer.deliver(
            [*map(self._journal_message, records), *map(self._rejected_message, rejections)]
        )

    def _journal_message(self, record: Record) -> Message:
        payload = journal.encode(record)
        if len(payload) > topics.MAX_RECORD_BYTES:
            raise BadInput(f"site {record.site}: a journal record may have 16 MB, not {len(payload)} bytes")
        partition = partition_of(record.site, self._spread)
        headers = [(SPREAD_HEADER, b"%d" % self._spread)]
        return Message(self._names["journal"], record.site.encode(), payload, partition, headers)

    def _rejected_message(self, rejected: Rejected) -> Message:
        # One that the broker refused would stop the stream. Base64 makes three bytes four.
        room = max(0, self._opened.rejected_limit - topics.FRAMING_BYTES) * 3 // 4
        if len(rejected.original) > room:
            reason = f"{rejected.reason} (only the first {room} bytes are kept here)"
            rejected = msgspec.structs.replace(rejected, original=rejected.original[:room], reason=reason)
        return Message(self._names["rejected"], rejected.source.encode(), msgspec.json.encode(rejected))
