"""A watched folder, followed against a real Redis."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from damcast import journal, metrics
from damcast.config.service import Config, FolderSettings
from damcast.runtime import folders
from damcast.store import keys
from damcast.store.connection import connect
from damcast.transport.stream import StreamTransport
from tests.servers import eventually

HEADER = "time,P (m)\n"


def rows(*days):
    return "".join(f"2020-01-{day:02},{day}.25\n" for day in days)


class Watched:
    def __init__(self, redis, path):
        self.redis, self.path = redis, path

    @asynccontextmanager
    async def running(self, **settings):
        config = Config(folders={"in": FolderSettings(path=str(self.path), **settings)})
        task = asyncio.create_task(
            folders.Folders(self.redis, StreamTransport(self.redis, alone=True), lambda: config).run()
        )
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])
        assert task.cancelled()

    def append(self, name, text):
        with (self.path / name).open("a") as file:
            file.write(text)

    async def sent(self, last):
        """Every value in the journal, once `last` is among them."""

        async def values():
            records = [journal.decode(entry[b"record"]) for _, entry in await self.redis.xrange(keys.JOURNAL)]
            found = [value for record in records for value in record.values]
            return last in found and found

        return await eventually(values, 60)

    async def stored(self, name):
        return await eventually(lambda: self.redis.hexists(keys.folder("in"), str(self.path / name)))


@pytest.fixture
async def watched(redis_url, tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "POLL_SECONDS", 0.02)
    async with connect(redis_url) as redis:
        yield Watched(redis, tmp_path)


async def test_new_files_appended_rows_half_lines_rotation_and_a_restart(watched):
    watched.append("a.dat", HEADER + rows(1, 2) + "2020-01-03,3.2")
    async with watched.running(pattern="*.dat"):
        assert await watched.sent(2.25) == [1.25, 2.25]
        watched.append("a.dat", "5\n" + rows(4))
        await watched.sent(4.25)
        watched.append("a.dat", rows(5))
        (watched.path / "a.dat").rename(watched.path / "a.dat.1")
        watched.append("a.dat", HEADER + rows(6))
        await watched.sent(6.25)
        await watched.sent(5.25)
        watched.append("b.dat", HEADER)
        await watched.stored("b.dat")
    watched.append("a.dat", rows(7))
    async with watched.running(pattern="*.dat"):
        await watched.sent(7.25)
        (watched.path / "a.dat").write_text(HEADER + rows(8, 9, 10))  # replaced by a longer one
        assert sorted(await watched.sent(10.25)) == [day + 0.25 for day in range(1, 11)]


async def test_an_unreadable_file_is_reported_and_left_and_an_unended_line_counts_in_the_end(watched, caplog):
    (watched.path / "junk.csv").write_bytes(bytes(range(256)) * 8)
    watched.append("good.csv", HEADER + rows(1, 2).rstrip())
    async with watched.running(settle="1s"):
        assert await watched.sent(2.25) == [1.25, 2.25]
        assert caplog.text.count("junk.csv") == 1 and (watched.path / "junk.csv").exists()
        assert metrics.UNREADABLE.labels("in")._value.get() == 1
        (watched.path / "junk.csv").write_text(HEADER + rows(3))
        await watched.sent(3.25)
