"""Questions to the cluster about its topics and offsets, and the making of missing topics."""

import asyncio
import logging
from collections.abc import Iterable
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code
from aiokafka.protocol.metadata import MetadataRequest

from damcast.config.service import KafkaSettings
from damcast.errors import Unavailable
from damcast.transport.kafka import topics
from damcast.transport.kafka.connection import FAILURES, cause, client_options, leave

log = logging.getLogger(__name__)

ANSWER_SECONDS = 1.5
SPREAD_HEADER = "partitions"


class Cluster:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._kinds = {topics.name(settings, kind): kind for kind in topics.KINDS}
        self._admin = AIOKafkaAdminClient(**client_options(settings))
        self._offsets = AIOKafkaConsumer(**client_options(settings), isolation_level="read_committed")
        self.partitions: dict[str, int] = {}  # by kind of topic
        self.rejected_limit = topics.MAX_RECORD_BYTES

    async def open(self) -> None:
        await self._admin.start()
        await self.ensure_topics()
        await self._offsets.start()

    async def close(self) -> None:
        await leave(self._offsets)
        await self._admin.close()

    async def silence(self) -> str | None:
        """Why the cluster does not answer, or None when it does."""
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._describe()
        except FAILURES as error:
            return f"Kafka at {self._settings.brokers} does not answer: {cause(error)}"
        return None

    async def ensure_topics(self) -> None:
        """Create the missing topics and count the partitions."""
        brokers, found = await self._describe()
        if missing := [kind for kind in topics.KINDS if kind not in found]:
            await self._create(missing, brokers)
            while len(found) < len(topics.KINDS):  # brokers hear of a new topic a moment later
                await asyncio.sleep(0.05)
                brokers, found = await self._describe()
        self.partitions = {kind: len(partitions) for kind, partitions in found.items()}

    async def inspect_topics(self) -> None:
        """Warn of each topic that is set up to lose data."""
        brokers, found = await self._describe()
        resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in self._kinds]
        for response in await self._admin.describe_configs(resources):
            for code, _, _, name, entries in response.resources:
                kind = self._kinds[name]
                if code or kind not in found:
                    log.warning("Could not check the settings of topic %s: %s", name, for_code(code).__name__)
                    continue
                configs = {entry[0]: entry[1] for entry in entries}
                replicas = min(len(partition["replicas"]) for partition in found[kind])
                for hazard in topics.hazards(kind, configs, replicas, brokers):
                    log.warning("Topic %s %s", name, hazard)
                if kind == "rejected":
                    self.rejected_limit = min(topics.MAX_RECORD_BYTES, int(configs["max.message.bytes"]))

    async def ends(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._offsets.end_offsets(list(partitions)))

    async def journal_spread(self) -> int:
        """Over how many partitions the sites are spread.

        Kafka lets anyone add partitions, which would part each site from its history. So every
        record carries the count that it was placed by, and the journal's own word holds.
        """
        journal, count = topics.name(self._settings, "journal"), self.partitions["journal"]
        partitions = [TopicPartition(journal, number) for number in range(count)]
        reader = AIOKafkaConsumer(**client_options(self._settings), max_partition_fetch_bytes=1024)
        try:
            await reader.start()
            reader.assign(partitions)
            starts, ends = await reader.beginning_offsets(partitions), await reader.end_offsets(partitions)
            written = next((each for each in partitions if starts[each] < ends[each]), None)
            if written is None:
                return count
            reader.seek(written, starts[written])
            headers = dict((await reader.getone(written)).headers)
        finally:
            await leave(reader)
        spread = int(headers.get(SPREAD_HEADER, count))
        if spread > count:
            raise Unavailable(f"topic {journal} was written with {spread} partitions and has {count}")
        if spread < count:
            log.warning(
                "Topic %s has grown to %d partitions; its sites stay on the first %d", journal, count, spread
            )
        return spread

    async def _describe(self) -> tuple[int, dict[str, list[dict[str, Any]]]]:
        # describe_topics would let the broker create what is missing, with the broker's settings.
        request = MetadataRequest(list(self._kinds), allow_auto_topic_creation=False)
        metadata = (await self._admin._send_request(request)).to_object()
        found = {}
        for topic in metadata["topics"]:
            if not topic["error_code"]:
                found[self._kinds[topic["topic"]]] = topic["partitions"]
            elif (error := for_code(topic["error_code"])) is not UnknownTopicOrPartitionError:
                raise error(topic["topic"])
        return len(metadata["brokers"]), found

    async def _create(self, kinds: list[str], brokers: int) -> None:
        wanted = [topics.new_topic(self._settings, kind, brokers) for kind in kinds]
        for name, code, *detail in (await self._admin.create_topics(wanted)).topic_errors:
            if not code:
                log.info("Created topic %s", name)
            elif for_code(code) is not TopicAlreadyExistsError:
                reason = detail[0] if detail and detail[0] else for_code(code).__name__
                raise Unavailable(f"Kafka refused to create topic {name}: {reason}")
