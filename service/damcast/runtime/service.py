"""Starting, running and stopping the whole service."""

import asyncio
import gc
import logging
import os
import signal
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

from msgspec.structs import replace
from redis.asyncio import Redis
from redis.exceptions import OutOfMemoryError, ResponseError

from damcast import metrics, times
from damcast.api.server import serving_grpc
from damcast.config.review import problems
from damcast.config.service import Config
from damcast.errors import BadInput, Unavailable
from damcast.journal import Configure
from damcast.notify.notifier import Notifier
from damcast.runtime.census import keep_census
from damcast.runtime.client import login_name
from damcast.runtime.folders import Folders
from damcast.runtime.patience import Patience
from damcast.runtime.pool import Pool
from damcast.runtime.worker import Worker
from damcast.store.connection import check_format, connect, reaching_redis, warn_about_data_loss
from damcast.store.embedded import embedded_valkey
from damcast.store.partition import Fenced
from damcast.store.retention import keep_trimmed
from damcast.store.sites import stored_settings
from damcast.transport.base import Feed, Transport
from damcast.transport.choice import transport_for
from damcast.web.server import serving_http

log = logging.getLogger(__name__)

_RELOADED = ("sites", "routes", "folders", "tokens")


class Service:
    redis: Redis
    transport: Transport
    address: str  # of the HTTP server
    grpc_address: str

    def __init__(self, load: Callable[[], Config], data_dir: Path) -> None:
        """`load` gives the configuration, now and at each SIGHUP."""
        self._load, self._data_dir = load, data_dir
        self.config = config = load()
        self._hangup = asyncio.Event()
        # One core is left to the readings: with none, the slowest alerts take up to twice as long.
        spare_cores = min(4, (os.cpu_count() or 1) - 1) or 1
        self._pool = Pool(config.refits.processes or spare_cores, config.refits.timeout)
        self._patiently = Patience()
        self._workers: set[Worker] = set()
        self.started = False

    async def run(self, beside: Callable[["Service"], Coroutine[Any, Any, None]] | None = None) -> None:
        """Serve until cancelled, with `beside` running too once the service has started."""
        async with AsyncExitStack() as stack:
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._hangup.set)
            stack.callback(self._pool.close)
            self.address = await stack.enter_async_context(serving_http(self))
            if self.config.redis:
                url = self.config.redis.url
            else:
                url = await stack.enter_async_context(embedded_valkey(self._data_dir))
                log.info("No Redis is configured: the data is kept in %s", self._data_dir)
            self.redis = await stack.enter_async_context(connect(url))
            await self._patiently(lambda: check_format(self.redis))
            await self._patiently(lambda: warn_about_data_loss(self.redis))
            self.transport = transport_for(self.config, self.redis)
            stack.push_async_callback(self.transport.close)
            await self._patiently(self.transport.open)
            await self._adopt_settings("at start-up")
            self.grpc_address = await stack.enter_async_context(serving_grpc(self))
            self.started = True
            log.info("Serving the page on %s, and gRPC on %s", self.address, self.grpc_address)
            await _first_to_fail(
                self.transport.run(self._work),
                Notifier(self.redis, lambda: self.config).run(),
                keep_census(self.redis),
                keep_trimmed(self.redis, lambda: self.config),
                Folders(self.redis, self.transport, lambda: self.config).run(),
                self._reload_on_hangup(),
                *([beside(self)] if beside else []),
            )

    def owned_sites(self) -> set[str]:
        return {site for worker in self._workers for site in worker.sites}

    async def trouble(self) -> str | None:
        """Why the service is not ready, or None if it is."""
        if not self.started:
            return self._patiently.trouble or "starting"
        try:
            with reaching_redis():
                async with asyncio.timeout(2):
                    # Changes nothing, as the key never exists, but a full Redis refuses it.
                    await self.redis.set("damcast:probe", "", xx=True)
        except Unavailable as error:
            if isinstance(error.__cause__, OutOfMemoryError):
                return "Redis is out of memory: raise its maxmemory"
            if isinstance(error.__cause__, ResponseError):
                return str(error)
            return "Redis does not answer"
        troubles = [await self.transport.trouble(), *(worker.trouble for worker in self._workers)]
        return next(filter(None, troubles), None)

    async def _adopt_settings(self, occasion: str) -> None:
        """A stored site that has left the config goes back to the defaults."""
        for problem in problems(self.config):
            log.warning("Config: %s", problem)
        names = sorted({*self.config.sites, *await self._patiently(lambda: stored_settings(self.redis))})
        by = (login_name(), f"From the configuration, {occasion}.")
        records = [Configure(name, times.now(), self.config.site(name), *by) for name in names]
        await self._patiently(lambda: self.transport.append(records))
        metrics.CONFIG_OK.set(1)

    async def _reload_on_hangup(self) -> None:
        while await self._hangup.wait():
            self._hangup.clear()
            try:
                new = await asyncio.to_thread(self._load)
            except BadInput as error:
                log.error("The config was not reloaded, and the old one stays in force: %s", error)
                metrics.CONFIG_OK.set(0)
                continue
            fixed = {key: getattr(self.config, key) for key in new.__struct_fields__ if key not in _RELOADED}
            for key in (key for key, old in fixed.items() if getattr(new, key) != old):
                log.warning("The change to [%s] needs a restart", key)
            self.config = replace(new, **fixed)
            self.transport.reconfigure(self.config)
            await self._adopt_settings("on a reload")
            log.info("The config was reloaded")

    async def _work(self, feed: Feed) -> None:
        while True:
            worker = Worker(lambda: self.config, self.redis, self.transport, self._pool, feed)
            self._workers.add(worker)
            try:
                await worker.run()
            except Fenced:
                log.warning("Lost the claim on journal partition %d; reloading it", feed.partition)
                metrics.FAULTS.labels("fenced").inc()
                # If the partition has moved, the transport learns of it meanwhile and cancels this.
                await asyncio.sleep(3)
            finally:
                self._workers.discard(worker)


async def _first_to_fail(*work: Awaitable[None]) -> None:
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            if not task.cancelling():
                task.cancel()
        await asyncio.wait(tasks)


def run_until_signalled(main: Coroutine[Any, Any, None]) -> None:
    """Run `main`, and let it stop cleanly on SIGTERM or Ctrl-C."""

    async def guarded() -> None:
        task = asyncio.create_task(main)

        def stop() -> None:
            if not task.cancelling():
                log.info("Stopping")
                task.cancel()

        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop)
        with suppress(asyncio.CancelledError):
            await task

    # At Python's threshold of 700, a large site is searched for cycles every few seconds, half a second each.
    gc.set_threshold(20_000, 20, 20)
    asyncio.run(guarded())
