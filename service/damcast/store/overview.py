"""Every instrument of a site at a glance, from two hashes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from redis.asyncio import Redis

from damcast.alerts.episodes import worst_first
from damcast.config.sites import InstrumentSettings, SiteSettings
from damcast.engine.state import InstrumentState
from damcast.store.events import open_alerts
from damcast.store.sites import stored_states
from damcast_schemas import Alert


class Summary(NamedTuple):
    site: str
    name: str
    settings: InstrumentSettings
    state: InstrumentState  # `count` is 0 for one that is configured and has never reported
    alerts: list[Alert]  # open, worst first

    @property
    def unit(self) -> str:
        return self.settings.unit or self.state.unit

    @property
    def step(self) -> str:
        return self.settings.step or self.state.step or ""


async def summaries(redis: Redis, site: str, settings: SiteSettings) -> list[Summary]:
    """By name."""
    return summarise(site, settings, await stored_states(redis, site), await open_alerts(redis, site))


def summarise(
    site: str, settings: SiteSettings, states: Mapping[str, InstrumentState], alerts: Iterable[Alert]
) -> list[Summary]:
    """By name, from the site's states and open alerts."""
    own = defaultdict(list)
    for alert in worst_first(alerts):
        own[alert.instrument].append(alert)
    return [
        Summary(site, name, settings.instrument(name), states.get(name) or InstrumentState(), own[name])
        for name in sorted({*states, *settings.instruments})
    ]
