"""The loggers and the listener, outside the service: writes readings to Kafka and times what comes back."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from damcast.config.service import KafkaSettings
from damcast_schemas import Alert, Forecast, Reading

PATIENCE = 120


class Probe:
    def __init__(self, prefix: str, producer: AIOKafkaProducer, consumers: dict[str, AIOKafkaConsumer]):
        self._topic, self._producer = f"{prefix}.readings", producer
        self._forecasts, self._alerts = consumers["forecasts"], consumers["alerts"]

    async def send(self, readings: Sequence[Reading]) -> None:
        for reading in readings:
            await self._producer.send(self._topic, msgspec.json.encode(reading), reading.instrument.encode())
        await self._producer.flush()

    async def flood(self, readings: Sequence[Reading], echoed: bool = False) -> float:
        """The seconds from sending these at once until the last has its forecast, or its echo."""
        await self._forecasts.seek_to_end()
        before, start = await self._written(), time.time()
        await self.send(readings)
        owed, last = {(reading.instrument, reading.time) for reading in readings}, start
        async with asyncio.timeout(PATIENCE):
            # They are read afterwards, since that would take a core from the service.
            while await self._written() < before + len(readings):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            while owed:
                record = await self._forecasts.getone()
                answer = _echo(record.value) if echoed else _origin(record.value)
                if answer in owed:
                    owed.remove(answer)
                    last = max(last, record.timestamp / 1000)
        return last - start

    async def alarm(self, readings: Sequence[Reading], breaches: Sequence[Reading]) -> float:
        """The seconds from sending these at once until every breach among them has been heard of."""
        owed, start = {(reading.instrument, reading.time) for reading in breaches}, time.perf_counter()
        await self.send(readings)
        async with asyncio.timeout(PATIENCE):
            while owed:
                alert = msgspec.json.decode((await self._alerts.getone()).value, type=Alert)
                if alert.kind == "limit":
                    owed.discard((alert.instrument, alert.time))
        return time.perf_counter() - start

    async def _written(self) -> int:
        return sum((await self._forecasts.end_offsets(list(self._forecasts.assignment()))).values())


def _echo(value: bytes) -> tuple[str, object]:
    reading = msgspec.json.decode(value, type=Reading)
    return reading.instrument, reading.time


def _origin(value: bytes) -> tuple[str, object]:
    forecast = msgspec.json.decode(value, type=Forecast)
    if not forecast.fitted or forecast.method != "auto":
        raise RuntimeError(f"{forecast.instrument} was forecast by {forecast.method}, and not by `auto`")
    return forecast.instrument, forecast.origin


@asynccontextmanager
async def probing(kafka: KafkaSettings) -> AsyncIterator[Probe]:
    """The topics must exist."""
    options = {"bootstrap_servers": kafka.brokers}
    # Short polls, or a request for the end offsets would wait behind one.
    async with (
        AIOKafkaProducer(**options, max_batch_size=256 * 1024) as producer,
        AIOKafkaConsumer(**options, fetch_max_wait_ms=100) as forecasts,
        AIOKafkaConsumer(**options) as alerts,
    ):
        consumers = {"forecasts": forecasts, "alerts": alerts}
        for kind, consumer in consumers.items():
            consumer.assign([TopicPartition(f"{kafka.prefix}.{kind}", n) for n in range(kafka.partitions)])
            await consumer.seek_to_end()
        yield Probe(kafka.prefix, producer, consumers)
