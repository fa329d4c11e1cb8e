"""The standard health service, which says what /readyz says."""

import asyncio
import math
import time
from collections.abc import AsyncIterator

from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

from damcast.errors import NotFound
from damcast.runtime.backend import Backend
from damcast_schemas.v1 import service_pb2 as pb

_NAMES = ("", pb.DESCRIPTOR.services_by_name["DamcastService"].full_name)
_FRESH_SECONDS = 0.5


class Health:
    def __init__(self, service: Backend) -> None:
        self._service = service
        self._asking = asyncio.Lock()
        self._asked, self._serving = -math.inf, False

    async def check(self, request: HealthCheckRequest) -> HealthCheckResponse:
        if request.service not in _NAMES:
            raise NotFound(f"there is no service {request.service[:40]!r}")
        return await self._status(request.service)

    async def watch(self, request: HealthCheckRequest) -> AsyncIterator[HealthCheckResponse]:
        sent = None
        while True:
            if (status := await self._status(request.service)) != sent:
                yield (sent := status)
            await asyncio.sleep(_FRESH_SECONDS)

    async def _status(self, name: str) -> HealthCheckResponse:
        """One look at Redis and Kafka answers all who ask at about the same time."""
        if name not in _NAMES:
            return HealthCheckResponse(status="SERVICE_UNKNOWN")
        async with self._asking:
            if time.monotonic() - self._asked > _FRESH_SECONDS:
                self._serving = await self._service.trouble() is None
                self._asked = time.monotonic()
        return HealthCheckResponse(status="SERVING" if self._serving else "NOT_SERVING")
