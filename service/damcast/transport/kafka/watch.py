"""Measures the lag, and notices an outage, a changed topic or an intake that has stalled."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from aiokafka import TopicPartition

from damcast.errors import Unavailable
from damcast.metrics import FAULTS, LAG
from damcast.transport.kafka.cluster import Cluster
from damcast.transport.kafka.connection import FAILURES, cause

log = logging.getLogger(__name__)

LOOK_SECONDS = 1.0
ANSWER_SECONDS = 5.0
STALLED_LOOKS = 60


class Progress(NamedTuple):
    readings: dict[TopicPartition, int]  # the first offset that is not in the journal
    journal: dict[TopicPartition, int]  # the first offset that is not in the store
    batches: int
    joined: bool
    blocked: bool  # the broker refuses the intake's writes, which a restart would not cure


class Watch:
    def __init__(self, cluster: Cluster, spread: int, progress: Callable[[], Awaitable[Progress]]) -> None:
        self._cluster = cluster
        self._spread = spread
        self._progress = progress
        self._journal_partitions = cluster.partitions["journal"]
        self._reported: set[TopicPartition] = set()
        self._batches = 0
        self._stalled = 0
        self._down = False

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(LOOK_SECONDS)
                try:
                    async with asyncio.timeout(ANSWER_SECONDS):
                        await self._check_topics()
                        await self._check_lag()
                except FAILURES as error:
                    self._note_outage(error)
                else:
                    if self._down:
                        log.info("Kafka answers again")
                    self._down = False
        finally:
            self._report({})

    async def _check_topics(self) -> None:
        await self._cluster.ensure_topics()
        count = self._cluster.partitions["journal"]
        if count != self._journal_partitions:
            if await self._cluster.journal_spread() != self._spread:
                raise Unavailable(
                    f"the journal topic went from {self._journal_partitions} to {count} partitions, "
                    "and its sites would move: restart every worker"
                )
            self._journal_partitions = count

    async def _check_lag(self) -> None:
        progress = await self._progress()
        positions = progress.readings | progress.journal
        ends = await self._cluster.ends(positions) if positions else {}
        lags = {place: max(0, ends[place] - position) for place, position in positions.items()}
        self._report(lags)
        waiting = not progress.joined or any(lags[place] for place in progress.readings)
        idle = progress.batches == self._batches and not progress.blocked
        self._batches = progress.batches
        self._stalled = self._stalled + 1 if waiting and idle else 0
        if self._stalled >= STALLED_LOOKS:
            raise Unavailable("the intake has stalled although Kafka answers: restart damcast")

    def _report(self, lags: dict[TopicPartition, int]) -> None:
        for place in self._reported - lags.keys():
            LAG.remove(*place)
        for place, lag in lags.items():
            LAG.labels(*place).set(lag)
        self._reported = set(lags)

    def _note_outage(self, error: Exception) -> None:
        self._stalled = 0
        if not self._down:
            FAULTS.labels("kafka_outage").inc()
            log.warning("Waiting for Kafka: %s", cause(error))
        self._down = True
