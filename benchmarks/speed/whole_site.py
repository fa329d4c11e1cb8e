"""A site of 2,400 instruments, from Kafka to Kafka."""

import asyncio
import itertools
import random
import time
from collections.abc import AsyncIterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.speed import fleet
from benchmarks.speed.deployment import Deployment, deployed, echoing
from benchmarks.speed.fleet import Gauge, Sample
from benchmarks.speed.probe import Probe
from benchmarks.speed.series import END
from benchmarks.speed.table import Row, at_most, duration, megabytes
from damcast.store import keys
from damcast.times import to_datetime
from damcast.transport.kafka.feed import partition_of
from damcast_schemas import Reading
from tests.running import damcast, write_readings

INSTRUMENTS = 2400
TURNS, ROUNDS = 4, 3  # a year of monthly readings, which is too few for a routine refit to fall due
LOGGED_ROUNDS = 48  # these do make one due, for every logger
BREACHES = 800
MOST_MEMORY, MOST_DELAY = 2e9, 2.0


class Site:
    def __init__(self, folder: Path, brokers: str) -> None:
        self._folder, self._brokers = folder, brokers
        self._random = random.Random(0)
        self._sample = Sample([], [])
        self._empty_worker = 0  # bytes

    async def rows(self) -> AsyncIterator[Row]:
        for part in (self._first_fits, self._whole, self._second_worker):
            async for row in part():
                yield row

    async def _first_fits(self) -> AsyncIterator[Row]:
        async with deployed(self._folder / "sample", self._brokers, fleet.gauges(fleet.SAMPLE)) as sample:
            worker = sample.add_worker()
            self._empty_worker = sample.peak_memory()
            file = write_readings(sample.folder / "history.csv", fleet.history(sample.gauges))
            start = time.perf_counter()
            await asyncio.to_thread(damcast, "send", file, "--site", "dam", *worker.flags)
            async with asyncio.timeout(900):
                while sample.redis.hlen(keys.models("dam")) < fleet.SAMPLE:  # noqa: ASYNC110
                    await asyncio.sleep(0.5)
            seconds = time.perf_counter() - start
            self._sample = Sample.read(sample.redis, sample.gauges)
        whole = f"{seconds * INSTRUMENTS / fleet.SAMPLE / 60:.0f} min, **extrapolated**"
        yield Row("Loading and first fitting the site", whole, f"{fleet.SAMPLE} took {duration(seconds)}")

    async def _whole(self) -> AsyncIterator[Row]:
        async with (
            deployed(self._folder / "whole", self._brokers, fleet.gauges(INSTRUMENTS)) as site,
            echoing(self._folder / "echo", self._brokers) as echo,
        ):
            await self._start(site)
            await _echo_rate(echo)
            monthly = _monthly(site)
            idle = await self._delay(site, monthly[:BREACHES], busy=False)
            for row in await self._rates(site, echo):
                yield row
            yield await self._burst(site)
            peak = site.peak_memory()
            yield await self._restart(site)

            await _idle_pool(site)
            echoed = float(np.mean([await _echo_rate(echo) for _ in range(TURNS)]))
            readings = site.rounds(LOGGED_ROUNDS, every=10)
            rate = len(readings) / await site.probe.flood(readings)
            yield _rate("the 240 loggers alone", rate, echoed)
            busy = await self._delay(site, monthly[BREACHES : 2 * BREACHES], busy=True)
            work = "Breach to alert, 99th percentile, pool full"
            yield at_most(work, _percentiles(*busy), f"idle: {_percentiles(*idle)}", busy[1] / idle[1], 2)
            peak, target = max(peak, site.peak_memory()), f"at most {megabytes(MOST_MEMORY)}"
            yield Row(
                "Memory of the worker and its pool", megabytes(peak), "", "", target, peak <= MOST_MEMORY
            )
            for row in _stored(site):
                yield row

    async def _rates(self, site: Deployment, echo: Probe) -> list[Row]:
        """The site, a tenth of it and the echo take turns, since a shared machine's speed wanders."""
        async with deployed(self._folder / "tenth", self._brokers, fleet.gauges(INSTRUMENTS // 10)) as tenth:
            await self._start(tenth)
            # The whole site has the episodes of its breaches to clear, and the tenth gets its share.
            breaches = [gauge.next_reading(breach=True) for gauge in _monthly(tenth)[: BREACHES // 10]]
            await tenth.probe.alarm(breaches, breaches)
            small, large, echoes = 0.0, 0.0, []
            for _ in range(TURNS):
                await _idle_pool(site)
                echoes.append(await _echo_rate(echo))
                for _ in range(ROUNDS):
                    await _idle_pool(site)
                    small += await tenth.probe.flood(tenth.rounds(1))
                    await _idle_pool(tenth)
                    large += await site.probe.flood(site.rounds(1))
            less, more = (each.peak_memory(pool=False) - self._empty_worker for each in (tenth, site))
        memory = "2,400 instruments, memory above an empty worker's"
        return [
            _rate("all 2,400", TURNS * ROUNDS * INSTRUMENTS / large, float(np.mean(echoes))),
            at_most("2,400 instruments, time", duration(large), f"240: {duration(small)}", large / small, 11),
            at_most(memory, megabytes(more), f"240: {megabytes(less)}", more / less, 11),
        ]

    async def _second_worker(self) -> AsyncIterator[Row]:
        """A site has one owner, so this one is split into a section for each partition."""
        names = (f"section{number}" for number in itertools.count())
        sections = [next(name for name in names if partition_of(name, 6) == wanted) for wanted in range(6)]
        gauges = fleet.gauges(INSTRUMENTS, sections)
        async with deployed(self._folder / "split", self._brokers, gauges) as site:
            await self._start(site)
            one = await site.probe.flood(site.rounds(ROUNDS))
            second = site.add_worker()
            await site.probe.flood(site.rounds(1))
            two = await site.probe.flood(site.rounds(2 * ROUNDS))
            if second.metric("damcast_forecasts_total") < ROUNDS * INSTRUMENTS / 2:
                raise RuntimeError("the second worker did not take its share")
            second.stop()
            await site.probe.flood(site.rounds(1))
            one += await site.probe.flood(site.rounds(ROUNDS))
        rates = [f"{2 * ROUNDS * INSTRUMENTS / seconds:,.0f} a second" for seconds in (two, one)]
        yield Row("Two workers, six sections", rates[0], f"one worker: {rates[1]}", f"{one / two:.2f} times")

    async def _start(self, site: Deployment) -> None:
        """A first round warms every model."""
        self._sample.copy_to(site.redis, site.gauges)
        site.add_worker()
        await site.probe.flood(site.rounds(1))

    async def _delay(self, site: Deployment, gauges: list[Gauge], *, busy: bool) -> tuple[float, float]:
        """The median and the 99th percentile of breaches that come one at a time."""
        worker, delays = site.workers[0], []
        # Refits wait for a pause in the readings.
        await asyncio.sleep(5)
        before = worker.metric("damcast_refits_total")
        for gauge in gauges:
            await asyncio.sleep(self._random.uniform(0.01, 0.05))
            breach = [gauge.next_reading(breach=True)]
            delays.append(await site.probe.alarm(breach, breach))
        done, waiting = worker.metric("damcast_refits_total") - before, worker.metric("damcast_pool_queue")
        if not (done and waiting > 4) if busy else done or waiting:
            raise RuntimeError(f"the pool did not stay {'full' if busy else 'idle'}")
        median, high = np.quantile(delays, [0.5, 0.99])
        return median, high

    async def _burst(self, site: Deployment) -> Row:
        """Two in a row, so that the second meets the forecasts of the first. The last to report breaches."""
        worst = 0.0
        for offset in (0, 1):
            gauges = site.gauges[-1 - offset : -INSTRUMENTS // 4 : -25]
            breaches = [gauge.next_reading(breach=True) for gauge in gauges]
            calm: list[Reading] = [gauge.next_reading() for gauge in site.gauges if gauge not in gauges]
            worst = max(worst, await site.probe.alarm(calm + breaches, breaches))
        await site.probe.flood(site.rounds(1))
        work = "The slowest alert when all 2,400 report at once"
        return Row(work, duration(worst), "", "", f"at most {MOST_DELAY:g} s", worst <= MOST_DELAY)

    async def _restart(self, site: Deployment) -> Row:
        worker = site.workers[0]
        worker.stop()
        breach, start = [site.gauges[-3].next_reading(breach=True)], time.perf_counter()
        worker.start(ready=False)
        await site.probe.alarm(breach, breach)
        ready = time.perf_counter() - start
        forecast = ready + await site.probe.flood(site.rounds(1))
        return Row(
            "A restart", f"the first alert after {duration(ready)}, all forecast after {duration(forecast)}"
        )


def _monthly(site: Deployment) -> list[Gauge]:
    return [gauge for gauge in site.gauges if gauge.kind is fleet.MONTHLY]


async def _idle_pool(site: Deployment) -> None:
    while site.workers[0].metric("damcast_pool_queue"):  # noqa: ASYNC110
        await asyncio.sleep(2)


async def _echo_rate(echo: Probe) -> float:
    start = to_datetime(END)
    readings = [
        Reading(site="dam", instrument=f"P{number:04}", time=start + timedelta(days=day), value=200.123)
        for day in range(8)
        for number in range(INSTRUMENTS)
    ]
    return len(readings) / await echo.flood(readings, echoed=True)


def _rate(which: str, ours: float, echo: float) -> Row:
    work, beside = f"Kafka to Kafka, {which}", f"a Faust echo: {echo:,.0f} a second"
    return Row(
        work, f"{ours:,.0f} a second", beside, f"1/{echo / ours:.1f}", "at least 1/8", 8 * ours >= echo
    )


def _percentiles(median: float, high: float) -> str:
    return f"{duration(high)} (median {duration(median)})"


def _stored(site: Deployment) -> list[Row]:
    redis = site.redis
    pipe = redis.pipeline(transaction=False)
    for key in redis.scan_iter(f"{keys.ALL_READINGS}*", count=10_000):
        pipe.memory_usage(key, samples=0)
    raw, count = sum(pipe.execute()), sum(gauge.length + gauge.sent for gauge in site.gauges)
    used, models = redis.info("memory")["used_memory"], redis.memory_usage(keys.models("dam"), samples=0)
    parts = f"readings {megabytes(raw)}, models {megabytes(models)}"
    return [
        Row("Redis's memory", megabytes(used), parts),
        Row(
            "Stored for each reading", f"{raw / count:.1f} bytes", f"with all else: {used / count:.0f} bytes"
        ),
    ]
