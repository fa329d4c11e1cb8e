"""Runs tasks that only make sense together."""

import asyncio
from collections.abc import Awaitable


async def race(*jobs: Awaitable[None]) -> None:
    """When one job ends, cancel and await the rest. Unlike a TaskGroup, raises the bare exception."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()
