"""The owner's side of a journal partition: its claim, its atomic commits and its outbox."""

import secrets
from collections.abc import Container, Iterable

import msgspec
from redis.asyncio import Redis

from damcast.config.service import KeepSettings
from damcast.engine.state import Changes
from damcast.store import keys
from damcast.store.batch import Batch, Command
from damcast.store.connection import reaching_redis
from damcast.transport.base import Output

# Runs commands as a whole, only for the present owner, and only once however often it is sent.
# ARGV: owner, batch number, then each command as its length and its words. The first command is one
# that a full Redis refuses, because a script that has written once is never stopped.
_COMMIT = """
local claim = redis.call('HMGET', KEYS[1], 'owner', 'batch')
if claim[1] ~= ARGV[1] then return 0 end
if claim[2] == ARGV[2] then return 1 end
redis.call('HSET', KEYS[1], 'batch', ARGV[2])
local at = 3
while at <= #ARGV do
    local last = at + tonumber(ARGV[at])
    redis.call(unpack(ARGV, at + 1, last))
    at = last + 1
end
return 1
"""

_TRIM = """
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
redis.call('DEL', KEYS[2])
return 1
"""


class Fenced(Exception):
    """Another worker has claimed the partition, or Redis has lost the claim."""


class PartitionStore:
    def __init__(self, redis: Redis, name: str, keep: KeepSettings) -> None:
        self._redis, self._keep = redis, keep
        self._key, self._outbox = keys.partition(name), keys.outbox(name)
        self._owner = secrets.token_hex(8)
        self._batch = 0
        self._known_years: set[tuple[str, str, int]] = set()
        self._commit, self._trim = redis.register_script(_COMMIT), redis.register_script(_TRIM)

    async def claim(self) -> tuple[str | None, list[Output]]:
        """Shut out every former owner. Returns the stored position and what is still to be published."""
        with reaching_redis():
            pipe = self._redis.pipeline()
            pipe.hset(self._key, mapping={"owner": self._owner, "batch": 0})
            pipe.hget(self._key, "position")
            pipe.get(self._outbox)
            _, position, outbox = await pipe.execute()
        outputs = msgspec.msgpack.decode(outbox, type=list[Output]) if outbox else []
        return position.decode() if position else None, outputs

    async def confirm(self) -> None:
        """Raises Fenced if the claim is gone, for a worker that has nothing to commit."""
        with reaching_redis():
            if await self._redis.hget(self._key, "owner") != self._owner.encode():
                raise Fenced

    async def rebuilding(self) -> bool:
        """Whether a former owner began to rebuild the partition and did not finish."""
        with reaching_redis():
            return bool(await self._redis.hexists(self._key, "rebuilding"))

    def mark_rebuilding(self, batch: Batch, unfinished: bool) -> None:
        batch.commands.append(
            ("HSET", self._key, "rebuilding", 1) if unfinished else ("HDEL", self._key, "rebuilding")
        )

    def prepare(
        self, changes: Iterable[Changes], position: str | None, published: Container[tuple[str, int]] = ()
    ) -> Batch:
        """The outbox holds one batch, so the last must have been trimmed before this is committed."""
        batch = Batch(changes, self._known_years, self._keep, published)
        if position is not None:
            batch.commands.append(("HSET", self._key, "position", position))
        if batch.outputs:
            batch.commands.append(("SET", self._outbox, msgspec.msgpack.encode(batch.outputs)))
        self._batch += 1
        return batch

    async def commit(self, commands: list[Command]) -> None:
        """Safe to repeat until the next `prepare`."""
        words = [word for command in commands for word in (len(command), *command)]
        with reaching_redis():
            if not await self._commit([self._key], [self._owner, self._batch, *words]):
                raise Fenced

    async def trim(self) -> None:
        with reaching_redis():
            if not await self._trim([self._key, self._outbox], [self._owner]):
                raise Fenced
