"""A bare Faust agent that copies each message to another topic. Its arguments: BROKERS PREFIX."""

import asyncio
import sys
from typing import Any

import faust


async def main(brokers: str, prefix: str) -> None:
    app = faust.App(
        prefix,
        broker=f"kafka://{brokers}",
        loop=asyncio.get_running_loop(),
        web_enabled=False,
        topic_disable_leader=True,
        key_serializer="raw",
        value_serializer="raw",
        producer_linger=0.02,
        producer_max_batch_size=256 * 1024,
    )
    sink = app.topic(f"{prefix}.forecasts")

    @app.agent(app.topic(f"{prefix}.readings"))
    async def echo(stream: Any) -> None:
        async for key, value in stream.items():
            await sink.send(key=key, value=value)

    await app.start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
