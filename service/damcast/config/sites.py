"""A site's settings. They go through the journal, so a field may be added but never renamed."""

from collections.abc import Iterator
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from damcast.bounds import MAX_HORIZON, MAX_PERIOD
from damcast_schemas import Level

Order = tuple[Annotated[int, Meta(ge=0, le=10)], ...]


class Band(Struct, frozen=True, omit_defaults=True):
    low: float | None = None
    high: float | None = None


class Limits(Struct, frozen=True, omit_defaults=True):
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


class DriverNames(Struct, frozen=True, omit_defaults=True):
    level: str | None = None
    temperature: str | None = None
    rain: str | None = None


class InstrumentSettings(Struct, frozen=True, omit_defaults=True):
    unit: str = ""
    step: str | None = None
    period: Annotated[int, Meta(ge=1, le=MAX_PERIOD)] | None = None
    horizon: Annotated[int, Meta(ge=1, le=MAX_HORIZON)] | None = None
    coverage: Annotated[float, Meta(ge=0.5, le=0.999)] = 0.95
    methods: tuple[str, ...] = ("auto",)
    order: Order = ()
    limits: Limits = Limits()
    forecast_alert: Literal["value", "interval", "off"] = "value"
    drivers: DriverNames = DriverNames()


class SiteSettings(Struct, frozen=True, omit_defaults=True):
    timezone: str | None = None
    codes: tuple[float, ...] = (-9999.0, -99999.0, -999999.0, -7999.0, -6999.0, -9999.9, -9999.99)
    instruments: dict[str, InstrumentSettings] = {}

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    def instrument(self, name: str) -> InstrumentSettings:
        return self.instruments.get(name, _UNLISTED)


_UNLISTED = InstrumentSettings()
