"""/metrics, over HTTP and from a real Valkey, with the rest of the service stood in for."""

import asyncio
import signal
from dataclasses import dataclass, field

import msgspec
import psutil
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client.parser import text_string_to_metric_families
from redis.asyncio import Redis

from damcast import times
from damcast.config.service import Config, MetricsSettings
from damcast.config.sites import SiteSettings
from damcast.engine.state import InstrumentState, Outlook
from damcast.store import keys
from damcast.store.connection import connect
from damcast.web import gauges, scrape

NOW = 1_700_000_000 * times.SECOND
LIVE = InstrumentState(
    count=9,
    newest=NOW - times.HOUR,
    value=0.0,
    step="1d",
    unit="m",
    outlook=Outlook(NOW + times.DAY, 2.0, 1.0, 3.5, "naive", 0.25),
)


@dataclass
class Standing:
    redis: Redis
    config: Config = field(default_factory=Config)
    started: bool = True

    async def trouble(self):
        return None if self.started else "starting"

    def owned_sites(self):
        return {"ours"}

    async def store(self, states, site="ours"):
        packed = {name: msgspec.msgpack.encode(state) for name, state in states.items()}
        await self.redis.hset(keys.instruments(site), mapping=packed)

    async def scrape(self):
        app = web.Application()
        app.router.add_get("/metrics", scrape.metrics_handler(self))
        async with TestClient(TestServer(app)) as client:
            text = await (await client.get("/metrics", raise_for_status=True)).text()
        return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


@pytest.fixture
async def service(redis_url):
    async with connect(redis_url) as redis:
        yield Standing(redis)


def values(samples, name):
    return [sample.value for sample in samples if sample.name == name]


def instruments(samples):
    return {sample.labels["instrument"] for sample in samples if "instrument" in sample.labels}


def gauges_of(samples, instrument):
    return {
        " ".join([sample.name.removeprefix("damcast_instrument_"), *[*sample.labels.values()][2:]]): (
            sample.value
        )
        for sample in samples
        if sample.labels.get("instrument") == instrument
    }


async def test_an_instrument_has_the_gauges_that_are_known_of_it(service, monkeypatch):
    monkeypatch.setattr(times, "now", lambda: NOW)
    limits = {"limits": {"warning": {"low": 0.0, "high": 5.0}, "critical": {"high": 7.0}}}
    service.config = Config(sites={"ours": SiteSettings(instruments={"P": limits, "unheard": {}})})
    await service.store({"P": LIVE})
    samples = await service.scrape()
    assert gauges_of(samples, "P") == {
        "info m 1d naive": 1,
        "reading": 0,
        "reading_age_seconds": 3600,
        "forecast": 2,
        "forecast_lower": 1,
        "forecast_upper": 3.5,
        "forecast_timestamp_seconds": 1_700_086_400,
        "forecast_error": 0.25,
        "limit warning low": 0,
        "limit warning high": 5,
        "limit critical high": 7,
        "alert_level": 0,
    }
    assert {name.strip() for name in gauges_of(samples, "unheard")} == {"info", "alert_level"}
    assert values(samples, "damcast_ready") == values(samples, "damcast_instrument_metrics_ok") == [1]


async def test_retired_instruments_and_the_sites_of_other_workers_are_left_out(service):
    await service.store({"P": LIVE, "old": msgspec.structs.replace(LIVE, retired=True)})
    await service.store({"Q": LIVE}, site="theirs")
    service.config = Config(sites={"theirs": SiteSettings(instruments={"Q": {}})})
    assert instruments(await service.scrape()) == {"P"}


async def test_any_printable_name_stays_text(service):
    names = {'a"} 1', "back\\", "\\n", "<b>é 水</b>", "# HELP x", 'x",site="other', "{a=b},"}
    await service.store(dict.fromkeys(names, msgspec.structs.replace(LIVE, unit='in"\n')))
    samples = await service.scrape()
    assert instruments(samples) == names
    assert {sample.labels["unit"] for sample in samples if "unit" in sample.labels} == {'in"\n'}


async def test_the_switch_leaves_only_the_services_own(service):
    await service.store({"P": LIVE})
    service.config = Config(metrics=MetricsSettings(instruments=False))
    samples = await service.scrape()
    assert not instruments(samples)
    assert values(samples, "damcast_instrument_metrics_ok") == [1]


async def test_it_answers_before_the_service_has_started():
    samples = await Standing(redis=None, started=False).scrape()
    assert values(samples, "damcast_ready") == values(samples, "damcast_instrument_metrics_ok") == [0]
    assert len(values(samples, "damcast_refits_total")) == 5


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "frozen"])
async def test_it_answers_without_redis(service, monkeypatch, number):
    monkeypatch.setattr(scrape, "PATIENCE_SECONDS", 0.2)
    await service.store({"P": LIVE})
    psutil.Process((await service.redis.info())["process_id"]).send_signal(number)
    service.trouble = asyncio.Event().wait
    samples = await service.scrape()
    assert not instruments(samples)
    assert values(samples, "damcast_ready") == values(samples, "damcast_instrument_metrics_ok") == [0]


async def test_other_work_runs_between_the_pieces_of_a_large_scrape(service, monkeypatch):
    await service.store({f"P{number}": LIVE for number in range(2400)})
    lines_in_a_turn = [0]

    def watched(*given):
        for piece in gauges.exposition(*given):
            lines_in_a_turn[-1] += piece.count("\n")
            asyncio.get_running_loop().call_soon(lines_in_a_turn.append, 0)
            yield piece

    monkeypatch.setattr(scrape, "exposition", watched)
    assert len(values(await service.scrape(), "damcast_instrument_reading")) == 2400
    assert 0 < max(lines_in_a_turn) <= gauges.INSTRUMENTS_IN_A_PIECE
