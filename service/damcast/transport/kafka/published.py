"""Reads back the alert events that have been published."""

import asyncio
import logging
from collections.abc import Callable

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from damcast.config.service import KafkaSettings
from damcast.errors import Unavailable
from damcast.transport.kafka import topics
from damcast.transport.kafka.connection import FAILURES, REQUEST_SECONDS, cause, client_options, leave
from damcast_schemas import Alert

log = logging.getLogger(__name__)


async def read_alerts(settings: KafkaSettings, wanted: Callable[[str], bool]) -> list[Alert]:
    """Those of the wanted sites, repeats included. Every partition is read, as the topic may have grown."""
    topic = topics.name(settings, "alerts")
    consumer = AIOKafkaConsumer(**client_options(settings), auto_offset_reset="earliest")
    alerts = []
    try:
        await consumer.start()
        numbers = (await consumer._client.fetch_all_metadata()).partitions_for_topic(topic)
        if not numbers:
            raise Unavailable(f"topic {topic} is missing")
        places = [TopicPartition(topic, number) for number in numbers]
        consumer.assign(places)
        for place, end in (await consumer.end_offsets(places)).items():
            while True:
                async with asyncio.timeout(REQUEST_SECONDS):
                    if await consumer.position(place) >= end:
                        break
                    record = await consumer.getone(place)
                if wanted((record.key or b"").partition(b"/")[0].decode(errors="replace")):
                    try:
                        alerts.append(msgspec.json.decode(record.value or b"", type=Alert))
                    except ValueError:
                        log.error("Skipped the unreadable alert at %s:%d:%d", *place, record.offset)
    except FAILURES as error:
        raise Unavailable(f"could not read topic {topic}: {cause(error)}") from error
    finally:
        await leave(consumer)
    return alerts
