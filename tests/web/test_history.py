"""The page's index of the history, while the history changes under it."""

import msgspec
import pytest

from damcast import times
from damcast.config.service import KeepSettings
from damcast.store import keys
from damcast.store.connection import connect
from damcast.store.retention import trim
from damcast.web.history import History
from damcast_schemas import Alert


@pytest.fixture
async def redis(redis_url):
    async with connect(redis_url) as client:
        yield client


async def store(redis, id, **days):
    """An episode's events, each stored on its day."""
    time = times.to_datetime(0)
    words = {"site": "s", "instrument": "P", "kind": "limit", "level": "warning", "message": ""}
    for sequence, (state, day) in enumerate(days.items(), 1):
        alert = Alert(
            id=id, sequence=sequence, state=state, time=time, opened=time, value=1, threshold=0, **words
        )
        await redis.xadd(keys.EVENTS, {"alert": msgspec.json.encode(alert)}, f"{day * times.DAY // 1000}-0")


async def listed(history, redis):
    return [(first.id, first.state, last.state) for first, _, last in await history.episodes(redis, "s", "P")]


async def test_an_episode_whose_beginning_was_deleted_is_listed_by_what_is_left(redis):
    history = History()
    await store(redis, "gone", raised=1, cleared=2)
    await store(redis, "cut", raised=3, cleared=20)
    assert len(await listed(history, redis)) == 2
    await trim(redis, KeepSettings(history="10d"), 21 * times.DAY)
    assert await listed(history, redis) == [("cut", "cleared", "cleared")]


@pytest.mark.parametrize("day", [1, 30], ids=["restored", "rebuilt"])
async def test_a_history_that_was_replaced_is_read_afresh(redis, day):
    history = History()
    await store(redis, "a", raised=10)
    assert await listed(history, redis) == [("a", "raised", "raised")]
    await redis.flushdb()
    await store(redis, "a", raised=day, acknowledged=day + 1)
    assert await listed(history, redis) == [("a", "raised", "acknowledged")]
    assert len(await history.episode(redis, "s", "P", "a")) == 2
