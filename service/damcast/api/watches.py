"""The two streaming calls."""

import asyncio
from collections.abc import AsyncIterator
from typing import TypeVar

import msgspec
from redis.asyncio import Redis

from damcast.api import tokens, wire
from damcast.api.filters import Filter
from damcast.api.tail import Tail
from damcast.errors import BadInput
from damcast.runtime.operations import all_open_alerts
from damcast.store import keys
from damcast.store.events import START
from damcast_schemas import Alert, Forecast
from damcast_schemas.v1 import messages_pb2
from damcast_schemas.v1 import service_pb2 as pb

M = TypeVar("M", messages_pb2.Alert, messages_pb2.Forecast)

# Well under the forecast feed's length, so that the token of a narrow watch does not expire.
SKIPPED_PER_TOKEN = 500


class Watches:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._alerts = Tail(redis, keys.EVENTS, _alert)
        self._forecasts = Tail(redis, keys.FORECASTS, _forecast)
        self._listing = asyncio.Lock()  # all watchers reconnect at once after a restart

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._alerts.run())
            group.create_task(self._forecasts.run())

    async def forecasts(self, request: pb.WatchForecastsRequest) -> AsyncIterator[pb.WatchForecastsResponse]:
        wanted = Filter(request.site, request.instrument)
        if request.resume_token:
            position = tokens.position(tokens.decode(request.resume_token, "forecasts", str))
            await self._forecasts.check(position)
        else:
            position = await self._forecasts.end()
        async for at, forecast in _follow(self._forecasts, position, wanted):
            yield pb.WatchForecastsResponse(forecast=forecast, resume_token=tokens.encode("forecasts", at))

    async def alerts(self, request: pb.WatchAlertsRequest) -> AsyncIterator[pb.WatchAlertsResponse]:
        wanted = Filter(request.filter.site, request.filter.instrument, request.filter.kinds)
        position, open_first = await self._beginning(request)
        if open_first:
            # Listed after the position was taken, so a change in between is repeated and not lost.
            async with self._listing:
                found = await all_open_alerts(self._redis, request.filter.site)
            # A client that is cut off among these gets them all again.
            token = tokens.encode("alerts", (position, True))
            for each in sorted(filter(wanted.passes, found), key=lambda each: (each.opened, each.id)):
                yield pb.WatchAlertsResponse(alert=wire.fields(each), resume_token=token)
            del found  # a watch lasts for months
        async for at, alert in _follow(self._alerts, position, wanted):
            yield pb.WatchAlertsResponse(alert=alert, resume_token=tokens.encode("alerts", (at, False)))

    async def _beginning(self, request: pb.WatchAlertsRequest) -> tuple[str, bool]:
        """The position to go on from, and whether the open alerts come first."""
        if request.resume_token:
            position, open_first = tokens.decode(request.resume_token, "alerts", tuple[str, bool])
            await self._alerts.check(tokens.position(position))
            return position, open_first
        if request.start == request.START_BEGINNING:
            return START, False
        if request.start not in (request.START_UNSPECIFIED, request.START_OPEN):
            raise BadInput(f"start has the unknown value {request.start}")
        return await self._alerts.end(), request.start == request.START_OPEN


async def _follow(tail: Tail[M | None], position: str, wanted: Filter) -> AsyncIterator[tuple[str, M | None]]:
    """Each wanted message with its position; a position alone at first, and after many unwanted ones."""
    yield position, None
    skipped = 0
    while True:
        page = await tail.after(position)
        for position, message in page:
            if message is not None and wanted.passes(message):
                skipped = 0
                yield position, message
            elif (skipped := skipped + 1) % SKIPPED_PER_TOKEN == 0:
                yield position, None


def _alert(stored: dict[bytes, bytes]) -> messages_pb2.Alert | None:
    """The history also holds the audit trail."""
    if b"alert" not in stored:
        return None
    return messages_pb2.Alert(**wire.fields(msgspec.json.decode(stored[b"alert"], type=Alert)))


def _forecast(stored: dict[bytes, bytes]) -> messages_pb2.Forecast | None:
    return messages_pb2.Forecast(**wire.fields(msgspec.json.decode(stored[b"forecast"], type=Forecast)))
