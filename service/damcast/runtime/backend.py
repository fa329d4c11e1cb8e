"""What the page, the metrics and gRPC need from the running service."""

from typing import Protocol

from redis.asyncio import Redis

from damcast.config.service import Config
from damcast.transport.base import Transport


class Backend(Protocol):
    config: Config  # replaced on a reload
    started: bool  # `redis` and `transport` exist only from then on
    redis: Redis
    transport: Transport

    async def trouble(self) -> str | None:
        """Why the service is not ready, or None if it is."""

    def owned_sites(self) -> set[str]:
        """Those that this worker computes. It answers for all of them, from Redis."""
