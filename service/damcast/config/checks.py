"""What is wrong with settings whose keys and types are right."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from zoneinfo import ZoneInfo, available_timezones

from damcast import bounds
from damcast.config.service import Config, host_and_port
from damcast.config.shapes import child, suggestion
from damcast.config.sites import InstrumentSettings
from damcast.errors import BadInput
from damcast.step import Step
from damcast_models.registry import NAMES


def check_values(config: Config) -> None:
    with _at("http.listen"):
        host_and_port(config.http.listen)
    with _at("grpc.listen"):
        host_and_port(config.grpc.listen)
    for broker in config.kafka.brokers.split(",") if config.kafka else ():
        with _at("kafka.brokers"):
            host_and_port(broker)
    for name, site in config.sites.items():
        key = child("sites", name)
        with _at(key):
            bounds.check_site(name)
        with _at(f"{key}.timezone"):
            zone_named(site.timezone or "UTC")
        with _at(f"{key}.codes"):
            _check_finite(*site.codes)
        for instrument, settings in site.instruments.items():
            check_instrument(child(f"{key}.instruments", instrument), instrument, settings)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or "; use a name like America/Sao_Paulo"
        raise BadInput(f"unknown time zone {name!r}{hint}") from None


def check_method(name: str) -> None:
    if name not in NAMES:
        raise BadInput(f"unknown method {name!r}{suggestion(name, NAMES) or '; see `damcast methods`'}")


def check_instrument(key: str, name: str, settings: InstrumentSettings) -> None:
    with _at(key):
        bounds.check_instrument(name)
    if settings.step is not None:
        with _at(f"{key}.step"):
            Step.parse(settings.step)
    with _at(f"{key}.methods"):
        for method in settings.methods:
            check_method(method)
    with _at(f"{key}.order"):
        if len(settings.order) not in (0, 3, 6):
            raise BadInput("give p, d, q, or p, d, q, P, D, Q")
    for level, band in settings.limits.worst_first():
        with _at(f"{key}.limits.{level}"):
            _check_finite(band.low, band.high)
            if band.low is not None and band.high is not None and band.low > band.high:
                raise BadInput(f"low ({band.low:g}) is above high ({band.high:g})")


def _check_finite(*numbers: float | None) -> None:
    if not all(number is None or math.isfinite(number) for number in numbers):
        raise BadInput("nan and inf are not allowed")


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{key}: {error}") from None
