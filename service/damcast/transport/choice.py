"""Which transport a configuration asks for."""

from redis.asyncio import Redis

from damcast.config.service import Config
from damcast.transport.base import Transport
from damcast.transport.stream import StreamTransport


def transport_for(config: Config, redis: Redis | None) -> Transport:
    """`redis` is needed only without Kafka."""
    if config.kafka:
        from damcast.transport.kafka import KafkaTransport

        return KafkaTransport(config)
    assert redis is not None
    return StreamTransport(redis, alone=config.redis is None)
