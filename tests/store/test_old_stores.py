"""A store that an earlier damcast wrote opens whole."""

from pathlib import Path

import msgspec

from damcast.config.service import Config
from damcast.engine.state import Checkpoint
from damcast.journal import Readings
from damcast.readings import Flag
from damcast.runtime.client import store_even_if_stopped
from damcast.store import archive, events, forecasts, keys
from damcast.store.connection import FORMAT
from damcast.store.sites import load_site, stored_settings
from damcast.times import DAY
from damcast_schemas import Action
from tests.fixtures.make_store import TIMES, WITHDRAWN
from tests.running import damcast

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_each_format_has_a_fixture():
    assert {path.name for path in FIXTURES.glob("*.backup")} == {
        f"store-{number}.backup" for number in range(1, FORMAT + 1)
    }


async def test_format_1_opens_whole(tmp_path):
    damcast("restore", FIXTURES / "store-1.backup", "--data-dir", tmp_path / "data")
    async with store_even_if_stopped(Config(), tmp_path / "data") as redis:
        rows = await archive.read_one(redis, "default", "P1")
        assert rows["time"].tolist() == TIMES
        assert rows["time"][rows["flag"] == Flag.WITHDRAWN].tolist() == [WITHDRAWN]
        (alert,) = await events.open_alerts(redis, "default")
        assert (alert.instrument, alert.level, alert.acknowledged) == ("W1", "warning", True)
        actions = [entry async for entry in events.history(redis) if isinstance(entry, Action)]
        assert [(each.action, each.who) for each in actions[-2:]] == [
            ("ack", "operator"),
            ("withdraw", "operator"),
        ]
        assert (await forecasts.latest_forecast(redis, "default", "P1")).fitted
        assert await forecasts.past_forecasts(redis, "default", "P1")
        assert msgspec.msgpack.decode(await redis.hget(keys.models("default"), "P1"), type=Checkpoint).panel
        site = await load_site(redis, "default", (await stored_settings(redis))["default"])

    time = TIMES[-1] + 14 * DAY
    site.apply(Readings("default", time, ["P1", "W1"], [time, time], [200.0, 12.5]))
    while site.behind:
        site.forecast()
    changes = site.take_changes()
    assert not changes.faults and not changes.alerts
    assert changes.forecasts[-1].fitted and changes.forecasts[-1].method == "harmonic-ar"
