"""How every Kafka client connects and disconnects."""

import asyncio
import contextlib
import logging
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError

from damcast.config.service import KafkaSettings

FAILURES = (KafkaError, OSError)  # TimeoutError is an OSError
REQUEST_SECONDS = 15
RETRY_SECONDS = 0.5
LEAVE_SECONDS = 0.7


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """What all clients share, Faust's included: the place for TLS and SASL."""
    return {
        "bootstrap_servers": [broker.strip() for broker in settings.brokers.split(",")],
        "client_id": settings.prefix,
        "request_timeout_ms": REQUEST_SECONDS * 1000,
    }


def member_options(settings: KafkaSettings, group: str) -> dict[str, Any]:
    """For a member of one of the two consumer groups."""
    return client_options(settings) | {
        "group_id": f"{settings.prefix}.{group}",
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        # A dead member's partitions move after its session and one heartbeat of the others.
        "session_timeout_ms": 8000,
        "heartbeat_interval_ms": 1000,
        "rebalance_timeout_ms": 10_000,
        # Being held up by an outage is no reason to leave. A real stall is caught by its lag.
        "max_poll_interval_ms": 2**31 - 1,
        # How soon added partitions are noticed.
        "metadata_max_age_ms": 5000,
    }


async def leave(consumer: AIOKafkaConsumer) -> None:
    """Stop a consumer and leave its group. `stop` alone waits for as long as the broker is down."""
    coordinator = consumer._coordinator
    with contextlib.suppress(*FAILURES):
        async with asyncio.timeout(LEAVE_SECONDS):
            await _quietly(consumer.stop())
    for name in ("_coordination_task", "_heartbeat_task", "_commit_refresh_task", "_reset_committed_task"):
        if task := getattr(coordinator, name, None):
            task.cancel()
    if consumer._fetcher:
        await _quietly(consumer._fetcher.close())
    await _quietly(consumer._client.close())


async def _quietly(closing: Any) -> None:
    """aiokafka's closers raise the cancellation of tasks that they end themselves."""
    task = asyncio.ensure_future(closing)
    try:
        await asyncio.wait([task])
    finally:
        task.cancel()
        task.add_done_callback(lambda done: done.cancelled() or done.exception())


def cause(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return str(error) or type(error).__name__


def quiet_libraries() -> None:
    """They log each retry as an error, ten a second. The transport reports an outage once."""
    if not logging.getLogger().isEnabledFor(logging.DEBUG):
        for name in ("aiokafka", "faust", "mode"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
