"""The loop that turns the history into messages: read, decide, store, send."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from redis.asyncio import Redis

from damcast import times
from damcast.config.service import Config
from damcast.engine.state import Event
from damcast.errors import Unavailable
from damcast.notify import metrics
from damcast.notify.courier import Courier
from damcast.notify.dispatch import Dispatcher
from damcast.notify.queues import Queues
from damcast.notify.state import State
from damcast.notify.storage import Storage, Superseded
from damcast.runtime.patience import Patience
from damcast.store import keys
from damcast.store.connection import reaching_redis
from damcast.store.events import events_after, in_backlog, last_position, open_alerts

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25
_EVENTS_PER_READ = 1000


class Notifier:
    """Every worker runs one. The one that holds the lease sends, and the others stand by."""

    def __init__(
        self, redis: Redis, get_config: Callable[[], Config], clock: Callable[[], int] = times.now
    ) -> None:
        self._redis, self._get_config, self._clock = redis, get_config, clock
        self._storage = Storage(redis)
        self._patiently = Patience()

    async def run(self) -> None:
        """Until cancelled."""
        idle = False
        while True:
            if not self._get_config().routes:
                # With no cursor, routes that are added later begin at the present.
                idle = idle or await self._patiently(self._storage.forget_cursor)
            elif await self._patiently(self._storage.claim):
                idle = False
                try:
                    await self._lead(await self._patiently(self._storage.load))
                except Superseded:
                    log.warning("This worker no longer holds the lease for notifications")
                except Exception:
                    # Limits must go on being checked, whatever happens here.
                    log.exception("The notifier failed, and starts again from its stored state")
                    await asyncio.sleep(5)
            await asyncio.sleep(POLL_SECONDS)

    async def _lead(self, state: State) -> None:
        queues = Queues(state)
        courier, dispatcher = Courier(queues), Dispatcher(state, queues)
        metrics.ACTIVE.set(1)
        try:
            await self._serve(state, dispatcher, courier)
            await self._hand_over(state, courier)
        except asyncio.CancelledError:
            await self._hand_over(state, courier)
            raise
        finally:
            courier.abandon()
            metrics.ACTIVE.set(0)

    async def _serve(self, state: State, dispatcher: Dispatcher, courier: Courier) -> None:
        """For as long as there are routes."""
        adopted, behind, saved = None, True, 0.0
        loop = asyncio.get_running_loop()
        while (config := self._get_config()).routes:
            if state.cursor is None:
                position, open_now = await self._patiently(self._present)
                courier.adopt(config)
                dispatcher.begin(config.routes, open_now, self._clock())
                state.cursor = position
            if config.routes != adopted:
                adopted = config.routes
                courier.adopt(config)
                dispatcher.adopt(config.routes, self._clock())

            # Asked before the read, so that the read holds every event of a backlog that is over.
            settled = await self._patiently(partial(self._settled, dispatcher.holding(self._clock())))
            wait = 0 if behind else POLL_SECONDS
            read = partial(events_after, self._redis, state.cursor, _EVENTS_PER_READ, wait)
            events = await self._patiently(read)
            now, behind = self._clock(), len(events) == _EVENTS_PER_READ
            courier.collect(now)
            for position, event in events:
                dispatcher.take(event, now)
                state.cursor = position
            # What is unread may hold an acknowledgement, or the end of an episode.
            if not behind:
                dispatcher.release(settled, now)
                dispatcher.tick(now)

            if events or state.changed or loop.time() - saved > 2 * POLL_SECONDS:
                await self._patiently(partial(self._storage.save, state))
                saved = loop.time()
            courier.start(config, now)

    async def _present(self) -> tuple[str, list[Event]]:
        """The position comes first: an event that is in both is known by its sequence, and none is missed."""
        position = await last_position(self._redis)
        with reaching_redis():
            stored = {name.decode() async for name, _ in self._redis.hscan_iter(keys.SITES)}
        return position, [
            Event(alert, await in_backlog(self._redis, site, alert.instrument))
            for site in sorted(stored | self._get_config().sites.keys())
            for alert in await open_alerts(self._redis, site)
        ]

    async def _settled(self, holding: set[tuple[str, str]]) -> set[tuple[str, str]]:
        # While a file loads, one question for its site saves one for each instrument.
        with reaching_redis():
            sites = {site for site, _ in holding}
            loading = {site for site in sites if await self._redis.exists(keys.site_backlog(site))}
        return {
            each for each in holding if each[0] not in loading and not await in_backlog(self._redis, *each)
        }

    async def _hand_over(self, state: State, courier: Courier) -> None:
        """If this fails, the lease expires by itself and a message may be sent twice."""
        await courier.finish(1)
        courier.collect(self._clock())
        with suppress(Unavailable, Superseded, TimeoutError):
            async with asyncio.timeout(1):
                await self._storage.save(state)
                await self._storage.release()
