"""Emptying the queues: starting attempts, and noting how they ended."""

import asyncio
import logging
from typing import NamedTuple

from damcast.config.service import Config
from damcast.notify import metrics
from damcast.notify.channel import Channel, channels_of
from damcast.notify.queues import LANES, Queues
from damcast.notify.state import Lane, Notice
from damcast.notify.wording import compose, criticals_per_message
from damcast.times import SECOND

log = logging.getLogger(__name__)


class _Attempt(NamedTuple):
    notices: list[Notice]
    outcome: asyncio.Task[str | None]


class Courier:
    def __init__(self, queues: Queues) -> None:
        self._queues = queues
        self._channels: list[Channel] = []
        self._attempts: dict[tuple[Channel, Lane], _Attempt] = {}
        self._troubles: dict[Channel, str | None] = {}

    def adopt(self, config: Config) -> None:
        known = {(channel.name, channel.url): channel for channel in self._channels}
        self._channels = [known.get((each.name, each.url), each) for each in channels_of(config.routes)]
        self._queues.adopt([channel.name for channel in self._channels])
        for key in [key for key in self._attempts if key[0] not in self._channels]:
            self._attempts.pop(key).outcome.cancel()
        self._troubles = {channel: self._troubles.get(channel) for channel in self._channels}
        _clear_gauges()
        for channel in self._channels:
            metrics.SENT.labels(channel.route, channel.label)
            metrics.FAILED.labels(channel.route, channel.label)

    def start(self, config: Config, now: int) -> None:
        for channel in self._channels:
            queue = self._queues.by_channel[channel.name]
            for lane in LANES:
                if (channel, lane) not in self._attempts and (notices := queue.due(lane, now)):
                    if lane == "critical":
                        notices = notices[: criticals_per_message(channel.room)]
                    message = compose(notices, channel.room, lambda site: config.site(site).zone)
                    self._attempts[channel, lane] = _Attempt(
                        notices, asyncio.create_task(channel.send(message))
                    )
            oldest = min((notice.at for notice in queue.waiting.values()), default=now)
            metrics.WAITING.labels(channel.route, channel.label).set(len(queue.waiting))
            metrics.OLDEST.labels(channel.route, channel.label).set(max(0, now - oldest) / SECOND)

    def collect(self, now: int) -> None:
        for channel, lane in [key for key, attempt in self._attempts.items() if attempt.outcome.done()]:
            notices, outcome = self._attempts.pop((channel, lane))
            queue, before = self._queues.by_channel[channel.name], self._troubles[channel]
            self._troubles[channel] = trouble = outcome.result()
            (metrics.FAILED if trouble else metrics.SENT).labels(channel.route, channel.label).inc()
            if trouble:
                queue.failed(lane, now)
                if trouble != before:
                    log.error("Could not notify %s: %s (will keep trying)", channel.name, trouble)
            else:
                queue.delivered(lane, notices, now)
                if before:
                    log.info("Notifications reach %s again", channel.name)
                    queue.retry_now()

    async def finish(self, seconds: float) -> None:
        if self._attempts:
            await asyncio.wait([attempt.outcome for attempt in self._attempts.values()], timeout=seconds)

    def abandon(self) -> None:
        while self._attempts:
            self._attempts.popitem()[1].outcome.cancel()
        _clear_gauges()


def _clear_gauges() -> None:
    metrics.WAITING.clear()
    metrics.OLDEST.clear()
