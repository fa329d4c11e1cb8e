"""Reaching a service's journal from another process, as `damcast send` does."""

import getpass
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from redis.asyncio import Redis

from damcast.config.service import Config
from damcast.store import embedded
from damcast.store.connection import connect, stored_format
from damcast.transport.base import Transport
from damcast.transport.choice import transport_for


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return f"user {os.getuid()}"


@asynccontextmanager
async def store_of(config: Config, data_dir: Path) -> AsyncIterator[Redis]:
    """Refuses a store from a newer damcast."""
    async with connect(config.redis.url if config.redis else embedded.address(data_dir)) as redis:
        await stored_format(redis)
        yield redis


@asynccontextmanager
async def store_even_if_stopped(config: Config, data_dir: Path) -> AsyncIterator[Redis]:
    """Runs the embedded Valkey meanwhile, if no service does."""
    async with AsyncExitStack() as stack:
        if not config.redis:
            with suppress(embedded.InUse):
                await stack.enter_async_context(embedded.embedded_valkey(data_dir))
        yield await stack.enter_async_context(store_of(config, data_dir))


@asynccontextmanager
async def journal_of(config: Config, data_dir: Path) -> AsyncIterator[Transport]:
    async with AsyncExitStack() as stack:
        redis = None if config.kafka else await stack.enter_async_context(store_of(config, data_dir))
        transport = transport_for(config, redis)
        stack.push_async_callback(transport.close)
        await transport.open()
        yield transport
