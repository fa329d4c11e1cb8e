"""What is wrong with settings whose keys and types are right."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from zoneinfo import ZoneInfo, available_timezones

from damcast import bounds
from damcast.access.addresses import exposed
from damcast.access.tokens import check_name, digest
from damcast.config.service import Config, FolderSettings, host_and_port
from damcast.config.shapes import child, convert, suggestion
from damcast.config.sites import InstrumentSettings, SiteSettings
from damcast.errors import BadInput
from damcast.step import Step
from damcast.times import parse_duration
from damcast_models.registry import NAMES


def check_values(config: Config) -> None:
    with _at("http.listen"):
        host_and_port(config.http.listen)
    with _at("grpc.listen"):
        host_and_port(config.grpc.listen)
    _check_access(config)
    for broker in config.kafka.brokers.split(",") if config.kafka else ():
        with _at("kafka.brokers"):
            host_and_port(broker)
    for name, folder in config.folders.items():
        _check_folder(child("folders", name), folder)
    for name, site in config.sites.items():
        key = child("sites", name)
        with _at(key):
            bounds.check_site(name)
        with _at(f"{key}.timezone"):
            zone_named(site.timezone or "UTC")
        with _at(f"{key}.codes"):
            _check_finite(*site.codes)
        _check_site(key, site)


def _check_access(config: Config) -> None:
    for key, listen in exposed(config).items() if not config.tokens else ():
        raise BadInput(
            f"{key}: {listen} is not loopback, so it needs access tokens; "
            "make one with `damcast token NAME --role operate`, or listen on 127.0.0.1"
        )
    for host in config.http.hosts:
        if not re.fullmatch(r"[A-Za-z0-9_.-]+", host):
            raise BadInput(f"http.hosts: {host!r} is not a bare host name, like dam.example.org")
    if bool(config.tls.certificate) != bool(config.tls.key):
        raise BadInput(f"tls.{'certificate' if config.tls.key else 'key'} is missing: TLS needs both files")
    owners: dict[str, str] = {}
    for name, token in config.tokens.items():
        with _at(child("tokens", name)):
            check_name(name)
            if not token.roles:
                raise BadInput("roles is empty: give read, submit or operate")
            # The value is not quoted, as it may be the token itself, pasted by mistake.
            if not re.fullmatch(r"[0-9a-fA-F]{64}", token.sha256):
                raise BadInput("sha256 must be the 64 hexadecimal digits that `damcast token` prints")
            if token.sha256.lower() == digest(""):
                raise BadInput("sha256 is that of an empty token; make one with `damcast token`")
            if (owner := owners.setdefault(token.sha256.lower(), name)) != name:
                raise BadInput(f"it is the same token as {child('tokens', owner)}; each name needs its own")


def _check_folder(key: str, folder: FolderSettings) -> None:
    with _at(f"{key}.site"):
        bounds.check_site(folder.site)
    with _at(f"{key}.timezone"):
        zone_named(folder.timezone or "UTC")
    with _at(f"{key}.settle"):
        parse_duration(folder.settle)
    with _at(f"{key}.pattern"):
        parts = folder.pattern.split("/")
        if any(part in ("", ".", "..") or ("**" in part and part != "**") for part in parts):
            raise BadInput("give a pattern for names within the folder, like *.dat or **/*.csv")


def _check_site(key: str, site: SiteSettings) -> None:
    tables = {f"{key}.defaults": site.defaults}
    for name, group in site.groups.items():
        place = child(f"{key}.groups", name)
        if not convert(group.get("match", []), list[str], f"{place}.match"):
            raise BadInput(f'{place}: it needs match, a list of names or patterns like ["PZ*"]')
        tables[place] = {each: value for each, value in group.items() if each != "match"}
    for name, table in site.instruments.items():
        with _at(child(f"{key}.instruments", name)):
            bounds.check_instrument(name)
        tables[child(f"{key}.instruments", name)] = table
    for place, table in tables.items():
        check_instrument(place, convert(table, InstrumentSettings, place))


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or "; use a name like America/Sao_Paulo"
        raise BadInput(f"unknown time zone {name!r}{hint}") from None


def check_method(name: str) -> None:
    if name not in NAMES:
        raise BadInput(f"unknown method {name!r}{suggestion(name, NAMES) or '; see `damcast methods`'}")


def check_instrument(key: str, settings: InstrumentSettings) -> None:
    if settings.step is not None:
        with _at(f"{key}.step"):
            Step.parse(settings.step)
    with _at(f"{key}.methods"):
        for method in settings.methods:
            check_method(method)
    with _at(f"{key}.order"):
        if len(settings.order) not in (0, 3, 6):
            raise BadInput("give p, d, q, or p, d, q, P, D, Q")
    with _at(f"{key}.silence"):
        if settings.silence not in ("auto", "off"):
            parse_duration(settings.silence)
    with _at(f"{key}.rate"):
        parse_duration(settings.rate.per)
        _check_finite(settings.rate.attention, settings.rate.warning, settings.rate.critical)
    with _at(f"{key}.deadband"):
        _check_finite(settings.deadband)
    bands = {f"limits.{level}": band for level, band in settings.limits.worst_first()}
    for name, band in (bands | {"range": settings.range}).items():
        with _at(f"{key}.{name}"):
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
