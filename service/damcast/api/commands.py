"""The calls that write to the journal."""

import asyncio
import json
from collections.abc import Iterable
from typing import get_args

from msgspec.structs import replace

from damcast import times
from damcast.access.gate import caller
from damcast.api import wire
from damcast.bounds import check_instrument, check_site
from damcast.config.service import Config
from damcast.errors import BadInput, NotFound
from damcast.runtime.backend import Backend
from damcast.runtime.operations import Operations, find_instrument
from damcast.store.events import open_alerts
from damcast.transport.intake import check, to_records
from damcast_schemas import Alert, Level, Reading
from damcast_schemas.v1 import messages_pb2
from damcast_schemas.v1 import service_pb2 as pb

MOST_READINGS = 10_000


async def submit(service: Backend, request: pb.SubmitRequest) -> pb.SubmitResponse:
    if len(request.readings) > MOST_READINGS:
        raise BadInput(f"a call may have {MOST_READINGS} readings, and this has {len(request.readings)}")
    if readings := await asyncio.to_thread(_checked, request.readings, service.config):
        await service.transport.append(to_records(readings, times.now()))
    return pb.SubmitResponse()


def _checked(given: Iterable[messages_pb2.Reading], config: Config) -> list[Reading]:
    """By way of JSON, so that one set of checks serves Kafka and gRPC."""
    readings = []
    for index, each in enumerate(given):
        try:
            message = {
                "site": each.site,
                "instrument": each.instrument,
                "time": times.rfc3339(wire.micros(each.time, "time")) if each.HasField("time") else None,
                "value": each.value if each.HasField("value") else None,
            }
            readings.append(check(json.dumps(message).encode(), config))
        except BadInput as error:
            raise BadInput(f"readings[{index}]: {error}; none of the readings was taken") from None
    return readings


async def acknowledge(service: Backend, request: pb.AcknowledgeRequest) -> pb.AcknowledgeResponse:
    operations = Operations(service.redis, service.transport, caller() or request.who, request.note)
    action = await operations.acknowledge(await _alert_as_seen(service, request))
    return pb.AcknowledgeResponse(action=wire.fields(action))


async def shelve(service: Backend, request: pb.ShelveRequest) -> pb.ShelveResponse:
    operations = Operations(service.redis, service.transport, caller() or request.who, request.note)
    duration = request.duration.seconds * times.SECOND + request.duration.nanos // 1000
    if duration <= 0:
        raise BadInput("duration must be given, and be more than zero")
    action = await operations.shelve(await _alert_as_seen(service, request), duration)
    return pb.ShelveResponse(action=wire.fields(action))


async def rebaseline(service: Backend, request: pb.RebaselineRequest) -> pb.RebaselineResponse:
    operations = Operations(service.redis, service.transport, caller() or request.who, request.note)
    since = wire.micros(request.since, "since") if request.HasField("since") else None
    site = request.site or "default"
    check_site(site)
    check_instrument(request.instrument)
    await find_instrument(service.redis, request.instrument, site)
    action = await operations.act(site, request.instrument, "rebaseline", time=since)
    return pb.RebaselineResponse(action=wire.fields(action))


async def _alert_as_seen(service: Backend, request: pb.AcknowledgeRequest | pb.ShelveRequest) -> Alert:
    """By its whole id: a program has no use for the command line's abbreviations."""
    site = request.site or "default"
    check_site(site)
    if request.level not in ("", *get_args(Level)):
        raise BadInput(f"level {request.level[:40]!r} is not one of {', '.join(get_args(Level))}")
    for alert in await open_alerts(service.redis, site):
        if alert.id == request.id:
            return replace(alert, level=request.level or alert.level)
    raise NotFound(f"site {site} has no open alert with the id {request.id[:40]!r}")
