"""Loading a backup under other names, and putting it in place in one step."""

import secrets
from contextlib import suppress
from pathlib import Path

from redis.asyncio import Redis
from redis.asyncio.client import Pipeline

from damcast.errors import BadInput, Unavailable
from damcast.store import backup_file, keys
from damcast.store.backup_file import End, Hash, List, Piece, Set, Stream, Text, Tip
from damcast.store.connection import reaching_redis, stored_format

_PIECES_PER_ROUND_TRIP = 50
_OCCUPIED = "the store is not empty: restore into an empty Redis database or a new --data-dir"

# ARGV: the prefixes of all restores' keys and of this one's, how many keys it has (-1 only to look),
# the journal's key, the prefixes of states, readings and partitions, then keys with their lifetimes.
_SWAP = """
local present, staged, count, cursor, served = {}, {}, 0, '0', 0
local function begins(key, prefix) return string.sub(key, 1, #prefix) == prefix end
if redis.call('XLEN', ARGV[4]) > 0 then return -1 end
repeat
    local page = redis.call('SCAN', cursor, 'MATCH', 'damcast:*', 'COUNT', 5000)
    cursor = page[1]
    for _, key in ipairs(page[2]) do
        if begins(key, ARGV[5]) or begins(key, ARGV[6]) then return -1 end
        if begins(key, ARGV[7]) then served = 1 end
        if not begins(key, ARGV[1]) then present[key] = true
        elseif begins(key, ARGV[2]) and not staged[key] then staged[key], count = true, count + 1 end
    end
until cursor == '0'
if count ~= tonumber(ARGV[3]) then return -2 end
for key in pairs(present) do redis.call('DEL', key) end
for key in pairs(staged) do redis.call('RENAME', key, string.sub(key, #ARGV[2] + 1)) end
for i = 8, #ARGV, 2 do redis.call('PEXPIRE', ARGV[i], ARGV[i + 1]) end
return served
"""
_NOT_EMPTY, _INCOMPLETE = -1, -2

# A stored position must stay behind every later entry, even where the clock is behind the backup's.
_TIP = """
local newest = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
if newest and newest[1] == ARGV[1] then return 0 end
redis.call('XADD', KEYS[1], ARGV[1], 'tip', '')
return redis.call('XDEL', KEYS[1], ARGV[1])
"""


async def restore(redis: Redis, path: Path) -> bool:
    """Whether a service had been started on the store. If it still runs, its next write is fenced."""
    await stored_format(redis)
    prefix = f"{keys.RESTORING}{secrets.token_hex(4)}:".encode()
    if await _swap(redis, prefix, -1, {}) == _NOT_EMPTY:
        raise BadInput(_OCCUPIED)
    await _discard(redis, keys.RESTORING.encode())  # what a killed restore has left
    try:
        outcome = await _swap(redis, prefix, *await _stage(redis, path, prefix))
    finally:
        with suppress(Unavailable):
            await _discard(redis, prefix)
    if outcome == _NOT_EMPTY:
        raise BadInput(f"readings came during the restore, so {_OCCUPIED}")
    if outcome == _INCOMPLETE:
        raise Unavailable("Redis lost keys during the restore, or another restore began: try again")
    return bool(outcome)


async def _stage(redis: Redis, path: Path, prefix: bytes) -> tuple[int, dict[bytes, int]]:
    """Returns the number of keys, and the lifetimes of those that expire."""
    names: set[bytes] = set()
    lifetimes: dict[bytes, int] = {}
    # The client sends a request again if its connection breaks, which would append items twice.
    lengths: dict[bytes, int] = {}
    pipe = redis.pipeline(transaction=False)
    for number, piece in enumerate(backup_file.pieces(path), 1):
        if not isinstance(piece, End):
            names.add(piece.key)
            _queue(pipe, prefix + piece.key, piece)
        if isinstance(piece, Text) and piece.lifetime:
            lifetimes[piece.key] = piece.lifetime
        if isinstance(piece, List):
            lengths[piece.key] = lengths.get(piece.key, 0) + len(piece.items)
        if isinstance(piece, End) or number % _PIECES_PER_ROUND_TRIP == 0:
            with reaching_redis():
                await pipe.execute()
    for key in lengths:
        pipe.llen(prefix + key)
    with reaching_redis():
        if await pipe.execute() != list(lengths.values()):
            raise Unavailable("the restore was disturbed, and has changed nothing: try again")
    return len(names), lifetimes


def _queue(pipe: Pipeline, key: bytes, piece: Piece) -> None:
    match piece:
        case Text():
            pipe.set(key, piece.value)
        case Hash():
            pipe.execute_command("HSET", key, *(word for pair in piece.fields.items() for word in pair))
        case Set():
            pipe.sadd(key, *piece.members)
        case List():
            pipe.rpush(key, *piece.items)
        case Stream():
            for position, words in piece.entries:
                pipe.execute_command("XADD", key, position, *words)
        case Tip():
            pipe.eval(_TIP, 1, key, piece.position)


async def _swap(redis: Redis, prefix: bytes, count: int, lifetimes: dict[bytes, int]) -> int:
    names = (keys.JOURNAL, keys.instruments(""), keys.ALL_READINGS, keys.partition(""))
    expiring = [word for key, lifetime in lifetimes.items() for word in (key, b"%d" % lifetime)]
    with reaching_redis():
        return int(await redis.eval(_SWAP, 0, keys.RESTORING, prefix, count, *names, *expiring))


async def _discard(redis: Redis, prefix: bytes) -> None:
    with reaching_redis():
        names = [key async for key in redis.scan_iter(prefix + b"*", count=5000)]
        for at in range(0, len(names), 1000):
            await redis.unlink(*names[at : at + 1000])
