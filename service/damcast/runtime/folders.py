"""Following the watched folders, and putting their new readings in the journal."""

import asyncio
import logging
import time
from collections.abc import Callable
from pathlib import Path

import msgspec
from redis.asyncio import Redis

from damcast import metrics, times
from damcast.config.service import Config, FolderSettings
from damcast.errors import Unavailable
from damcast.files.table import Table
from damcast.files.watch import Found, Look, Progress, Stamp, list_files, read_news
from damcast.runtime.pool import JobFailed, Pool
from damcast.store import keys
from damcast.store.connection import reaching_redis, read_hash
from damcast.transport.base import Transport

log = logging.getLogger(__name__)

POLL_SECONDS = 1.0  # polling also works on network shares, which send no notice of a change
READ_SECONDS = 300.0
RETRY_SECONDS = 60.0


class Folders:
    """Progress is stored after the readings are in the journal. A crash between only repeats them."""

    def __init__(self, redis: Redis, transport: Transport, config: Callable[[], Config]) -> None:
        self._redis, self._transport, self._config = redis, transport, config
        self._pool = Pool(1, READ_SECONDS)  # so that a large file holds up no alert, and waits for no refit
        self._progress: dict[str, dict[str, Progress]] = {}
        self._failed: dict[str, dict[Path, tuple[Stamp | None, float]]] = {}  # as it was, and when
        self._seen: dict[Path, tuple[Stamp, float]] = {}  # an unended file, and since when it has been so

    async def run(self) -> None:
        try:
            while True:
                config = self._config()
                for name, folder in config.folders.items():
                    try:
                        await self._follow(name, folder, config)
                    except Unavailable:
                        self._progress.pop(name, None)
                await asyncio.sleep(POLL_SECONDS)
        finally:
            self._pool.close()

    async def _follow(self, name: str, folder: FolderSettings, config: Config) -> None:
        if name not in self._progress:
            stored = await read_hash(self._redis, keys.folder(name))
            self._progress[name] = {
                key: msgspec.json.decode(each, type=Progress) for key, each in stored.items()
            }
        known, failed, root = self._progress[name], self._failed.setdefault(name, {}), Path(folder.path)
        try:
            files = await asyncio.to_thread(
                list_files, folder, [(key, each.stamp.inode) for key, each in known.items()]
            )
        except OSError as error:
            if root not in failed:
                log.error("Cannot follow the folder %s: %s", root, error.strerror)
            failed[root] = None, 0
            metrics.UNREADABLE.labels(name).set(len(failed))
            return
        by_inode = {each.stamp.inode: each for each in known.values()}
        for path, stamp in files.items():
            before = known.get(_key(path))
            if before is None or before.stamp.inode != stamp.inode:
                before = by_inode.get(stamp.inode, before)
            look = Look(path, stamp, folder, config.site(folder.site).zone, before)
            if self._is_due(look, failed.get(path)):
                await self._read(name, look)
            elif before and path not in failed and known.get(_key(path)) is not before:
                await self._remember(name, path, before)  # it was renamed
        for path in failed.keys() - files.keys():
            del failed[path]
        metrics.UNREADABLE.labels(name).set(len(failed))
        if gone := known.keys() - set(map(_key, files)):
            with reaching_redis():
                await self._redis.hdel(keys.folder(name), *gone)
            del self._progress[name]

    def _is_due(self, look: Look, failure: tuple[Stamp | None, float] | None) -> bool:
        before, now = look.before, time.monotonic()
        if failure:
            # Its permissions or the folder's settings may have been mended, which changes no stamp.
            return failure[0] != look.stamp or now - failure[1] > RETRY_SECONDS
        if before is None or (before.stamp, before.settings) != (look.stamp, look.settings):
            return True
        if not before.unended:
            return False
        if self._seen.get(look.path, (None,))[0] != look.stamp:
            self._seen[look.path] = look.stamp, now
        return (now - self._seen[look.path][1]) * times.SECOND >= times.parse_duration(look.folder.settle)

    async def _read(self, name: str, look: Look) -> None:
        self._seen.pop(look.path, None)
        try:
            found = await self._pool.start(read_news, look)
        except JobFailed as failure:
            found = Found(Progress(look.stamp, look.settings), error=f"{look.path}: {failure}")
        failed = self._failed[name]
        if found.error:
            if failed.get(look.path, (None,))[0] != look.stamp:
                log.error("A watched file cannot be read, and is left where it is: %s", found.error)
            failed[look.path] = look.stamp, time.monotonic()
            return
        failed.pop(look.path, None)
        if found.readings:
            await self._send(found.readings, look)
        await self._remember(name, look.path, found.progress)

    async def _send(self, table: Table, look: Look) -> None:
        slices = list(table.slices())
        for start, stop in slices:
            more = stop < len(table) if len(slices) > 1 else None
            await self._transport.append(
                [table.record(look.folder.site, times.now(), start, stop, more=more)]
            )
        log.info("%s: sent %d readings", look.path, len(table))
        for line in table.summary if look.before is None else ():
            log.info("%s", line)

    async def _remember(self, name: str, path: Path, progress: Progress) -> None:
        with reaching_redis():
            await self._redis.hset(keys.folder(name), _key(path), msgspec.json.encode(progress))
        self._progress[name][_key(path)] = progress


def _key(path: Path) -> str:
    """A logger's file names are not always UTF-8."""
    return str(path).encode(errors="backslashreplace").decode()
