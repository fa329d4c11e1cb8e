"""How every Kafka client connects and disconnects."""

import asyncio
import contextlib
import functools
import logging
import ssl
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaError, SaslAuthenticationFailed, UnsupportedSaslMechanismError

from damcast.config.service import KafkaSettings
from damcast.errors import BadInput, Unavailable

FAILURES = (KafkaError, OSError)  # TimeoutError is an OSError
REQUEST_SECONDS = 15
RETRY_SECONDS = 0.5
LEAVE_SECONDS = 0.7
ACCESS_SECONDS = 5


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """What all clients share, Faust's included."""
    return {
        "bootstrap_servers": [broker.strip() for broker in settings.brokers.split(",")],
        "client_id": settings.prefix,
        "request_timeout_ms": REQUEST_SECONDS * 1000,
    } | security_options(settings)


def security_options(settings: KafkaSettings) -> dict[str, Any]:
    """Raises BadInput for settings that would leave a connection less protected than they suggest."""
    if bool(settings.username) != bool(settings.password):
        raise BadInput("kafka.username and kafka.password go together: give both, or neither")
    if not settings.tls:
        if settings.username or settings.ca_file:
            raise BadInput(f"kafka.{'username' if settings.username else 'ca_file'} needs kafka.tls = true")
        return {}
    options = {"security_protocol": "SSL", "ssl_context": _trusting(settings.ca_file)}
    if not settings.username:
        return options
    return options | {
        "security_protocol": "SASL_SSL",
        "sasl_mechanism": settings.mechanism,
        "sasl_plain_username": settings.username,
        "sasl_plain_password": settings.password,
    }


@functools.cache
def _trusting(ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise BadInput(f"kafka.ca_file: cannot use {ca_file}: {why}") from None


async def check_access(settings: KafkaSettings) -> None:
    """Say so if a broker refuses the password or is not trusted. aiokafka reports both as an outage."""
    if not (options := security_options(settings)):
        return
    quiet_libraries()
    refusal = None
    with contextlib.suppress(TimeoutError, ValueError):  # the clients themselves report a bad address
        async with asyncio.timeout(ACCESS_SECONDS):
            for host, port, _ in collect_hosts(client_options(settings)["bootstrap_servers"]):
                try:
                    (await create_conn(host, port, client_id=settings.prefix, **options)).close()
                except FAILURES as error:
                    if why := _refusal(error, settings):
                        refusal = f"Kafka at {host}:{port} {why}"
                else:
                    return
    if refusal:
        raise Unavailable(refusal)


def _refusal(error: BaseException, settings: KafkaSettings) -> str | None:
    if isinstance(error, SaslAuthenticationFailed):
        return "refused the user or password: correct kafka.username, kafka.password or kafka.mechanism"
    if isinstance(error, UnsupportedSaslMechanismError):
        return f"does not offer {settings.mechanism}: correct kafka.mechanism"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"has a certificate that is not trusted ({error.verify_message}): check kafka.ca_file"
    return None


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
