"""Driving the engine with plain values."""

from datetime import UTC, datetime

import numpy as np

from damcast.config.shapes import convert
from damcast.config.sites import SiteSettings
from damcast.engine.replay import settle
from damcast.engine.site import Site
from damcast.journal import Act, Configure, Readings, Tick
from damcast.times import DAY, to_micros

LIMITS = {"attention": {"high": 10}, "warning": {"high": 20}, "critical": {"high": 30, "low": -30}}


def at(text):
    moment = datetime.fromisoformat(text)
    return to_micros(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


START = at("2020-01-01")


def day(number):
    return START + round(number * DAY)


def seasonal(count, period=12, seed=0, noise=0.1):
    steps = np.arange(count)
    return 50 + 5 * np.sin(2 * np.pi * steps / period) + np.random.default_rng(seed).normal(0, noise, count)


class Driven:
    """A site with one configured instrument, P, and all that it has put out."""

    def __init__(self, site=None, **instrument):
        self.site = Site("dam", self._settings(site, instrument))
        self.alerts, self.forecasts, self.faults, self.events = [], [], [], []
        self.now = 0

    @staticmethod
    def _settings(site, instrument):
        site = site or {}
        return convert(site | {"instruments": {"P": instrument} | site.get("instruments", {})}, SiteSettings)

    def read(self, time, value, name="P", arriving=None, fit=False):
        self.apply(Readings("dam", max(self.now, arriving or time), [name], [time], [float(value)]), fit)

    def daily(self, values, first=0, **options):
        for number, value in enumerate(values, first):
            self.read(day(number), value, **options)
        return self

    def load(self, times, values, name="P", more=False):
        """In one record, as a file's readings come."""
        self.now = max(self.now, *times)
        self.apply(
            Readings("dam", self.now, [name] * len(times), list(times), list(map(float, values)), more)
        )

    def configure(self, site=None, **instrument):
        self.apply(Configure("dam", self.now, self._settings(site, instrument)))

    def act(self, action, name="P", **details):
        """Returns the entry in the audit trail."""
        id = f"act{len(self.events)}"
        self.apply(Act("dam", self.now, id, action, name, "operator", "checked", **details))
        return next(event.message for event in self.events if event.message.id == id)

    def wait(self, until):
        self.apply(Tick("dam", until))

    def apply(self, record, fit=False):
        self.now = record.at
        self.site.apply(record)
        self.settle(fit)

    def settle(self, fit=False):
        if fit:
            settle(self.site, self.now + DAY)
        while self.site.behind:
            self.site.forecast()
        changes = self.site.take_changes()
        self.events += changes.events
        self.alerts += changes.alerts
        self.forecasts += changes.forecasts
        self.faults += changes.faults
        assert not [fault for fault in changes.faults if fault[1] in ("rule", "forecast", "refit")]
        return changes

    def of(self, kind):
        return [alert for alert in self.alerts if alert.kind == kind]

    def story(self, kind="limit"):
        return [f"{alert.state} {alert.level}" for alert in self.of(kind)]
