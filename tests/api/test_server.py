"""Binding, health, and an outage of Redis."""

from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from damcast.api.server import serving_grpc
from damcast.config.service import Config, GrpcSettings
from damcast.errors import Unavailable
from damcast.store.connection import connect
from tests.api.calls import Client, refused
from tests.running import Served
from tests.servers import free_port, valkey


async def test_port_zero_is_resolved_and_a_taken_port_is_refused(redis_url):
    def backend(listen):
        return SimpleNamespace(config=Config(grpc=GrpcSettings(listen)), redis=redis)

    async with connect(redis_url) as redis, serving_grpc(backend("127.0.0.1:0")) as address:
        async with grpc.aio.insecure_channel(address) as channel:
            await channel.channel_ready()
        with pytest.raises(Unavailable, match=f"cannot listen on {address} .grpc.listen."):
            async with serving_grpc(backend(address)):
                pass


def test_health_and_watches_tell_of_an_outage_and_recover(tmp_path):
    def await_status(name):
        next(each for each in statuses if each.status == HealthCheckResponse.ServingStatus.Value(name))

    port = free_port()
    service = Served(tmp_path / "service", redis_url=f"redis://127.0.0.1:{port}/0")
    service.start(ready=False)
    try:
        with Client(service.grpc) as client:
            health = HealthStub(client.channel)
            statuses = health.Watch(HealthCheckRequest(), timeout=120, wait_for_ready=True)
            with valkey(tmp_path, port):
                await_status("SERVING")
                watch = client.WatchAlerts()
                token = next(watch).resume_token
            await_status("NOT_SERVING")
            with refused("UNAVAILABLE", "Redis"):
                next(watch)
            with refused("UNAVAILABLE", "Redis"):
                client.ListAlerts()
            with valkey(tmp_path, port):
                await_status("SERVING")
                named = health.Check(HealthCheckRequest(service="damcast.v1.DamcastService"))
                assert named.status == HealthCheckResponse.SERVING
                with refused("NOT_FOUND"):
                    health.Check(HealthCheckRequest(service="other"))
                assert next(client.WatchAlerts(resume_token=token)).resume_token == token
    finally:
        service.stop()
