"""The owner of one journal partition: compute, commit, publish, trim."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence

from redis.asyncio import Redis

from damcast import journal, metrics, times
from damcast.config.service import Config
from damcast.config.sites import SiteSettings
from damcast.engine.site import Site
from damcast.engine.state import Changes
from damcast.runtime.clock import Clock
from damcast.runtime.patience import Patience
from damcast.runtime.pool import Pool
from damcast.runtime.rebuild import Rebuild
from damcast.runtime.refits import Refits
from damcast.store.connection import check_format
from damcast.store.partition import PartitionStore
from damcast.store.sites import load_site, stored_settings, without_old_repeats
from damcast.transport.base import Entry, Feed, Output, Transport

log = logging.getLogger(__name__)

# The longest that models run before the journal is looked at again.
FORECAST_SECONDS = 0.03
# While readings flood in, they wait this long between turns. In a lasting flood they get half of the time.
FLOODED_SECONDS, LASTING_SECONDS = 0.5, 3.0
IDLE_SECONDS = 0.2
FITTING_SECONDS = 0.03
CONFIRM_SECONDS = 1.0


class Worker:
    """It may be stopped anywhere: its successor starts from the last commit and its outbox."""

    def __init__(
        self, config: Callable[[], Config], redis: Redis, transport: Transport, pool: Pool, feed: Feed
    ) -> None:
        self._config, self._redis, self._transport, self._feed = config, redis, transport, feed
        kafka = config().kafka
        journal_name = f"kafka:{kafka.prefix}" if kafka else "stream"
        self._store = PartitionStore(redis, f"{journal_name}:{feed.partition}", config().keep)
        self._refits = Refits(pool)
        self._clock = Clock(transport)
        self._patiently = Patience(recovered=self._clock.hold)
        self._sites: dict[str, Site] = {}
        self._starting: str | None = "loading the stored state"
        self._confirmed = self._forecast_at = self._calm_at = 0.0

    @property
    def sites(self) -> set[str]:
        return set(self._sites)

    @property
    def trouble(self) -> str | None:
        return self._patiently.trouble or self._starting

    async def run(self) -> None:
        """Raises Fenced when the partition is no longer this worker's."""
        await self._take_over()
        try:
            while True:
                if entries := await self._patiently(lambda: self._feed.read(self._time_to_wait())):
                    await self._apply(entries)
                    await self._commit(entries[-1].position)  # limit alerts leave before any model runs
                self._refits.collect()
                if await self._may_forecast():
                    self._forecast()
                await self._commit(None)
                self._refits.start(self._sites.values())
                await self._clock.tick(self._sites.values())
                await self._confirm_claim()
        finally:
            self._refits.cancel()

    async def _commit(self, position: str | None) -> None:
        changes = [site.take_changes() for site in self._sites.values() if site.changes]
        if not changes and position is None:
            return
        batch = self._store.prepare(changes, position)
        await self._patiently(lambda: self._store.commit(batch.commands))
        await self._deliver(batch.outputs)
        if position is not None:
            await self._patiently(lambda: self._feed.release(position))
        for change in changes:
            _report(change)

    async def _deliver(self, outputs: Sequence[Output]) -> None:
        if outputs:
            await self._patiently(lambda: self._transport.publish(outputs))
            await self._patiently(self._store.trim)

    async def _confirm_claim(self) -> None:
        """A site read once a week must not wait a week to learn that Redis was wiped."""
        if time.monotonic() - self._confirmed > CONFIRM_SECONDS:
            await self._patiently(self._store.confirm)
            self._confirmed = time.monotonic()

    async def _take_over(self) -> None:
        await self._patiently(lambda: check_format(self._redis))
        position, unpublished = await self._patiently(self._store.claim)
        await self._deliver(unpublished)
        await self._patiently(self._load)
        await self._patiently(lambda: self._feed.seek(position))
        unfinished = await self._patiently(self._store.rebuilding)
        if unfinished or (position is None and self._feed.replaying):
            published = await self._patiently(self._feed.published)
            if published or unfinished:
                await self._rebuild(Rebuild(published))
        self._starting = None
        self._clock.hold()

    async def _rebuild(self, rebuild: Rebuild) -> None:
        """No forecast is made meanwhile: it could give a published event's name to another."""
        self._starting = "rebuilding the store from Kafka"
        log.warning("Redis has lost journal partition %d; rebuilding it from Kafka", self._feed.partition)
        metrics.FAULTS.labels("store_lost").inc()
        while self._feed.replaying:
            if entries := await self._patiently(lambda: self._feed.read(IDLE_SECONDS)):
                await self._apply(entries)
                for site in self._sites.values():
                    for name in list(site.changes.states):
                        while site.instruments[name].catch_up():  # noqa: ASYNC110
                            await asyncio.sleep(0)
                    rebuild.sift(site.changes)
                await self._commit_rebuilt(rebuild, entries[-1].position)
        for site in self._sites.values():
            rebuild.settle(site, times.now())
        await self._commit_rebuilt(rebuild, None)
        log.info("Journal partition %d is rebuilt", self._feed.partition)

    async def _commit_rebuilt(self, rebuild: Rebuild, position: str | None) -> None:
        """The last batch has no position. Until then the notifier holds back what looks open."""
        changes = [site.take_changes() for site in self._sites.values()]
        for change in changes:
            change.in_backlog = position is not None
        batch = self._store.prepare(changes, position, rebuild.published)
        self._store.mark_rebuilding(batch, unfinished=position is not None)
        await self._patiently(lambda: self._store.commit(batch.commands))
        await self._deliver(batch.outputs)
        if position is not None:
            await self._patiently(lambda: self._feed.release(position))

    async def _load(self) -> None:
        for name, settings in (await stored_settings(self._redis)).items():
            if self._feed.holds(name):
                self._sites[name] = await load_site(self._redis, name, settings)
                log.info("Site %s: carrying on with %d instruments", name, len(self._sites[name].instruments))

    async def _apply(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            try:
                record = journal.decode(entry.payload)
            except ValueError as error:
                log.error("Skipped the unreadable journal record at %s: %s", entry.position, error)
                metrics.FAULTS.labels("journal_record").inc()
                continue
            if record.site not in self._sites:
                # Its settings are in the journal too, but a file may have been sent before them.
                first = isinstance(record, journal.Configure)
                settings = SiteSettings() if first else self._config().site(record.site)
                site = self._sites[record.site] = Site(record.site, settings)
                site.changes.settings = settings
            if isinstance(record, journal.Readings):
                record = await self._without_repeats(record)
            self._sites[record.site].apply(record)

    async def _without_repeats(self, record: journal.Readings) -> journal.Readings:
        return await self._patiently(
            lambda: without_old_repeats(self._redis, self._sites[record.site], record)
        )

    async def _may_forecast(self) -> bool:
        """Any waiting reading may be a breach, and so comes first. A flood only slows the forecasts."""
        now = time.monotonic()
        if not (self._behind() and await self._transport.flooded()):
            self._calm_at = now
            return True
        lasting = now - self._calm_at >= LASTING_SECONDS
        return now - self._forecast_at >= (FORECAST_SECONDS if lasting else FLOODED_SECONDS)

    def _forecast(self) -> None:
        deadline = time.perf_counter() + FORECAST_SECONDS

        def has_time() -> bool:
            return time.perf_counter() < deadline

        while has_time() and (behind := self._behind()):
            # Sites take turns, however few of them one call reaches.
            site = self._sites[behind[0].name] = self._sites.pop(behind[0].name)
            began = time.perf_counter()
            count = site.forecast(has_time)
            each = (time.perf_counter() - began) / count
            for _ in range(count):
                metrics.UPDATE_SECONDS.observe(each)
            self._forecast_at = time.monotonic()

    def _behind(self) -> list[Site]:
        return [site for site in self._sites.values() if site.behind]

    def _time_to_wait(self) -> float:
        return 0 if self._behind() else FITTING_SECONDS if self._refits.busy else IDLE_SECONDS


def _report(change: Changes) -> None:
    site = change.site
    metrics.READINGS.labels(site).inc(sum(map(len, change.readings.values())))
    metrics.FORECASTS.labels(site).inc(len(change.forecasts))
    for alert in change.alerts:
        metrics.ALERTS.labels(site, alert.kind, alert.level, alert.state).inc()
        level = logging.WARNING if alert.state in ("raised", "escalated") else logging.INFO
        log.log(level, "%s: %s alert %s (%s): %s", site, alert.kind, alert.state, alert.level, alert.message)
    for instrument, cause, detail in change.faults:
        metrics.FAULTS.labels(cause).inc()
        log.log(
            logging.WARNING if cause == "notice" else logging.ERROR, "%s/%s: %s", site, instrument, detail
        )
