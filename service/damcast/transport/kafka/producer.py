"""Writes to Kafka, in order and acknowledged by every replica that is in sync."""

import asyncio
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import ProducerClosed

from damcast.config.service import KafkaSettings
from damcast.errors import Unavailable
from damcast.transport.kafka.connection import FAILURES, cause, client_options
from damcast.transport.kafka.topics import FRAMING_BYTES, MAX_RECORD_BYTES

DELIVERY_SECONDS = 10


class Message(NamedTuple):
    topic: str
    key: bytes
    value: bytes
    partition: int | None = None  # None: by the key, as Kafka's Java client does it
    headers: list[tuple[str, bytes]] | None = None


class Producer:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._client: AIOKafkaProducer | None = None
        self._connecting = asyncio.Lock()

    async def deliver(self, messages: Sequence[Message]) -> None:
        """Raises Unavailable unless every message was acknowledged."""
        if not messages:
            return
        client = None
        deliveries: list[asyncio.Future[object]] = []
        try:
            client = self._client or await self._connect()
            for topic, key, value, partition, headers in messages:
                deliveries.append(await client.send(topic, value, key, partition, headers=headers))
            for delivery in deliveries:
                if not delivery.done():
                    await asyncio.wait_for(delivery, DELIVERY_SECONDS)
                delivery.result()
        except FAILURES as error:
            # An idempotent producer retries for ever, so each new attempt would queue another copy.
            # And after a refusal its sequence numbers have a gap that the broker never accepts.
            if client is not None and client is self._client:
                await self.close()
            raise Unavailable(
                f"could not write to Kafka at {self._settings.brokers}: {cause(error)}"
            ) from error
        finally:
            for delivery in deliveries:
                if not delivery.cancel() and not delivery.cancelled():
                    delivery.exception()  # or asyncio logs each one

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await _discard(client)

    async def _connect(self) -> AIOKafkaProducer:
        async with asyncio.timeout(DELIVERY_SECONDS), self._connecting:
            if self._client is None:
                client = AIOKafkaProducer(
                    **client_options(self._settings),
                    acks="all",
                    enable_idempotence=True,
                    max_batch_size=256 * 1024,
                    max_request_size=MAX_RECORD_BYTES + FRAMING_BYTES,
                )
                try:
                    await client.start()
                except BaseException:
                    await _discard(client)
                    raise
                self._client = client
            return self._client


async def _discard(client: AIOKafkaProducer) -> None:
    """Stop without the flush of `stop`, which has no end while the broker is down."""
    client._closed = True
    if sender := client._sender.sender_task:
        for _ in range(2):  # cancelled once, it still waits for the requests in flight
            sender.cancel()
            await asyncio.wait([sender], timeout=0.2)
    await client.client.close()
    # Wake the other writers. The accumulator's own fail_all trips over a batch that is being retried.
    buffer = client._message_accumulator
    buffer._closed = True
    for batch in itertools.chain(buffer._pending_batches, *buffer._batches.values()):
        for delivery, _ in batch._msg_futures:
            if not delivery.done():
                delivery.set_exception(ProducerClosed())
