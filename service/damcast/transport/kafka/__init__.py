"""The transport over Apache Kafka."""

from damcast.transport.kafka.transport import KafkaTransport

__all__ = ["KafkaTransport"]
