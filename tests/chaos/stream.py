"""The seeded readings, their sites' settings, and what an undisturbed replay makes of them."""

import json
import random

from damcast import times
from damcast.config.shapes import convert
from damcast.config.sites import SiteSettings
from damcast.engine.replay import replay
from damcast.engine.site import Site
from damcast.times import DAY, MINUTE
from damcast.transport.intake import to_records
from damcast_schemas import Reading

GAUGES = ("P1", "P2", "P3")
MODELLED = "M"
# It is read seldom enough for a fit to start between two readings.
MODELLED_EVERY, MODELLED_HISTORY = 12, 60

_GAUGE = {
    "methods": [],
    "step": "1d",  # so that readings of the last two days are live, and page at once
    "silence": "off",
    "behaviour": False,
    "clear_after": 2,
    "limits": {"warning": {"high": 20}, "critical": {"high": 30}},
}
_MODELLED = {"methods": ["ses"], "step": f"{MODELLED_EVERY}min", "forecast_alert": "interval"}


class Stream:
    """Round n has a reading of each gauge, a minute after round n - 1. Its values follow from the seed."""

    def __init__(self, seed, sites, modelled):
        self.sites = [f"dam{number}" for number in range(sites)]
        self.sent = []
        self.modelled, self._random, self._round = modelled, random.Random(seed), 0
        self._breaching = {}
        self._begin = (times.now() - 3 * DAY // 2) // (60 * MINUTE) * 60 * MINUTE

    @property
    def config(self):
        lines = [f"sites.{site}.defaults = {_toml(_GAUGE)}" for site in self.sites]
        if self.modelled:
            lines.append(f"sites.{self.sites[0]}.instruments.{MODELLED} = {_toml(_MODELLED)}")
        return "\n".join(lines) + "\n"

    def next_round(self):
        number, self._round = self._round, self._round + 1
        rows = [(site, name, number, self._gauge(site, name)) for site in self.sites for name in GAUGES]
        if self.modelled and number % MODELLED_EVERY == 0:
            first = number if number else -MODELLED_HISTORY * MODELLED_EVERY
            # Just under its warning limit, so that its forecast's interval crosses it.
            for each in range(first, number + 1, MODELLED_EVERY):
                rows.append((self.sites[0], MODELLED, each, round(self._random.uniform(17, 19.99), 3)))
        readings = [
            Reading(site=site, instrument=name, time=times.to_datetime(self._begin + n * MINUTE), value=value)
            for site, name, n, value in rows
        ]
        self.sent += readings
        return readings

    def _gauge(self, site, name):
        left = self._breaching.get((site, name), 0)
        if not left and self._random.random() < 0.3 / (len(self.sites) * len(GAUGES)):
            left = self._random.randint(1, 6)
        self._breaching[site, name] = max(0, left - 1)
        return round(self._random.uniform(22, 45) if left else self._random.uniform(5, 10), 3)

    def limit_events(self):
        """Replayed without models, on which no limit event may depend."""
        events = []
        for site in self.sites:
            records = [
                record
                for reading in self.sent
                if reading.site == site
                for record in to_records([reading], times.to_micros(reading.time))
            ]
            settings = {"defaults": _GAUGE, "instruments": {MODELLED: _MODELLED | {"methods": []}}}
            for changes in replay(Site(site, convert(settings, SiteSettings)), records):
                events += [alert for alert in changes.alerts if alert.kind == "limit"]
        return events


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)
