"""The real thing on loopback: `damcast serve` with a Valkey and topics of its own, or the echo."""

import re
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

import psutil
from redis import Redis

from benchmarks.speed import fleet
from benchmarks.speed.probe import Probe, probing
from damcast.config.service import Config, KafkaSettings
from damcast.transport.kafka import KafkaTransport
from damcast_schemas import Reading
from tests.running import Served
from tests.servers import free_port, valkey


@dataclass
class Deployment:
    folder: Path
    kafka: KafkaSettings
    redis_url: str
    gauges: list[fleet.Gauge]
    probe: Probe
    stack: AsyncExitStack
    workers: list[Served] = field(default_factory=list)

    @property
    def redis(self) -> Redis:
        return Redis.from_url(self.redis_url, protocol=2)

    def add_worker(self) -> Served:
        config = f'kafka = {{ brokers = "{self.kafka.brokers}", prefix = "{self.kafka.prefix}" }}\n'
        folder = self.folder / f"worker{len(self.workers)}"
        worker = Served(folder, config + fleet.config(self.gauges), self.redis_url, processes=None)
        self.workers.append(self.stack.enter_context(worker))
        return worker

    def rounds(self, count: int, every: int = 1) -> list[Reading]:
        return [gauge.next_reading() for _ in range(count) for gauge in self.gauges[::every]]

    def peak_memory(self, pool: bool = True) -> int:
        """The sum of each process's highest resident size, which counts shared libraries again and again."""
        worker = psutil.Process(self.workers[0].process.pid)
        processes = [worker, *(worker.children() if pool else ())]
        statuses = "".join(Path(f"/proc/{process.pid}/status").read_text() for process in processes)
        return 1024 * sum(map(int, re.findall(r"VmHWM:\s*(\d+)", statuses)))


@asynccontextmanager
async def deployed(folder: Path, brokers: str, gauges: list[fleet.Gauge]) -> AsyncIterator[Deployment]:
    """With an empty store, and no worker yet."""
    folder.mkdir()  # noqa: ASYNC240
    async with AsyncExitStack() as stack:
        url = stack.enter_context(valkey(folder, free_port()))
        Redis.from_url(url, protocol=2).config_set("appendfsync", "always")
        kafka = await _topics(brokers, folder.name)
        yield Deployment(folder, kafka, url, gauges, await stack.enter_async_context(probing(kafka)), stack)


@asynccontextmanager
async def echoing(folder: Path, brokers: str) -> AsyncIterator[Probe]:
    folder.mkdir()  # noqa: ASYNC240
    kafka = await _topics(brokers, folder.name)
    command = [sys.executable, Path(__file__).with_name("echo.py"), brokers, kafka.prefix]
    with subprocess.Popen(command, cwd=folder) as process:  # noqa: ASYNC220
        try:
            async with probing(kafka) as probe:
                yield probe
        finally:
            process.kill()


async def _topics(brokers: str, prefix: str) -> KafkaSettings:
    kafka = KafkaSettings(brokers=brokers, prefix=prefix)
    transport = KafkaTransport(Config(kafka=kafka))
    await transport.open()
    await transport.close()
    return kafka
