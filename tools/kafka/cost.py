"""Measures the CPU time that Faust and plain aiokafka take to deliver one message."""

import asyncio
import sys
import time
import uuid

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from damcast.config.service import Config, KafkaSettings
from damcast.transport.kafka import KafkaTransport
from damcast.transport.kafka.faust_app import FaustReader

COUNT = 50_000
MESSAGE = b'{"site":"default","instrument":"PZCB2","time":"2012-03-04T10:30:00Z","value":202.1}'


class Meter:
    """Counts from the first message on, to leave out the joining of a group."""

    def __init__(self, name: str) -> None:
        self.name, self.seen, self.done = name, 0, asyncio.Event()

    async def count(self, _: object = None, messages: int = 1) -> None:
        if not self.seen:
            self.cpu, self.wall = time.process_time(), time.perf_counter()
        self.seen += messages
        if self.seen == COUNT:
            cpu, wall = time.process_time() - self.cpu, time.perf_counter() - self.wall
            print(f"{self.name:20} {cpu / COUNT * 1e6:6.1f} µs of CPU each, {COUNT / wall:8,.0f} a second")
            self.done.set()


async def plain(settings: KafkaSettings) -> None:
    meter = Meter("aiokafka")
    options = {"bootstrap_servers": settings.brokers, "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(f"{settings.prefix}.readings", **options) as consumer:
        await meter.count(await consumer.getone())
        while not meter.done.is_set():
            for records in (await consumer.getmany(timeout_ms=100)).values():
                await meter.count(messages=len(records))


async def through_faust(settings: KafkaSettings) -> None:
    meter = Meter("Faust")
    reader = FaustReader(settings, meter.count, lambda: asyncio.sleep(0))
    running = asyncio.create_task(reader.run())
    await meter.done.wait()
    running.cancel()
    await reader.stop()


async def whole_intake(transport: KafkaTransport) -> None:
    async def work(feed) -> None:
        await feed.seek(None)
        while True:
            for entry in await feed.read(1):
                await meter.count(messages=entry.payload.count(b"PZCB2"))

    meter = Meter("readings to journal")
    running = asyncio.create_task(transport.run(work))
    await meter.done.wait()
    running.cancel()
    await asyncio.wait([running])


async def main(brokers: str = "127.0.0.1:9092") -> None:
    settings = KafkaSettings(brokers=brokers, prefix=f"cost-{uuid.uuid4().hex[:8]}")
    transport = KafkaTransport(Config(kafka=settings))
    await transport.open()
    async with AIOKafkaProducer(bootstrap_servers=brokers, linger_ms=20) as producer:
        for _ in range(COUNT):
            await producer.send(f"{settings.prefix}.readings", MESSAGE)
    async with asyncio.timeout(300):
        await plain(settings)
        await through_faust(settings)
        await whole_intake(transport)
    await transport.close()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
