"""A site's settings. They go through the journal, so a field may be added but never renamed."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta, Struct

from damcast.bounds import MAX_HORIZON, MAX_PERIOD
from damcast_schemas import Level

Order = tuple[Annotated[int, Meta(ge=0, le=10)], ...]
Positive = Annotated[float, Meta(gt=0)]

# Keys of InstrumentSettings as they were written, so that one table can be laid over another.
Written: TypeAlias = dict[str, Any]


class Band(Struct, frozen=True):
    low: float | None = None
    high: float | None = None


class Limits(Struct, frozen=True):
    attention: Band | None = None
    warning: Band | None = None
    critical: Band | None = None

    def worst_first(self) -> Iterator[tuple[Level, Band]]:
        if self.critical:
            yield "critical", self.critical
        if self.warning:
            yield "warning", self.warning
        if self.attention:
            yield "attention", self.attention

    @property
    def thresholds(self) -> list[float]:
        return [each for _, band in self.worst_first() for each in (band.low, band.high) if each is not None]


class Rates(Struct, frozen=True):
    """The largest change, up or down, in the time `per`."""

    per: str = "1d"
    attention: Positive | None = None
    warning: Positive | None = None
    critical: Positive | None = None


class DriverNames(Struct, frozen=True):
    level: str | None = None
    temperature: str | None = None
    rain: str | None = None

    def by_role(self) -> dict[str, str]:
        return {role: name for role, name in msgspec.structs.asdict(self).items() if name}


class InstrumentSettings(Struct, frozen=True):
    unit: str = ""
    step: str | None = None
    period: Annotated[int, Meta(ge=1, le=MAX_PERIOD)] | None = None
    horizon: Annotated[int, Meta(ge=1, le=MAX_HORIZON)] | None = None
    coverage: Annotated[float, Meta(ge=0.5, le=0.999)] = 0.95
    methods: tuple[str, ...] = ("auto",)
    order: Order = ()
    drivers: DriverNames = DriverNames()
    limits: Limits = Limits()
    deadband: Annotated[float, Meta(ge=0)] | None = None  # None: from the readings' noise
    clear_after: Annotated[int, Meta(ge=1, le=1000)] = 3
    forecast_alert: Literal["value", "interval", "off"] = "value"
    behaviour: bool = True
    rate: Rates = Rates()
    sensor: bool = True  # look for spikes and stuck values
    range: Band = Band()  # what the instrument can physically read
    silence: str = "auto"  # or a duration, or "off"


class SiteSettings(Struct, frozen=True, omit_defaults=True, dict=True):
    timezone: str | None = None
    codes: tuple[float, ...] = (-9999.0, -99999.0, -999999.0, -7999.0, -6999.0, -9999.9, -9999.99)
    defaults: Written = {}
    groups: dict[str, Written] = {}  # each also has `match`, a list of patterns for names
    instruments: dict[str, Written] = {}

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    def instrument(self, name: str) -> InstrumentSettings:
        """The site's defaults, then each matching group in turn, then the instrument's own table."""
        if name not in self._resolved:
            table: Written = {}
            groups = (group for group in self.groups.values() if matches(group, name))
            for layer in (self.defaults, *groups, self.instruments.get(name, {})):
                table = _laid_over(table, layer)
            self._resolved[name] = msgspec.convert(table, InstrumentSettings)
        return self._resolved[name]

    @cached_property
    def _resolved(self) -> dict[str, InstrumentSettings]:
        return {}

    @cached_property
    def loads(self) -> frozenset[str]:
        """The instruments that are some instrument's driver."""
        tables = (self.defaults, *self.groups.values(), *self.instruments.values())
        return frozenset(name for table in tables for name in table.get("drivers", {}).values() if name)


def matches(group: Written, name: str) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in group["match"])


def _laid_over(under: Written, over: Written) -> Written:
    return under | {
        key: _laid_over(under[key], value) if isinstance(value, dict) and key in under else value
        for key, value in over.items()
    }
