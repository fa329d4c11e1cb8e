"""The Kafka transport at work, against a real broker."""

import asyncio
import contextlib
import json
import signal
import threading

import msgspec
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.structs import OffsetAndMetadata
from prometheus_client import REGISTRY

from damcast import journal
from damcast.config.service import Config, KafkaSettings
from damcast.errors import Unavailable
from damcast.transport.kafka import KafkaTransport
from damcast_schemas import Rejected
from tests.servers import eventually


def reading(value: float, site: str = "default") -> bytes:
    return json.dumps(
        {"site": site, "instrument": "P", "time": "2020-01-01T00:00:00Z", "value": value}
    ).encode()


class Worker:
    """A running transport that notes what its feeds bring."""

    def __init__(self, brokers: str, prefix: str, partitions: int = 1) -> None:
        settings = KafkaSettings(brokers=brokers, prefix=prefix, partitions=partitions)
        self.transport = KafkaTransport(Config(kafka=settings))
        self.values: list[float] = []
        self.owned: set[int] = set()

    async def __aenter__(self):
        await self.transport.open()
        self.task = asyncio.create_task(self.transport.run(self.work))
        return self

    async def __aexit__(self, *_):
        self.task.cancel()
        await asyncio.wait([self.task])
        await self.transport.close()

    async def work(self, feed):
        self.owned.add(feed.partition)
        try:
            await feed.seek(None)
            while True:
                for entry in await feed.read(1):
                    record = journal.decode(entry.payload)
                    assert feed.holds(record.site)
                    self.values += record.values
                    await feed.release(entry.position)
        finally:
            self.owned.remove(feed.partition)

    async def ready(self) -> bool:
        if self.task.done():
            self.task.result()
        return await self.transport.trouble() is None


async def send(brokers, prefix, *messages, partition=0, **options):
    async with AIOKafkaProducer(bootstrap_servers=brokers, **options) as client:
        topic = f"{prefix}.readings"
        await asyncio.gather(*[await client.send(topic, each, b"key", partition) for each in messages])


@pytest.fixture
async def admin(kafka):
    client = AIOKafkaAdminClient(bootstrap_servers=kafka)
    await client.start()
    yield client
    await client.close()


async def committed(admin, prefix) -> int:
    offsets = await admin.list_consumer_group_offsets(f"{prefix}.intake")
    return sum(max(0, each.offset) for each in offsets.values())


async def rejections(kafka, prefix, count) -> list[Rejected]:
    topic = f"{prefix}.rejected"
    async with AIOKafkaConsumer(topic, bootstrap_servers=kafka, auto_offset_reset="earliest") as consumer:
        return [msgspec.json.decode((await consumer.getone()).value, type=Rejected) for _ in range(count)]


def lag(prefix):
    return REGISTRY.get_sample_value("damcast_lag", {"topic": f"{prefix}.readings", "partition": "0"})


async def test_bad_messages_are_rejected_whole_and_the_stream_goes_on(kafka, prefix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    bad = [b"{broken", None, b"\xff" * 1_040_000]
    before = REGISTRY.get_sample_value("damcast_rejected_total")
    async with Worker(kafka, prefix) as worker:
        await send(kafka, prefix, reading(1), *bad, reading(2))
        await eventually(lambda: worker.values == [1, 2])
        found = await rejections(kafka, prefix, 3)
        await eventually(lambda: REGISTRY.get_sample_value("damcast_rejected_total") == before + 3)
        assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers
    assert [each.original for each in found] == [each or b"" for each in bad]
    assert [each.source for each in found] == [f"{prefix}.readings:0:{offset}" for offset in (1, 2, 3)]
    assert "not JSON" in found[0].reason
    assert not list(tmp_path.iterdir())
    assert not [each for each in threading.enumerate() if "faust_app" in type(each).__module__]


async def test_a_rejection_too_large_for_its_topic_is_cut(kafka, prefix, admin):
    await admin.create_topics([NewTopic(f"{prefix}.rejected", 1, 1)])
    async with Worker(kafka, prefix) as worker:
        await send(kafka, prefix, b"x" * 1_000_000, reading(1))
        await eventually(lambda: worker.values == [1])
        [found] = await rejections(kafka, prefix, 1)
    assert f"first {len(found.original)} bytes" in found.reason


async def test_every_compression_that_producers_use_is_read(kafka, prefix):
    pytest.importorskip("cramjam", reason="snappy, lz4 and zstd need aiokafka's extras")
    async with Worker(kafka, prefix) as worker:
        for number, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
            await send(kafka, prefix, reading(number) + b" " * 1000, compression_type=codec)
        await eventually(lambda: worker.values == [0, 1, 2, 3])


async def test_nothing_is_committed_before_it_is_in_the_journal(kafka, prefix, admin, monkeypatch):
    async def refuse(_):
        raise Unavailable("the journal is full")

    async def refused():
        return await worker.transport.trouble() == "the journal is full"

    async def commits(count):
        return await committed(admin, prefix) == count

    async with Worker(kafka, prefix) as worker:
        await send(kafka, prefix, reading(1))
        await eventually(lambda: commits(1))
        monkeypatch.setattr(worker.transport._producer, "deliver", refuse)
        await send(kafka, prefix, reading(2), reading(3))
        await eventually(refused)
        await eventually(lambda: lag(prefix) == 2)
    assert await commits(1)
    async with Worker(kafka, prefix) as worker:
        await eventually(lambda: commits(3))
        await eventually(lambda: worker.values == [1, 2, 3])
        await eventually(lambda: lag(prefix) == 0)


async def test_an_offset_committed_past_the_end_drops_nothing(kafka, prefix, admin):
    place = TopicPartition(f"{prefix}.readings", 0)
    await admin.create_topics([NewTopic(place.topic, 1, 1)])
    await send(kafka, prefix, reading(1), reading(2))
    async with AIOKafkaConsumer(bootstrap_servers=kafka, group_id=f"{prefix}.intake") as consumer:
        consumer.assign([place])
        await consumer.commit({place: OffsetAndMetadata(1000, "")})
    async with Worker(kafka, prefix) as worker:
        await eventually(lambda: worker.values == [1, 2])


async def test_the_readings_topic_may_be_deleted_while_it_is_read(kafka, prefix, admin):
    async def sent():
        with contextlib.suppress(Exception):
            await send(kafka, prefix, reading(-1))
            return True

    async def empty():
        async with AIOKafkaConsumer(bootstrap_servers=kafka, request_timeout_ms=1000) as consumer:
            with contextlib.suppress(Exception):
                return await consumer.end_offsets([place]) == {place: 0}

    place = TopicPartition(f"{prefix}.readings", 0)
    async with Worker(kafka, prefix) as worker:
        await send(kafka, prefix, *map(reading, range(50)))
        await eventually(lambda: len(worker.values) == 50)
        await admin.delete_topics([place.topic])
        await eventually(empty)
        await eventually(sent)
        await eventually(lambda: -1 in worker.values)


async def test_two_workers_share_the_partitions_and_lose_nothing(kafka, prefix, admin):
    sent = 0

    async def send_some():
        nonlocal sent
        values = range(sent, sent + 100)
        await send(kafka, prefix, *(reading(n, f"dam{n % 7}") for n in values), partition=sent // 100 % 2)
        sent += 100

    async def shared():
        await send_some()
        return len(first.owned) == len(second.owned) == 1 and await first.ready() and await second.ready()

    async with Worker(kafka, prefix, partitions=2) as first:
        await eventually(first.ready)
        assert first.owned == {0, 1}
        async with Worker(kafka, prefix, partitions=2) as second:
            await eventually(shared)
            assert first.owned | second.owned == {0, 1}
            await send_some()
        assert not second.owned
        await send_some()
        await eventually(lambda: first.owned == {0, 1} and set(first.values) == set(range(sent)))
        await eventually(first.ready)
    for group in ("intake", "workers"):
        [described] = await admin.describe_consumer_groups([f"{prefix}.{group}"])
        assert described.to_object()["groups"][0]["state"] == "Empty"
