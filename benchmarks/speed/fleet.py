"""The simulated site: its instruments, their next readings, and a store that holds them fitted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np
from redis import Redis

from benchmarks.speed.series import LEVEL, LOGGED, MONTHLY, Kind
from damcast import times
from damcast.config.sites import SiteSettings
from damcast.engine.state import InstrumentState
from damcast.readings import ROW
from damcast.store import archive, keys
from damcast_schemas import Reading

SAMPLE = 50
LIMIT = LEVEL + 50
_SETTINGS = SiteSettings(defaults={"limits": {"warning": {"high": LIMIT}}})
_AHEAD = 100


@dataclass
class Gauge:
    """Every tenth is a logger. It has the shape of one of the sample, and noise of its own."""

    site: str
    number: int
    sent: int = 0

    @property
    def name(self) -> str:
        return f"P{self.number:04}"

    @property
    def kind(self) -> Kind:
        return MONTHLY if self.number % 10 else LOGGED

    @property
    def length(self) -> int:
        return self.kind.per_year * (30 if self.kind is MONTHLY else 1)

    @cached_property
    def values(self) -> np.ndarray:
        return self.kind.values(-self.length, _AHEAD, self.number % SAMPLE, self.number)

    def next_reading(self, breach: bool = False) -> Reading:
        self.sent += 1
        time = times.to_datetime(self.kind.times(self.sent - 1, self.sent)[0])
        value = LIMIT + 1 if breach else float(self.values[self.length + self.sent - 1])
        return Reading(site=self.site, instrument=self.name, time=time, value=value)


def gauges(count: int, sites: Iterable[str] = ("dam",)) -> list[Gauge]:
    names = list(sites)
    return [Gauge(names[number * len(names) // count], number) for number in range(count)]


def config(fleet: list[Gauge]) -> str:
    sites = sorted({gauge.site for gauge in fleet})
    return "".join(f"sites.{site}.defaults.limits.warning.high = {LIMIT}\n" for site in sites)


def history(fleet: list[Gauge]) -> Iterator[tuple[str, int, float]]:
    for gauge in fleet:
        for time, value in zip(gauge.kind.times(-gauge.length, 0), gauge.values.tolist(), strict=False):
            yield gauge.name, time, value


@dataclass
class Sample:
    """What the service stored once it had loaded and fitted the first instruments."""

    states: list[bytes]
    models: list[bytes]

    @classmethod
    def read(cls, redis: Redis, fleet: list[Gauge]) -> "Sample":
        site, names = fleet[0].site, [gauge.name for gauge in fleet]
        return cls(redis.hmget(keys.instruments(site), names), redis.hmget(keys.models(site), names))

    def copy_to(self, redis: Redis, fleet: list[Gauge]) -> None:
        """Each instrument gets its own readings, with the model and the rules' memory of its shape."""
        pipe = redis.pipeline(transaction=False)
        read_at = {gauge.kind: gauge.kind.times(-gauge.length, 0) for gauge in fleet[:10]}
        for gauge in fleet:
            rows = np.zeros(gauge.length, ROW)
            rows["time"], rows["value"] = read_at[gauge.kind], gauge.values[: gauge.length]
            years = archive.year_of(rows["time"])
            for year in np.unique(years).tolist():
                pipe.rpush(keys.readings(gauge.site, gauge.name, year), rows[years == year].tobytes())
                pipe.sadd(keys.years(gauge.site, gauge.name), year)
            state = msgspec.msgpack.decode(self.states[gauge.number % SAMPLE], type=InstrumentState)
            state.value, state.arrived = float(rows["value"][-1]), times.now()
            pipe.hset(keys.instruments(gauge.site), gauge.name, msgspec.msgpack.encode(state))
            pipe.hset(keys.models(gauge.site), gauge.name, self.models[gauge.number % SAMPLE])
            pipe.hset(keys.SITES, gauge.site, msgspec.json.encode(_SETTINGS))
            pipe.execute()
