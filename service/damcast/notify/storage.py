"""The notifier's state in Redis, and the lease that lets one worker at a time change it."""

import logging
import uuid
from typing import Any

import msgspec
from redis.asyncio import Redis

from damcast.notify.state import State, Table
from damcast.store.connection import reaching_redis, read_hash

log = logging.getLogger(__name__)

LEASE = "damcast:notify:lease"
STATE = "damcast:notify:state"  # hash: owner, cursor, and "<table> <key>" for each row
LEASE_MILLISECONDS = 3000

_CLAIM = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
redis.call('HSET', KEYS[2], 'owner', ARGV[1])
return 1
"""
# The fence is the owner, not the lease: if nobody took over during an outage, nothing need be sent twice.
_SAVE = """
if redis.call('HGET', KEYS[2], 'owner') ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
for i = 3, #ARGV, 2 do
    if ARGV[i + 1] == '' then redis.call('HDEL', KEYS[2], ARGV[i])
    else redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1]) end
end
return 1
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end return 1"
_FORGET_CURSOR = """
if redis.call('EXISTS', KEYS[1]) == 1 then return 0 end
redis.call('HDEL', KEYS[2], 'cursor', 'owner')
return 1
"""


class Superseded(Exception):
    """Another worker has taken over, or Redis has lost the state."""


class Storage:
    def __init__(self, redis: Redis) -> None:
        self._redis, self._token = redis, uuid.uuid4().hex
        self._cursor: str | None = None

    async def claim(self) -> bool:
        return await self._run(_CLAIM)

    async def release(self) -> None:
        await self._run(_RELEASE)

    async def forget_cursor(self) -> bool:
        """False while some worker holds the lease."""
        return await self._run(_FORGET_CURSOR)

    async def load(self) -> State:
        state, stored = State(), await read_hash(self._redis, STATE)
        stored.pop("owner", None)
        state.cursor = self._cursor = stored.pop("cursor", b"").decode() or None
        fixed = state.tables
        for field, value in stored.items():
            name, _, key = field.partition(" ")
            table: Table[Any] = fixed.get(name) or state.queue(name)
            try:
                table.rows[key] = msgspec.json.decode(value, type=table.kind)
            except msgspec.DecodeError:
                log.error("The notifier's record %r is damaged, and is dropped", field)
                table.changed.add(key)
        return state

    async def save(self, state: State) -> None:
        """Store the cursor and all that has changed in one step, and renew the lease."""
        tables, cursor = state.tables, state.cursor
        words: list[str | bytes] = ["cursor", cursor] if cursor and cursor != self._cursor else []
        for name, table in tables.items():
            for key in table.changed:
                words += [f"{name} {key}", msgspec.json.encode(table.rows[key]) if key in table.rows else b""]
        if not await self._run(_SAVE, *words):
            raise Superseded
        self._cursor = cursor
        for table in tables.values():
            table.changed.clear()

    async def _run(self, script: str, *words: str | bytes) -> bool:
        with reaching_redis():
            return bool(
                await self._redis.eval(script, 2, LEASE, STATE, self._token, LEASE_MILLISECONDS, *words)
            )
