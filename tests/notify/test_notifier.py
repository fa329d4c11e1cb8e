"""The notifier against real Redis, SMTP and HTTP servers."""

import asyncio
from contextlib import asynccontextmanager

import msgspec
import pytest
from prometheus_client import REGISTRY, generate_latest

from damcast import times
from damcast.config.routes import Route
from damcast.config.service import Config
from damcast.notify import notifier, storage
from damcast.notify.notifier import Notifier
from damcast.notify.storage import Storage, Superseded
from damcast.store import events, keys
from damcast.store.connection import connect
from tests.channels import Mailbox, Webhook
from tests.notify.events import event
from tests.servers import eventually, free_port, valkey


class Rig:
    def __init__(self, redis):
        self.redis, self.config, self.ahead = redis, Config(), 0

    def route(self, **routes):
        self.config = Config(routes=routes)

    async def publish(self, *happened):
        async with self.redis.pipeline() as batch:
            for each in happened:
                alert, encoded = each.message, msgspec.json.encode(each.message)
                batch.hset(keys.SITES, alert.site, "{}")
                batch.execute_command("XADD", keys.EVENTS, "*", *events.fields(each, encoded))
                batch.hset(keys.open_alerts(alert.site), alert.id, encoded)
                if alert.state == "cleared":
                    batch.hdel(keys.open_alerts(alert.site), alert.id)
            await batch.execute()

    async def caught_up(self):
        position = (await events.last_position(self.redis)).encode()
        return await self.redis.hget(storage.STATE, "cursor") == position

    @asynccontextmanager
    async def running(self):
        task = asyncio.create_task(Notifier(self.redis, lambda: self.config, self.now).run())
        try:
            if self.config.routes:
                await eventually(self.caught_up)
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])
        assert task.cancelled()

    def now(self):
        return times.now() + self.ahead


@pytest.fixture(autouse=True)
def quick(monkeypatch, caplog):
    monkeypatch.setattr(notifier, "POLL_SECONDS", 0.02)
    yield
    assert not [record for record in caplog.get_records("call") if record.exc_info]


@pytest.fixture
async def rig(redis_url):
    async with connect(redis_url) as redis:
        yield Rig(redis)


def metric(name, route, channel):
    return REGISTRY.get_sample_value(f"damcast_notifications_{name}", {"route": route, "channel": channel})


async def test_first_routes_hear_of_open_episodes_and_not_of_the_past(rig):
    await rig.publish(event("old"), event("old", "cleared", 2), event("open"))
    with Mailbox() as mailbox:
        async with rig.running():
            rig.route(duty=Route((mailbox.url,)))
            await eventually(lambda: mailbox.messages)
    assert [message.title for message in mailbox.messages] == ["damcast: WARNING limit at dam/open"]


async def test_channels_that_are_down_get_everything_after_a_restart(rig, caplog):
    caplog.set_level(1, "damcast")
    mailbox, hook = Mailbox(), Webhook()
    with Webhook() as working:
        rig.route(outage=Route((mailbox.url, hook.url, working.url)))
        async with rig.running():
            for number in range(30):
                await rig.publish(event(f"P{number}", level="critical"))
            await eventually(lambda: working.text.count("alerts ack") == 30)
            await eventually(lambda: metric("failed_total", "outage", "1-mailto"))
            assert metric("waiting", "outage", "2-json") == 30
            await eventually(lambda: metric("oldest_seconds", "outage", "2-json"))
            stored = await rig.redis.hgetall(storage.STATE)
            assert hook.SECRET not in f"{stored}{caplog.text}{generate_latest()}"
            await eventually(lambda: metric("waiting", "outage", "3-json") == 0)
        async with rig.running():
            with mailbox, hook:
                rig.ahead += times.HOUR
                await eventually(lambda: mailbox.messages and hook.messages)
    assert [len(mailbox.messages), len(hook.messages)] == [1, 1]
    assert [each.text.count("alerts ack") for each in (mailbox, hook, working)] == [30, 30, 30]


async def test_a_hanging_channel_delays_no_critical_alert_no_escalation_and_no_stop(rig):
    with Webhook() as hook, Mailbox() as mailbox:
        hook.answering.clear()
        rig.route(duty=Route((hook.url,), escalate_to="chief"), chief=Route((mailbox.url,)))
        async with rig.running():
            await rig.publish(event("A"))
            await eventually(lambda: hook.requests == 1)
            await rig.publish(event("B", level="critical"))
            await eventually(lambda: hook.requests == 2)
            assert not mailbox.messages
            rig.ahead += times.HOUR
            await eventually(lambda: mailbox.text.count("Nobody on route duty") == 2)
        assert not hook.messages
        assert not await rig.redis.exists(storage.LEASE)


async def test_history_waits_for_the_end_of_its_file(rig):
    with Webhook() as hook:
        rig.route(duty=Route((hook.url,)))
        await rig.redis.set(keys.site_backlog("dam"), 1)
        async with rig.running():
            await rig.publish(event("old", backlog=True), event("open", backlog=True))
            await eventually(rig.caught_up)
            rig.ahead += times.HOUR
            await rig.publish(event("live"))
            await eventually(lambda: hook.messages)
            await rig.publish(event("old", "cleared", 2, backlog=True))
            await eventually(rig.caught_up)
        rig.ahead += times.HOUR
        await rig.redis.delete(keys.site_backlog("dam"))
        async with rig.running():
            await eventually(lambda: len(hook.messages) == 3)
    assert sorted(message.title for message in hook.messages) == [
        "damcast: WARNING limit at dam/live",
        "damcast: WARNING limit at dam/open",
        "damcast: history of dam, 1 past episode, no action needed",
    ]


async def test_one_of_two_sends_and_the_other_takes_over(rig):
    with Webhook() as hook:
        rig.route(duty=Route((hook.url,)))
        first = rig.running()
        await first.__aenter__()
        async with rig.running():
            await rig.publish(event("A"))
            await eventually(lambda: hook.messages)
            await first.__aexit__(None, None, None)
            await rig.publish(event("B"))
            await eventually(lambda: "id-B" in hook.text)
    assert len(hook.messages) == 2


async def test_a_dead_holder_is_replaced_and_can_write_no_more(rig, monkeypatch):
    monkeypatch.setattr(storage, "LEASE_MILLISECONDS", 200)
    dead = Storage(rig.redis)
    assert await dead.claim()
    state = await dead.load()
    await eventually(Storage(rig.redis).claim)
    state.cursor = "9-9"
    with pytest.raises(Superseded):
        await dead.save(state)
    assert (await dead.load()).cursor is None


async def test_it_rides_out_a_redis_outage(tmp_path, caplog):
    port = free_port()
    with Webhook() as hook:
        async with connect(f"redis://127.0.0.1:{port}/0") as redis:
            rig = Rig(redis)
            async with rig.running():
                with valkey(tmp_path, port):
                    rig.route(duty=Route((hook.url,)))
                    await eventually(rig.caught_up)
                    caplog.clear()
                await eventually(lambda: "will keep trying" in caplog.text)
                with valkey(tmp_path, port):
                    await rig.publish(event())
                    await eventually(lambda: hook.messages)
