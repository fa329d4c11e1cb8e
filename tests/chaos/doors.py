"""How readings get in and events are read back: through Kafka, or the embedded store."""

import asyncio
import random
import threading
import time

import msgspec
import redis
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.errors import KafkaError

from damcast import journal, times
from damcast.errors import Unavailable
from damcast.store import keys
from damcast.transport.intake import to_records
from damcast.transport.kafka.connection import leave

PATIENCE = 240


def insisting(attempt):
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return attempt()
        except (KafkaError, OSError, redis.RedisError, Unavailable):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)


class EmbeddedDoor:
    """Writes to the journal as `damcast send` does. The history is all that is kept of what goes out."""

    config = ""

    def __init__(self, connect):
        self._connect = connect

    def send(self, readings):
        def append():
            with self._connect() as store:
                for record in to_records(readings, times.now()):
                    store.xadd(keys.JOURNAL, {"record": journal.encode(record)})

        insisting(append)

    def published(self):
        with self._connect() as store:
            return [fields[b"alert"] for _, fields in store.xrange(keys.EVENTS) if b"alert" in fields]

    def close(self):
        pass


class KafkaDoor:
    def __init__(self, address, prefix, partitions):
        self.config = f'kafka = {{ brokers = "{address}", prefix = "{prefix}", partitions = {partitions} }}\n'
        self.placing, self.partitions = "by key", partitions
        self._address, self._prefix, self._producer = address, prefix, None
        self._random = random.Random(prefix)
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def send(self, readings):
        insisting(lambda: self._run(self._send(readings)))

    def published(self):
        return insisting(lambda: self._run(self._read(f"{self._prefix}.alerts")))

    def add_partitions(self, count):
        self._administer("create_partitions", {self._readings: NewPartitions(count)})
        self.partitions = count
        self.close()

    def remake_topic(self):
        """The service may be the quicker to make it again, with the same partitions."""
        self.close()
        self._administer("delete_topics", [self._readings])
        self._administer("create_topics", [NewTopic(self._readings, 3, 1)])
        self.partitions = 3

    def close(self):
        producer, self._producer = self._producer, None
        if producer:
            self._run(producer.stop())

    @property
    def _readings(self):
        return f"{self._prefix}.readings"

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(PATIENCE)

    def _administer(self, request, argument):
        async def ask():
            admin = AIOKafkaAdminClient(bootstrap_servers=self._address)
            await admin.start()
            try:
                await getattr(admin, request)(argument)
            finally:
                await admin.close()

        self._run(ask())

    async def _send(self, readings):
        try:
            if self._producer is None:
                self._producer = AIOKafkaProducer(bootstrap_servers=self._address, enable_idempotence=True)
                await self._producer.start()
            deliveries = []
            for reading in readings:
                key = None if self.placing == "no key" else f"{reading.site}/{reading.instrument}".encode()
                place = self._random.randrange(self.partitions) if self.placing == "at random" else None
                deliveries.append(
                    await self._producer.send(self._readings, msgspec.json.encode(reading), key, place)
                )
            await asyncio.gather(*deliveries)
        except (KafkaError, AssertionError) as error:  # it asserts that it has heard of the partition
            producer, self._producer = self._producer, None
            await producer.stop()
            raise Unavailable(repr(error)) from error

    async def _read(self, topic):
        consumer = AIOKafkaConsumer(bootstrap_servers=self._address, auto_offset_reset="earliest")
        values = []
        try:
            await consumer.start()
            numbers = (await consumer._client.fetch_all_metadata()).partitions_for_topic(topic)
            places = [TopicPartition(topic, number) for number in numbers]
            consumer.assign(places)
            for place, end in (await consumer.end_offsets(places)).items():
                while await consumer.position(place) < end:
                    values.append((await consumer.getone(place)).value)
        finally:
            await leave(consumer)
        return values
