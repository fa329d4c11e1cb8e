"""Prints every alert event on Kafka. It needs nothing of damcast's: the messages are plain JSON.

python examples/kafka_consumer.py 127.0.0.1:9092 [TOPIC]
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def main(brokers: str, topic: str = "damcast.alerts") -> None:
    newest: dict[str, int] = {}
    async with AIOKafkaConsumer(topic, bootstrap_servers=brokers, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            alert = json.loads(record.value)
            # A worker that crashed may publish an event a second time.
            if alert["sequence"] > newest.get(alert["id"], 0):
                newest[alert["id"]] = alert["sequence"]
                print(alert["instrument"], alert["level"], alert["state"], alert["message"], flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
