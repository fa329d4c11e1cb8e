"""Readings that wait in Kafka come before forecasts, which are slowed and never stopped."""

import asyncio
import math
from types import SimpleNamespace

import pytest
from redis.asyncio import Redis

from damcast.config.service import Config, KafkaSettings
from damcast.runtime import worker
from damcast.transport.kafka import readings


@pytest.mark.parametrize(("following", "flooded"), [(1, False), (100, True)])
async def test_a_steady_flow_is_a_flood_and_a_trickle_is_not(monkeypatch, following, flooded):
    monkeypatch.setattr(readings, "LULL_SECONDS", math.inf)
    intake = readings.Intake(Config(), KafkaSettings(), None)

    async def deliver():
        for _ in range(following):
            await intake._enqueue(SimpleNamespace(value=b"{}"))

    assert (await asyncio.gather(intake.flooded(), deliver()))[0] == flooded
    assert not await intake.flooded()


@pytest.mark.parametrize(
    ("flooded", "lasted", "waited", "forecasts"),
    [
        (False, 0, 0, True),
        (True, 1, 0.1, False),
        (True, 1, 0.6, True),
        (True, 9, 0.1, True),
        (True, 9, 0, False),
    ],
)
async def test_forecasts_give_way_to_a_flood_for_a_while(monkeypatch, flooded, lasted, waited, forecasts):
    monkeypatch.setattr(worker, "time", SimpleNamespace(monotonic=lambda: 100.0))
    transport = SimpleNamespace(flooded=lambda: asyncio.sleep(0, flooded))
    owner = worker.Worker(Config, Redis(), transport, None, SimpleNamespace(partition=0))
    owner._sites["dam"] = SimpleNamespace(behind=True)
    owner._calm_at, owner._forecast_at = 100 - lasted, 100 - waited
    assert await owner._may_forecast() == forecasts
