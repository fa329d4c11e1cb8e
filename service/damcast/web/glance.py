"""Every site as it stands. It is taken each second while anyone looks, so only what changed is decoded."""

import asyncio
from typing import NamedTuple

import msgspec
from redis.asyncio import Redis

from damcast import times
from damcast.alerts.episodes import RANK, worst_first
from damcast.config.sites import SiteSettings
from damcast.engine.state import InstrumentState
from damcast.store import keys
from damcast.store.connection import read_hash
from damcast.store.events import open_alerts
from damcast.store.overview import Summary, summarise
from damcast.store.sites import stored_settings
from damcast.web.feed import feed_trouble
from damcast_schemas import Alert

_NO_INSTRUMENTS = "There are no instruments yet: no reading has come. Send some with damcast send."


class Glance(NamedTuple):
    settings: dict[str, SiteSettings]
    instruments: list[Summary]  # worst first, then by site and name; without the rules' memory
    alerts: list[Alert]  # worst first
    troubles: list[str]


class Lookout:
    def __init__(self) -> None:
        self.settings: dict[str, SiteSettings] = {}
        self._decoded: dict[bytes, InstrumentState] = {}

    async def glance(self, redis: Redis) -> Glance:
        # Settings that still hold are kept, since they remember what each instrument resolves to.
        self.settings = {
            site: self.settings[site] if self.settings.get(site) == stored else stored
            for site, stored in sorted((await stored_settings(redis)).items())
        }
        states = {site: await read_hash(redis, keys.instruments(site)) for site in self.settings}
        alerts = {site: await open_alerts(redis, site) for site in states}
        return await asyncio.to_thread(self._assemble, self.settings, states, alerts)

    def _assemble(
        self,
        sites: dict[str, SiteSettings],
        states: dict[str, dict[str, bytes]],
        alerts: dict[str, list[Alert]],
    ) -> Glance:
        self._decoded = decoded = {
            stored: self._decoded.get(stored) or _gist(stored)
            for site in states.values()
            for stored in site.values()
        }
        instruments, troubles = [], []
        for site, settings in sites.items():
            known = {name: decoded[stored] for name, stored in states[site].items()}
            found = summarise(site, settings, known, alerts[site])
            instruments += found
            troubles.append(feed_trouble(site, found, times.now()))
        instruments.sort(key=lambda each: -RANK[each.alerts[0].level] if each.alerts else each.state.retired)
        ranked = worst_first(alert for site in alerts.values() for alert in site)
        return Glance(
            sites, instruments, ranked, [*filter(None, troubles)] if instruments else [_NO_INSTRUMENTS]
        )


def _gist(stored: bytes) -> InstrumentState:
    state = msgspec.msgpack.decode(stored, type=InstrumentState)
    state.memory = {}
    return state
