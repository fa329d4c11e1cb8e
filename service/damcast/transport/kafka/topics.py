"""The five topics: how they are made, and what is unsafe about one that exists."""

from collections.abc import Iterator, Mapping

from aiokafka.admin import NewTopic

from damcast.config.service import KafkaSettings

KINDS = ("readings", "journal", "forecasts", "alerts", "rejected")
MAX_RECORD_BYTES = 16 * 2**20
FRAMING_BYTES = 4096  # a key, a header and Kafka's own batch header

_KEPT_FOR_EVER = ("journal", "alerts")
_LARGE = ("journal", "rejected")
_DAY_MS = 86_400_000


def name(settings: KafkaSettings, kind: str) -> str:
    return f"{settings.prefix}.{kind}"


def new_topic(settings: KafkaSettings, kind: str, brokers: int) -> NewTopic:
    replicas = settings.replication or min(3, brokers)
    configs = {
        "cleanup.policy": "delete",
        "unclean.leader.election.enable": "false",
        # One broker may be down. From three replicas on, an acknowledged write is on two.
        "min.insync.replicas": "2" if replicas >= 3 else "1",
    }
    if kind in _KEPT_FOR_EVER:
        configs |= {"retention.ms": "-1", "retention.bytes": "-1"}
    if kind in _LARGE:
        configs["max.message.bytes"] = str(MAX_RECORD_BYTES + FRAMING_BYTES)
    return NewTopic(name(settings, kind), settings.partitions, replicas, topic_configs=configs)


def hazards(kind: str, configs: Mapping[str, str], replicas: int, brokers: int) -> Iterator[str]:
    """Each way in which a topic is set up to lose data, with the remedy."""
    age, size = int(configs.get("retention.ms", -1)), int(configs.get("retention.bytes", -1))
    if kind in _KEPT_FOR_EVER and age >= 0:
        yield f"deletes records after {age / _DAY_MS:.3g} days: set retention.ms=-1"
    if kind == "readings" and 0 <= age < _DAY_MS:
        yield "deletes readings within a day, even while damcast is stopped: raise retention.ms"
    if kind in (*_KEPT_FOR_EVER, "readings") and size >= 0:
        yield f"deletes records beyond {size} bytes a partition: set retention.bytes=-1"
    if kind != "forecasts" and "compact" in configs.get("cleanup.policy", ""):
        yield "is compacted, which keeps only each key's last record: set cleanup.policy=delete"
    if configs.get("unclean.leader.election.enable") == "true":
        yield "may elect a replica that lacks records: set unclean.leader.election.enable=false"
    if replicas < min(3, brokers):
        yield f"has a replication factor of {replicas} on {brokers} brokers: raise it to {min(3, brokers)}"
    if replicas >= 3 and configs.get("min.insync.replicas") == "1":
        yield "acknowledges writes that only one broker has: set min.insync.replicas=2"
    if kind in _LARGE and int(configs.get("max.message.bytes", MAX_RECORD_BYTES)) < MAX_RECORD_BYTES:
        yield f"refuses large records: set max.message.bytes={MAX_RECORD_BYTES + FRAMING_BYTES}"
