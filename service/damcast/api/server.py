"""Starting and stopping the gRPC server."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health_pb2
from grpc_reflection.v1alpha import reflection

from damcast.access.tls import Identity, load_identity
from damcast.api import commands, lookups
from damcast.api.access import Admission
from damcast.api.handlers import handlers
from damcast.api.health import Health
from damcast.api.watches import Watches
from damcast.config.service import host_and_port
from damcast.errors import Unavailable
from damcast.runtime.backend import Backend
from damcast_schemas.v1 import service_pb2 as pb

_DAMCAST = pb.DESCRIPTOR.services_by_name["DamcastService"].full_name
_HEALTH = health_pb2.DESCRIPTOR.services_by_name["Health"].full_name
_GRACE_SECONDS = 0.5
_LARGEST_MESSAGE = 4 * 1024 * 1024
_OPTIONS = (
    ("grpc.max_receive_message_length", _LARGEST_MESSAGE),
    # Otherwise a second damcast would share the port in silence, and get half of the calls.
    ("grpc.so_reuseport", 0),
    # A watch may be silent for weeks. Pings keep it open through firewalls, and let each side find out
    # that the other has gone.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
)


@asynccontextmanager
async def serving_grpc(service: Backend) -> AsyncIterator[str]:
    """Yields the server's address."""
    watches, health = Watches(service.redis), Health(service)
    calls: dict[str, Callable[[Any], Any]] = {
        "Submit": partial(commands.submit, service),
        "ListInstruments": partial(lookups.list_instruments, service),
        "GetForecast": partial(lookups.get_forecast, service),
        "ListReadings": partial(lookups.list_readings, service),
        "ListAlerts": partial(lookups.list_alerts, service),
        "Acknowledge": partial(commands.acknowledge, service),
        "Shelve": partial(commands.shelve, service),
        "Rebaseline": partial(commands.rebaseline, service),
        "WatchForecasts": watches.forecasts,
        "WatchAlerts": watches.alerts,
    }
    server = grpc.aio.server(interceptors=[Admission(service)], options=_OPTIONS)
    server.add_generic_rpc_handlers(
        [handlers(_DAMCAST, calls), handlers(_HEALTH, {"Check": health.check, "Watch": health.watch})]
    )
    reflection.enable_server_reflection([_DAMCAST, _HEALTH, reflection.SERVICE_NAME], server)
    address = _bind(server, service.config.grpc.listen, load_identity(service.config.tls))
    following = asyncio.create_task(watches.run())
    try:
        await server.start()
        yield address
    finally:
        following.cancel()
        await server.stop(_GRACE_SECONDS)
        await asyncio.wait([following])


def _bind(server: grpc.aio.Server, listen: str, identity: Identity | None) -> str:
    host, port = host_and_port(listen)
    host = f"[{host}]" if ":" in host else host
    try:
        if identity is None:
            return f"{host}:{server.add_insecure_port(f'{host}:{port}')}"
        credentials = grpc.ssl_server_credentials([(identity.key, identity.certificate)])
        return f"https://{host}:{server.add_secure_port(f'{host}:{port}', credentials)}"
    except RuntimeError:
        keys = ", or tls.key is neither RSA nor ECDSA P-256" if identity else ""
        raise Unavailable(
            f"cannot listen on {listen} (grpc.listen): "
            f"the port is taken, or the host is not this machine{keys}"
        ) from None
