"""Making, checking, writing and reading the topics, against a real broker."""

import contextlib
import subprocess
import sys

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from prometheus_client import REGISTRY

from damcast import journal
from damcast.config.service import Config, KafkaSettings
from damcast.config.sites import SiteSettings
from damcast.errors import BadInput, Unavailable
from damcast.journal import Configure, Readings
from damcast.transport.base import Output
from damcast.transport.kafka import KafkaTransport, topics
from damcast.transport.kafka.feed import READ_BYTES, KafkaFeed, partition_of
from tests.servers import eventually, free_port


@pytest.fixture
def settings(kafka, prefix):
    return KafkaSettings(brokers=kafka, prefix=prefix, partitions=1)


@pytest.fixture
async def admin(kafka):
    client = AIOKafkaAdminClient(bootstrap_servers=kafka)
    await client.start()
    yield client
    await client.close()


@contextlib.asynccontextmanager
async def opened(settings):
    transport = KafkaTransport(Config(kafka=settings))
    await transport.open()
    try:
        yield transport
    finally:
        await transport.close()


def record(value: float, site: str = "default", count: int = 1) -> Readings:
    return Readings(site, 0, ["P"] * count, [0] * count, [value] * count)


def with_unit(size: int) -> Configure:
    return Configure("default", 0, SiteSettings(instruments={"P": {"unit": "m" * size}}))


async def first_read(settings, after=None):
    async with contextlib.aclosing(KafkaFeed(settings, 0, 1)) as feed:
        await feed.seek(after)
        return await eventually(lambda: feed.read(1))


def faults(cause: str) -> float:
    return REGISTRY.get_sample_value("damcast_faults_total", {"cause": cause}) or 0


def warnings(caplog) -> list[str]:
    return [each.getMessage() for each in caplog.records if each.levelname == "WARNING"]


async def test_missing_topics_are_made_to_keep_their_data(kafka, prefix, admin, caplog):
    async with opened(KafkaSettings(brokers=kafka, prefix=prefix, partitions=2)):
        made = {each["topic"]: len(each["partitions"]) for each in await admin.describe_topics()}
    assert [made[f"{prefix}.{kind}"] for kind in topics.KINDS] == [2] * 5
    for kind in ("journal", "alerts"):
        [answer] = await admin.describe_configs(
            [ConfigResource(ConfigResourceType.TOPIC, f"{prefix}.{kind}")]
        )
        configs = {entry[0]: entry[1] for entry in answer.resources[0][4]}
        assert (configs["retention.ms"], configs["cleanup.policy"]) == ("-1", "delete")
    assert not warnings(caplog)


async def test_a_topic_set_up_to_lose_data_is_warned_of(settings, prefix, admin, caplog):
    unsafe = {"cleanup.policy": "compact", "unclean.leader.election.enable": "true", "retention.bytes": "9"}
    await admin.create_topics([NewTopic(f"{prefix}.alerts", 1, 1, topic_configs=unsafe)])
    async with opened(settings):
        remedies = {each.rpartition("set ")[2] for each in warnings(caplog) if f"{prefix}.alerts" in each}
    assert remedies == {
        "retention.ms=-1",
        "retention.bytes=-1",
        "cleanup.policy=delete",
        "unclean.leader.election.enable=false",
    }


@pytest.mark.parametrize(("brokers", "replicas", "in_sync"), [(1, 1, "1"), (2, 2, "1"), (5, 3, "2")])
def test_replication_follows_the_cluster(brokers, replicas, in_sync):
    topic = topics.new_topic(KafkaSettings(), "journal", brokers)
    assert (topic.replication_factor, topic.topic_configs["min.insync.replicas"]) == (replicas, in_sync)
    assert not list(topics.hazards("journal", topic.topic_configs, replicas, brokers))


def test_too_few_replicas_are_a_hazard():
    assert "factor of 1 on 3 brokers" in next(topics.hazards("journal", {}, 1, 3))
    assert "min.insync.replicas=2" in next(topics.hazards("journal", {"min.insync.replicas": "1"}, 3, 3))


async def test_more_replicas_than_brokers_are_refused(kafka, prefix):
    with pytest.raises(Unavailable, match=r"refused to create.*replication"):
        await KafkaTransport(Config(kafka=KafkaSettings(brokers=kafka, prefix=prefix, replication=3))).open()


async def test_no_broker_is_unavailable():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(Unavailable, match=address):
        await KafkaTransport(Config(kafka=KafkaSettings(brokers=address))).open()


async def test_outputs_keep_their_order_and_keys(settings, prefix):
    outputs = [Output("alerts", "dam/PZ é", b"%d" % n) for n in range(300)]
    async with opened(settings) as transport:
        await transport.publish(outputs)
    options = {"bootstrap_servers": settings.brokers, "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(f"{prefix}.alerts", **options) as consumer:
        found = [await consumer.getone() for _ in outputs]
    assert [Output("alerts", each.key.decode(), each.value) for each in found] == outputs


async def test_a_record_may_have_16_mb(settings):
    largest = with_unit(topics.MAX_RECORD_BYTES - len(journal.encode(with_unit(1))) + 1)
    async with opened(settings) as transport:
        await transport.append([largest])
        with pytest.raises(BadInput, match="16 MB"):
            await transport.append([with_unit(topics.MAX_RECORD_BYTES)])
    [entry] = await first_read(settings)
    assert journal.decode(entry.payload) == largest


async def test_a_refused_write_raises_and_does_not_spoil_the_next(settings, prefix, admin):
    await admin.create_topics([NewTopic(f"{prefix}.journal", 1, 1)])
    async with opened(settings) as transport:
        with pytest.raises(Unavailable, match="TooLarge"):
            await transport.append([with_unit(2_000_000)])
        await transport.append([record(1)])
    assert [journal.decode(entry.payload) for entry in await first_read(settings)] == [record(1)]


async def test_seek_continues_after_the_stored_position_if_the_log_has_it(settings, prefix, admin):
    async with opened(settings) as transport:
        await transport.append([record(n) for n in range(5)])
    remade, expired = faults("journal_remade"), faults("journal_expired")
    assert (await first_read(settings))[0].position == "0"
    assert (await first_read(settings, "2"))[0] == ("3", journal.encode(record(3)))
    async with contextlib.aclosing(KafkaFeed(settings, 0, 1)) as feed:
        await feed.seek("4")
        assert await feed.read(0) == []
    assert faults("journal_remade") == remade

    assert (await first_read(settings, "5"))[0].position == "0"
    assert (await first_read(settings, "1700000000000-0"))[0].position == "0"
    assert faults("journal_remade") == remade + 2

    await admin.delete_records({TopicPartition(f"{prefix}.journal", 0): RecordsToDelete(before_offset=3)})
    assert (await first_read(settings, "0"))[0].position == "3"
    assert faults("journal_expired") == expired + 1


async def test_a_backlog_is_read_in_bounded_pieces(settings):
    async with opened(settings) as transport:
        await transport.append([record(n, count=2000) for n in range(60)])
    entries = await first_read(settings)
    assert len(entries) > 1
    assert sum(len(entry.payload) for entry in entries) <= READ_BYTES


def test_a_sites_partition_never_changes():
    assert [partition_of(site, 1000) for site in ("default", "123456789")] == [639, 0xCBF43926 % 1000]


async def test_added_journal_partitions_move_no_site(settings, prefix, admin, caplog):
    async def grown():
        return len((await admin.describe_topics([f"{prefix}.journal"]))[0]["partitions"]) == 4

    async with opened(settings) as transport:
        await transport.append([record(0)])
    await admin.create_partitions({f"{prefix}.journal": NewPartitions(4)})
    await eventually(grown)
    async with opened(settings) as transport:
        await transport.append([record(n, f"dam{n}") for n in range(1, 9)])
    assert len(await first_read(settings)) == 9
    assert "grown to 4 partitions" in warnings(caplog)[0]


def test_sending_does_not_load_faust():
    script = "import sys, damcast.transport.kafka; sys.exit('faust' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
