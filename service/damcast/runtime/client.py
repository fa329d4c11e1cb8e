"""Reaching a service's journal from another process, as `damcast send` does."""

import getpass
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from redis.asyncio import Redis

from damcast.config.service import Config
from damcast.store import embedded
from damcast.store.connection import connect
from damcast.transport.base import Transport
from damcast.transport.choice import transport_for


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return f"user {os.getuid()}"


def store_of(config: Config, data_dir: Path) -> Redis:
    return connect(config.redis.url if config.redis else embedded.address(data_dir))


@asynccontextmanager
async def journal_of(config: Config, data_dir: Path) -> AsyncIterator[Transport]:
    redis = None if config.kafka else store_of(config, data_dir)
    transport = transport_for(config, redis)
    try:
        await transport.open()
        yield transport
    finally:
        await transport.close()
        if redis is not None:
            await redis.aclose()
