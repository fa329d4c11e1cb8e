"""Copying the store as it was at one moment, while workers go on writing to it."""

import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from redis.asyncio import Redis

from damcast import times
from damcast.errors import BadInput, Unavailable
from damcast.store import backup_file, keys
from damcast.store.backup_file import Hash, List, Piece, Set, Stream, Text, Tip
from damcast.store.connection import reaching_redis, stored_format

log = logging.getLogger(__name__)

Models: TypeAlias = dict[tuple[bytes, bytes], bytes]  # by key and instrument

_ATTEMPTS = 5
_PER_READ = 1000
_LISTS_PER_ROUND_TRIP = 50
_MODELS = keys.models("").encode()
_READINGS = keys.ALL_READINGS.encode()
# Claims and leases belong to processes: a restored one would let a former owner write.
_CLAIMED = (keys.partition("").encode(), b"damcast:notify:state")
_CLAIM_FIELDS = (b"owner", b"batch")

# What can change is copied; of what only grows, the end is noted.
# ARGV: the history's key, the feed's, the prefixes of models and of a restore's keys, then wanted models.
_MOMENT = """
local found, seen, cursor = {}, {}, '0'
local function begins(key, prefix) return string.sub(key, 1, #prefix) == prefix end
local function copy(key)
    local kind = redis.call('TYPE', key).ok
    if kind == 'list' then return {key, kind, redis.call('LLEN', key)} end
    if kind == 'set' then return {key, kind, redis.call('SMEMBERS', key)} end
    if kind == 'hash' then return {key, kind, redis.call('HGETALL', key)} end
    if kind == 'string' then return {key, kind, redis.call('GET', key), redis.call('PTTL', key)} end
    if kind ~= 'stream' then return {key, kind} end
    local info, tip = redis.call('XINFO', 'STREAM', key)
    for i = 1, #info, 2 do if info[i] == 'last-generated-id' then tip = info[i + 1] end end
    return {key, kind, key == ARGV[1] and {} or redis.call('XRANGE', key, '-', '+'), tip}
end
repeat
    local page = redis.call('SCAN', cursor, 'MATCH', 'damcast:*', 'COUNT', 5000)
    cursor = page[1]
    for _, key in ipairs(page[2]) do
        if not (seen[key] or key == ARGV[2] or begins(key, ARGV[3]) or begins(key, ARGV[4])) then
            seen[key] = true
            found[#found + 1] = copy(key)
        end
    end
until cursor == '0'
local models = {}
for i = 5, #ARGV, 2 do models[#models + 1] = redis.call('HGET', ARGV[i], ARGV[i + 1]) or '' end
return {found, models}
"""


class _Overtaken(Exception):
    """Something that was there at the moment has been deleted since."""


async def back_up(redis: Redis, path: Path) -> int:
    """Returns the moment that the file holds."""
    store_format = await stored_format(redis)
    if store_format is None:
        raise BadInput("the store is empty, so there is nothing to back up: check --config and --data-dir")
    for _ in range(_ATTEMPTS):
        try:
            with reaching_redis():
                trims = await redis.get(keys.TRIMS)
                taken, found, models = await _moment(redis)
            with backup_file.writing(path, taken, store_format) as write:
                async for piece in _pieces(redis, found, models):
                    write(piece)
                with reaching_redis():
                    if await redis.mget(keys.TRIMS, keys.FORMAT) != [trims, b"%d" % store_format]:
                        raise _Overtaken
        except _Overtaken:
            log.info("Old data was deleted during the backup, which starts again")
        else:
            return taken
    raise Unavailable("data kept being deleted during the backup: try again later")


async def _moment(redis: Redis) -> tuple[int, list[Any], Models]:
    """Models are too large to copy in one step.

    One that is the same before and after the moment was so at the moment. The few that were not are
    copied within the next attempt's.
    """
    busy: list[tuple[bytes, bytes]] = []
    models = await _models(redis)
    for _ in range(_ATTEMPTS):
        wanted = [word for name in busy for word in name]
        taken = times.now()
        found, copied = await redis.eval(
            _MOMENT, 0, keys.EVENTS, keys.FORECASTS, _MODELS, keys.RESTORING, *wanted
        )
        before, models = models, await _models(redis)
        exact = dict(zip(busy, copied, strict=True))
        changed = {name for name, model in models.items() if before.get(name) != model} - exact.keys()
        if not changed:
            break
        busy += changed
    else:
        log.warning("%d models kept changing and are left out; a restore fits them again", len(changed))
    return taken, found, {name: model for name, model in (models | exact).items() if name not in changed}


async def _models(redis: Redis) -> Models:
    return {
        (key, instrument): model
        async for key in redis.scan_iter(_MODELS + b"*", count=5000)
        async for instrument, model in redis.hscan_iter(key, count=20)
    }


async def _pieces(redis: Redis, found: list[Any], models: Models) -> AsyncIterator[Piece]:
    lengths: dict[bytes, int] = {}
    for key, kind, *content in found:
        if kind == b"list":
            lengths[key] = content[0]
            continue
        if key == keys.EVENTS.encode():
            async for part in _history(redis, content[1]):
                yield part
        for piece in _copied(key, kind, content):
            yield piece
    for (key, instrument), model in models.items():
        yield Hash(key, {instrument: model})
    async for items in _lists(redis, lengths):
        yield items


def _copied(key: bytes, kind: bytes, content: list[Any]) -> Iterator[Piece]:
    if kind == b"string":
        if not (key.endswith(b":lease") and content[1] > 0):
            yield Text(key, content[0], max(content[1], 0))
    elif kind == b"set":
        yield Set(key, content[0])
    elif kind == b"hash":
        pairs = zip(content[0][::2], content[0][1::2], strict=True)
        dropped = _CLAIM_FIELDS if key.startswith(_CLAIMED) else ()
        if fields := {field: value for field, value in pairs if field not in dropped}:
            yield Hash(key, fields)
    elif kind == b"stream":
        for position, words in content[0]:
            yield Stream(key, [(position, words)])
        yield Tip(key, content[1])
    elif kind != b"none":  # it expired as it was listed
        raise BadInput(f"the store's key {key!r} is a {kind.decode()}, which damcast never writes: remove it")


async def _history(redis: Redis, tip: bytes) -> AsyncIterator[Stream]:
    after = b"-"
    while after != b"(" + tip:
        with reaching_redis():
            entries: Any = await redis.xrange(keys.EVENTS, after, tip, _PER_READ)
        if not entries:
            return
        after = b"(" + entries[-1][0]
        flat = [(at, [word for pair in fields.items() for word in pair]) for at, fields in entries]
        yield Stream(keys.EVENTS.encode(), flat)


async def _lists(redis: Redis, lengths: dict[bytes, int]) -> AsyncIterator[List]:
    """Readings only grow, so their first items are the moment's. Past forecasts roll, and are read whole."""
    spans: dict[int, list[tuple[bytes, int, int]]] = defaultdict(list)
    parts = (
        (key, first, min(first + _PER_READ, length) - 1 if key.startswith(_READINGS) else -1)
        for key, length in lengths.items()
        for first in (range(0, length, _PER_READ) if key.startswith(_READINGS) else [0])
    )
    for number, span in enumerate(parts):
        spans[number // _LISTS_PER_ROUND_TRIP].append(span)
    for some in spans.values():
        pipe = redis.pipeline(transaction=False)
        for span in some:
            pipe.lrange(*span)
        with reaching_redis():
            answers = await pipe.execute()
        for (key, first, last), items in zip(some, answers, strict=True):
            if len(items) < last + 1 - first:
                raise _Overtaken
            if items:
                yield List(key, items)
