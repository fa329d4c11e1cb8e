"""Comparing the configuration with the instruments that really report. A misspelt name shows twice."""

import asyncio
import logging
from contextlib import suppress
from typing import NamedTuple

from redis.asyncio import Redis

from damcast import metrics
from damcast.config.shapes import suggestion
from damcast.config.sites import SiteSettings
from damcast.errors import Unavailable
from damcast.store.sites import instrument_names, stored_settings

log = logging.getLogger(__name__)

SECONDS = 5
NAMES_LOGGED = 20


class Census(NamedTuple):
    unheard: list[str]
    without_limits: list[str]

    @classmethod
    def of(cls, settings: SiteSettings, heard: set[str]) -> "Census":
        unheard = sorted({*settings.instruments, *settings.loads} - heard)
        return cls(unheard, sorted(name for name in heard if not settings.instrument(name).limits.thresholds))

    def hint(self, name: str) -> str:
        """For a name that was never heard from: the live one that may have been meant."""
        return suggestion(name, self.without_limits, cutoff=0.7)


async def keep_census(redis: Redis) -> None:
    """Log each site's census when it has changed and settled."""
    seen: dict[str, Census] = {}
    logged: dict[str, Census] = {}
    while True:
        with suppress(Unavailable):
            for site, settings in (await stored_settings(redis)).items():
                census = Census.of(settings, await instrument_names(redis, site))
                metrics.UNHEARD.labels(site).set(len(census.unheard))
                metrics.WITHOUT_LIMITS.labels(site).set(len(census.without_limits))
                if seen.get(site) == census != logged.get(site):
                    _log(site, census)
                    logged[site] = census
                seen[site] = census
        await asyncio.sleep(SECONDS)


def _log(site: str, census: Census) -> None:
    if names := census.unheard:
        shown = ", ".join(f"{name}{census.hint(name)}" for name in names[:NAMES_LOGGED])
        log.warning("Site %s: configured but never heard from (%d): %s", site, len(names), shown)
    if names := census.without_limits:
        log.warning(
            "Site %s: live but with no limits (%d): %s", site, len(names), ", ".join(names[:NAMES_LOGGED])
        )
