from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from damcast.runtime.backend import Backend


@asynccontextmanager
async def serving_grpc(service: Backend) -> AsyncIterator[str]:
    """Yields the server's address."""
    yield service.config.grpc.listen
