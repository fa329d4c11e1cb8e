"""Backups and restores, against real servers."""

import asyncio
import gzip
import itertools
import json
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer

from damcast import times
from damcast.config.load import load_config
from damcast.config.service import KeepSettings
from damcast.engine.state import Changes, Event, InstrumentState
from damcast.errors import BadInput
from damcast.journal import Readings
from damcast.readings import Flag
from damcast.runtime.client import journal_of
from damcast.runtime.operations import Operations
from damcast.store import archive, backup, backup_file, events, keys, restore
from damcast.store.connection import check_format, connect
from damcast.store.partition import Fenced, PartitionStore
from damcast.store.sites import stored_states
from damcast.transport.stream import StreamTransport
from damcast_schemas import Alert
from tests.running import Served, damcast
from tests.servers import eventually, until

FIXTURE = Path(__file__).parents[1] / "fixtures" / "store-1.backup"
LIMITED = "[sites.default.instruments.W]\nmethods = []\nlimits = { warning = { high = 10.0 } }\n"


@pytest.fixture
async def source(redis_url):
    async with connect(redis_url) as redis:
        await check_format(redis)
        yield redis


@pytest.fixture
async def target(redis_url):
    async with connect(redis_url.removesuffix("0") + "1") as redis:
        yield redis


async def contents(redis):
    """Of every key but the claims."""
    commands = {
        b"string": ["GET"],
        b"hash": ["HGETALL"],
        b"set": ["SMEMBERS"],
        b"list": ["LRANGE", 0, -1],
        b"stream": ["XRANGE", "-", "+"],
    }
    found = {}
    for key in await redis.keys():
        verb, *words = commands[await redis.type(key)]
        found[key] = await redis.execute_command(verb, key, *words)
        if key.startswith(b"damcast:partition:"):
            found[key] = found[key].get(b"position")
    return found


async def commit(store, number):
    """A batch in which every part tells the batch's number."""
    time = times.to_datetime(number * times.DAY)
    words = {"site": "s", "instrument": "P", "kind": "limit", "level": "warning", "state": "raised"}
    alert = Alert(id="a", sequence=number, time=time, opened=time, value=1, threshold=0, message="", **words)
    change = Changes(
        "s",
        readings={"P": [(number * times.HOUR, number, Flag.GOOD)]},
        states={"P": InstrumentState(count=number)},
        models={"P": b"%d" % number},
        events=[Event(alert)],
    )
    await store.commit(store.prepare([change], str(number)).commands)


async def claimed(redis):
    store = PartitionStore(redis, "p", KeepSettings())
    await store.claim()
    return store


async def test_a_backup_under_load_is_one_moment(source, target, tmp_path):
    store = await claimed(source)

    async def load():
        for number in itertools.count(1):
            await commit(store, number)

    loading = asyncio.create_task(load())
    await eventually(lambda: source.xlen(keys.EVENTS))
    async with asyncio.timeout(120):
        while await source.xlen(keys.EVENTS) < 1100:  # more than one read's worth  # noqa: ASYNC110
            await asyncio.sleep(0.02)
    await backup.back_up(source, tmp_path / "b")
    loading.cancel()
    await asyncio.wait([loading])
    await restore.restore(target, tmp_path / "b")

    last = (await stored_states(target, "s"))["P"].count
    assert 1100 <= last < await source.xlen(keys.EVENTS)
    assert (await archive.read_one(target, "s", "P"))["value"].tolist() == list(range(1, last + 1))
    assert await target.xrange(keys.EVENTS) == await source.xrange(keys.EVENTS, count=last)
    assert [alert.sequence for alert in await events.open_alerts(target, "s")] == [last]
    assert await target.hget(keys.models("s"), "P") == b"%d" % last
    with pytest.raises(Fenced):
        store._redis, store._commit = target, target.register_script(store._commit.script)
        await commit(store, 0)
    position, outbox = await PartitionStore(target, "p", KeepSettings()).claim()
    assert position == str(last) and b'"sequence":%d,' % last in outbox[0].value


async def test_every_key_comes_back(source, target, tmp_path):
    await commit(await claimed(source), 1)
    await StreamTransport(source, alone=True).append([Readings("s", 0, ["P"], [0], [1.0])])
    await source.hset("damcast:notify:state", "pager 1", "waiting")
    await source.rpush(keys.past_forecasts("s", "P"), "one", "two")
    await source.set(keys.site_backlog("s"), 1, ex=1000)
    ahead = await source.xadd(keys.JOURNAL, {"record": ""}, "9000000000000-0")
    await source.xdel(keys.JOURNAL, ahead)
    await target.set(f"{keys.RESTORING}killed:damcast:sites", "left over")
    await backup.back_up(source, tmp_path / "b")
    await restore.restore(target, tmp_path / "b")
    assert await contents(target) == await contents(source)
    assert await target.ttl(keys.site_backlog("s")) > 0
    assert await target.xadd(keys.JOURNAL, {"record": ""}) == b"9000000000000-1"
    assert (tmp_path / "b").stat().st_mode & 0o777 == 0o600


async def test_a_backup_that_meets_a_trim_starts_again(source, target, tmp_path, monkeypatch):
    store = await claimed(source)
    await commit(store, 1)
    moment, calls = backup._moment, itertools.count()

    async def overtaken(redis):
        found = await moment(redis)
        if not next(calls):
            await source.delete(keys.readings("s", "P", 1970))
            await source.incr(keys.TRIMS)
            await commit(store, 2)
        return found

    monkeypatch.setattr(backup, "_moment", overtaken)
    await backup.back_up(source, tmp_path / "b")
    await restore.restore(target, tmp_path / "b")
    assert await contents(target) == await contents(source)


async def test_a_store_with_readings_is_refused_untouched(source):
    await commit(await claimed(source), 1)
    before = await contents(source)
    with pytest.raises(BadInput, match="not empty"):
        await restore.restore(source, FIXTURE)
    assert await contents(source) == before


async def test_damage_at_the_very_end_leaves_nothing_behind(target, tmp_path, monkeypatch):
    monkeypatch.setattr(restore, "_PIECES_PER_ROUND_TRIP", 1)
    (tmp_path / "b").write_bytes(FIXTURE.read_bytes()[:-1])
    with pytest.raises(BadInput, match="damaged"):
        await restore.restore(target, tmp_path / "b")
    assert not await target.keys()


def test_damaged_and_newer_files_are_refused(tmp_path):
    whole, file = FIXTURE.read_bytes(), tmp_path / "b"
    heading, body = whole.split(b"\n", 1)
    cases = [
        (whole.replace(b"backup 1", b"backup 2", 1), "backup format 2"),
        (whole.replace(b"store 1", b"store 2", 1), "store format 2"),
        (b"instrument,time,value\n", "not a backup"),
        (heading + b"\n" + gzip.compress(gzip.decompress(body)[:-30]), "damaged"),
        *((whole[:at], "damaged") for at in range(30, len(whole), 499)),
        *(
            (whole[:at] + bytes([whole[at] ^ 255]) + whole[at + 1 :], "damaged")
            for at in range(50, len(whole) - 9, 199)
        ),
    ]
    for content, cause in cases:
        file.write_bytes(content)
        with pytest.raises(BadInput, match=cause):
            backup_file.verify(file)
    refused = damcast("restore", file, "--data-dir", tmp_path / "data", check=False)
    assert refused.returncode == 2 and not (tmp_path / "data").exists()


async def test_a_newer_store_is_refused_untouched(source, redis_url, tmp_path):
    await source.set(keys.FORMAT, 2)
    flags = Served(tmp_path, redis_url=redis_url).flags
    (tmp_path / "r.csv").write_text("time,P\n2020-01-01T00:00Z,1\n")
    commands = [["serve"], ["send", "r.csv"], ["alerts", "list"], ["backup", "b"], ["restore", FIXTURE]]
    for words in commands:
        done = damcast(*words, *flags, check=False, cwd=tmp_path, timeout=120)
        assert done.returncode == 2 and "the store has format 2" in done.stderr, words
    assert await contents(source) == {keys.FORMAT.encode(): b"2"}


def test_a_running_service_takes_up_another_ones_backup(tmp_path):
    now, file = times.now(), tmp_path / "b"
    with Served(tmp_path / "old", LIMITED) as old:
        old.send([("W", now - times.HOUR, 12.0)])
        raised = until(lambda: old.events("limit"))
    damcast("backup", file, *old.flags)
    with Served(tmp_path / "new") as new:
        damcast("restore", file, *new.flags)
        assert new.events("limit") == raised
        damcast("alerts", "ack", raised[0]["id"], *new.flags)
        assert [(e["sequence"] - raised[0]["sequence"], e["state"]) for e in new.events("limit")] == [
            (0, "raised"),
            (1, "acknowledged"),
        ]


async def test_behind_a_kafka_journal_what_came_after_the_backup_comes_back(
    source, redis_url, kafka, prefix, tmp_path
):
    async def story():
        return [entry async for entry in events.history(source, subject="W")]

    async def send(hours_ago, value):
        count = len(service.events("limit"))
        await journal.append(
            [Readings("default", times.now(), ["W"], [now - hours_ago * times.HOUR], [value])]
        )
        await eventually(lambda: len(service.events("limit")) > count)

    now, file = times.now(), tmp_path / "b"
    table = f'kafka = {{ brokers = "{kafka}", prefix = "{prefix}", partitions = 1 }}\n'
    service = Served(tmp_path, table + LIMITED.replace("} }", "}, critical = { high = 20.0 } }"), redis_url)
    async with journal_of(load_config(service.config), service.data_dir) as journal:
        with service:
            await send(2, 12.0)
            await eventually(lambda: not service.redis.keys(keys.outbox("*")))
            await backup.back_up(source, file)
            backed_up = await story()
            await send(1, 22.0)
            (alert,) = await events.open_alerts(source, "default")
            await Operations(source, journal, "day shift", "Seen").acknowledge(alert)
            await eventually(lambda: not service.redis.keys(keys.outbox("*")))
    before, published = await story(), service.events("limit")
    assert [event["state"] for event in published] == ["raised", "escalated", "acknowledged"]

    await source.flushdb()
    await restore.restore(source, file)
    assert await story() == backed_up != before
    topic = f"{prefix}.alerts"
    with service:
        async with AIOKafkaConsumer(topic, bootstrap_servers=kafka, auto_offset_reset="earliest") as consumer:
            found = [(await asyncio.wait_for(consumer.getone(), 60)).value for _ in range(5)]
    assert [json.loads(each) for each in found[:3]] == published and found[3:] == found[1:3]
    assert await story() == before
    assert (await archive.read_one(source, "default", "W"))["value"].tolist() == [12.0, 22.0]
    assert [each.acknowledged for each in await events.open_alerts(source, "default")] == [True]
