import asyncio
from contextlib import suppress

import pytest

from damcast import readings
from damcast.config.service import KeepSettings
from damcast.config.sites import SiteSettings
from damcast.engine.site import Site
from damcast.errors import BadInput, Unavailable
from damcast.journal import Readings
from damcast.store import archive, keys
from damcast.store.connection import check_format, connect, reaching_redis, warn_about_data_loss
from damcast.store.partition import Fenced, PartitionStore
from damcast.store.sites import load_site, without_old_repeats
from tests.driving import LIMITS, Driven, day


@pytest.fixture
async def redis(redis_url):
    async with connect(redis_url) as client:
        yield client


async def owner(redis):
    store = PartitionStore(redis, "test:0", KeepSettings())
    return store, await store.claim()


def changes(site, *rows, name="P"):
    site.apply(Readings("dam", day(0), [name] * len(rows), *map(list, zip(*rows, strict=True))))
    return [site.take_changes()]


async def test_an_unpublished_outbox_goes_to_the_next_owner_and_the_former_is_shut_out(redis):
    first, _ = await owner(redis)
    site = Driven(limits=LIMITS).site
    batch = first.prepare(changes(site, (day(0), 11.0)), "7")
    await first.commit(batch.commands)
    second, found = await owner(redis)
    assert found == ("7", batch.outputs) and len(batch.outputs) == 1
    with pytest.raises(Fenced):
        await first.commit(first.prepare(changes(site, (day(1), 31.0)), "8").commands)
    with pytest.raises(Fenced):
        await first.trim()
    await second.trim()
    assert (await owner(redis))[1] == ("7", [])
    assert len(await archive.read_one(redis, "dam", "P")) == 1


async def test_a_commit_that_is_sent_twice_runs_once(redis):
    store, _ = await owner(redis)
    batch = store.prepare(changes(Driven(limits=LIMITS).site, (day(0), 11.0)), "1")
    for _ in range(2):
        await store.commit(batch.commands)
    assert await redis.xlen(keys.EVENTS) == 1


async def test_a_full_redis_takes_none_of_a_commit_and_all_of_it_later(redis):
    store, _ = await owner(redis)
    batch = store.prepare(changes(Driven(limits=LIMITS).site, (day(0), 11.0)), "1")
    await redis.config_set("maxmemory", 1)
    with pytest.raises(Unavailable):
        await store.commit(batch.commands)
    assert await redis.dbsize() == 1
    await redis.config_set("maxmemory", 0)
    await store.commit(batch.commands)
    assert await redis.hlen(keys.open_alerts("dam")) == 1


async def test_readings_come_back_in_order_with_corrections_and_full_precision(redis):
    store, _ = await owner(redis)
    site, name = Site("dam", SiteSettings()), "a:b *{x}"
    rows = [(day(0), 0.1 + 0.2), (day(-900), 1.0), (day(-900), 2.0), (day(-20000), -9999.0)]
    await store.commit(store.prepare(changes(site, *rows, name=name), "1").commands)
    loaded = await load_site(redis, "dam", site.settings)
    assert list(loaded.instruments[name].log.values) == [-9999, 2, 0.1 + 0.2]
    assert loaded.instruments[name].state == site.instruments[name].state


async def test_a_repeat_older_than_the_engines_memory_changes_nothing(redis, monkeypatch):
    monkeypatch.setattr(readings, "REMEMBERED", 16)
    store, _ = await owner(redis)
    site = Driven(limits=LIMITS).site
    await store.commit(store.prepare(changes(site, *[(day(n - 50), 11.0) for n in range(50)]), "1").commands)
    again = Readings("dam", day(0), ["P", "P"], [day(-50), day(-49)], [11.0, 12.0])
    assert (await without_old_repeats(redis, site, again)).values == [12.0]


async def test_a_cancellation_that_the_client_drops_still_stops_the_caller():
    async def caller():
        with reaching_redis(), suppress(asyncio.CancelledError):
            asyncio.current_task().cancel()
            await asyncio.Event().wait()

    task = asyncio.create_task(caller())
    await asyncio.wait([task])
    assert task.cancelled()


async def test_a_newer_format_is_refused(redis):
    await redis.set(keys.FORMAT, 99)
    with pytest.raises(BadInput, match="format 99"):
        await check_format(redis)


@pytest.mark.parametrize(
    ("setting", "value"), [("appendonly", "no"), ("appendfsync", "no"), ("maxmemory-policy", "allkeys-lru")]
)
async def test_a_redis_that_would_lose_data_is_warned_about(redis, caplog, setting, value):
    await redis.config_set("appendfsync", "always")
    await warn_about_data_loss(redis)
    assert caplog.text == ""
    await redis.config_set(setting, value)
    await warn_about_data_loss(redis)
    assert f"set {setting}" in caplog.text
