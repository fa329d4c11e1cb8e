"""What ends the Kafka transport's run, and what it rides out."""

import asyncio
import threading

import pytest

from damcast.errors import Unavailable
from damcast.transport.base import Output
from damcast.transport.kafka import KafkaTransport, producer, watch
from tests.servers import Broker, eventually, free_port
from tests.transport.test_kafka import Worker, reading, send


async def test_a_failure_of_the_work_ends_the_run(kafka, prefix):
    class Failing(Worker):
        async def work(self, feed):
            raise ZeroDivisionError

    async with Failing(kafka, prefix) as worker:
        with pytest.raises(ZeroDivisionError):
            await worker.task


async def test_a_crash_of_faust_ends_the_run(kafka, prefix):
    async with Worker(kafka, prefix) as worker:
        await eventually(worker.ready)
        await worker.transport._intake._reader._app.crash(RuntimeError("broken"))
        with pytest.raises(Unavailable, match=r"crashed.*broken"):
            await worker.task


async def test_lag_without_progress_ends_the_run(kafka, prefix, monkeypatch):
    async def hang(*_):
        await asyncio.Event().wait()

    monkeypatch.setattr(KafkaTransport, "_write", hang)
    async with Worker(kafka, prefix) as worker:
        await eventually(worker.ready)
        monkeypatch.setattr(watch, "STALLED_LOOKS", 2)
        await send(kafka, prefix, reading(1))
        with pytest.raises(Unavailable, match="stalled"):
            await worker.task


async def test_an_outage_is_reported_and_ridden_out(java, prefix, tmp_path, monkeypatch, caplog):
    broker = await asyncio.to_thread(Broker, tmp_path, free_port())
    try:
        await asyncio.to_thread(broker.start)
        async with Worker(broker.address, prefix) as worker:
            await send(broker.address, prefix, reading(1))
            await eventually(lambda: worker.values == [1])
            broker.kill()
            assert "does not answer" in await worker.transport.trouble()
            with monkeypatch.context() as patch, pytest.raises(Unavailable, match="could not write"):
                patch.setattr(producer, "DELIVERY_SECONDS", 0.3)
                await worker.transport.publish([Output("alerts", "key", b"{}")])
            await asyncio.to_thread(broker.start)
            await eventually(worker.ready, 90)
            await send(broker.address, prefix, reading(2))
            await eventually(lambda: 2 in worker.values, 90)
            broker.kill()
    finally:
        broker.kill()
    assert not [each for each in threading.enumerate() if "faust_app" in type(each).__module__]
    assert not [each for each in caplog.records if each.levelname == "ERROR"]
