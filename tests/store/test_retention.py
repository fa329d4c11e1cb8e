"""What `[keep]` deletes, and what it spares."""

import asyncio

import msgspec
import pytest

from damcast import times
from damcast.config.service import Config, KeepSettings
from damcast.config.sites import SiteSettings
from damcast.engine.site import Site
from damcast.errors import BadInput
from damcast.journal import Configure, Readings
from damcast.notify.storage import STATE
from damcast.store import archive, events, keys
from damcast.store.connection import connect
from damcast.store.partition import PartitionStore
from damcast.store.retention import check_keep, keep_trimmed, trim
from damcast.times import DAY, YEAR
from tests.servers import eventually

LIMITED = {"methods": [], "limits": {"warning": {"high": 10.0}}}
SETTINGS = msgspec.convert(
    {"instruments": {"open": LIMITED | {"drivers": {"level": "driver"}}, "calm": LIMITED}}, SiteSettings
)
NOW = 40 * YEAR + 100 * DAY


@pytest.fixture
async def redis(redis_url):
    async with connect(redis_url) as client:
        yield client


@pytest.fixture
async def take(redis):
    """Stores one reading a year from 2000 on, and gives the means to store more."""
    site, store = Site("s", SiteSettings()), PartitionStore(redis, "p", KeepSettings())
    await store.claim()
    site.apply(Configure("s", NOW, SETTINGS))

    async def take(name, values):
        moments = [(30 + number) * YEAR + DAY for number in range(len(values))]
        site.apply(Readings("s", NOW, [name] * len(values), moments, values))
        await store.commit(store.prepare([site.take_changes()], None).commands)

    await take("calm", [1.0, 12.0, *(1 + number / 10 for number in range(9))])
    await take("open", [1.0, 1.1, 1.2, *(12 + number / 10 for number in range(8))])
    await take("driver", [number / 10 for number in range(11)])
    await take("stopped", [1.0, 2.0])
    return take


async def years(redis, name):
    return [archive.year_of(time) for time in (await archive.read_one(redis, "s", name))["time"].tolist()]


async def limit_events(redis):
    return [(e.instrument, e.state) async for e in events.history(redis) if getattr(e, "kind", "") == "limit"]


async def test_nothing_goes_by_default(redis, take):
    before = await limit_events(redis)
    await trim(redis, KeepSettings(), times.now() + 99 * YEAR)
    assert len(await years(redis, "calm")) == 11 and await limit_events(redis) == before


async def test_whole_years_go_unless_they_are_needed(redis, take):
    await trim(redis, KeepSettings(readings="2y"), NOW)
    assert await years(redis, "calm") == [2008, 2009, 2010]
    assert await years(redis, "open") == await years(redis, "driver") == list(range(2003, 2011))
    assert await years(redis, "stopped") == [2001]
    assert await redis.exists(keys.TRIMS)
    await take("calm", [2.0])
    assert await years(redis, "calm") == [2000, 2008, 2009, 2010]


async def test_history_goes_unless_it_is_recent_open_or_unread(redis, take):
    keep, before = KeepSettings(history="30d"), await limit_events(redis)
    assert ("calm", "cleared") in before
    await trim(redis, keep, times.now() + 29 * DAY)
    await redis.hset(STATE, "cursor", events.START)
    await trim(redis, keep, times.now() + 31 * DAY)
    assert await limit_events(redis) == before
    await redis.delete(STATE)
    await trim(redis, keep, times.now() + 31 * DAY)
    assert await limit_events(redis) == [("open", "raised")]


async def test_the_task_trims_as_it_starts(redis, take):
    task = asyncio.create_task(keep_trimmed(redis, lambda: Config(keep=KeepSettings(readings="1y"))))
    await eventually(lambda: redis.exists(keys.TRIMS))
    task.cancel()
    await asyncio.wait([task])


@pytest.mark.parametrize("key", ["readings", "history"])
@pytest.mark.parametrize("text", ["", "never", "10min", "-1y"])
def test_a_bad_length_names_its_key(key, text):
    with pytest.raises(BadInput, match=f"keep.{key}"):
        check_keep(KeepSettings(**{key: text}))
