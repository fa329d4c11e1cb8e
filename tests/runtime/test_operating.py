"""An operator's commands against a running service."""

import json
import signal

from damcast import times
from damcast.store import keys
from tests.driving import day
from tests.running import Served, damcast
from tests.servers import free_port, until

SITE = """
[sites.default]
defaults.methods = []
instruments.P.limits = { warning.high = 10, critical.high = 20 }
instruments.PZ01.limits.warning.high = 1
instruments.fast = { step = "1s", silence = "1s" }
"""


def test_alerts_are_listed_acted_on_and_audited(tmp_path):
    with Served(tmp_path, SITE) as service:

        def run(*words, check=True):
            return damcast(*words, *service.flags, check=check)

        def listed():
            found = map(json.loads, run("alerts", "list", "--json").stdout.splitlines())
            return [each for each in found if each["kind"] == "limit"]

        service.send([("P", day(0), 1), ("P", day(1), 11), ("PZ1", day(0), 5), ("fast", times.now(), 0)])
        (alert,) = until(listed)
        assert (
            "Acknowledged"
            in run("alerts", "ack", alert["id"][:6], "--who", "night shift", "-m", "seen").stdout
        )
        assert "acknowledged" in run("alerts", "list").stdout
        assert run("alerts", "ack", "nothing", check=False).returncode == 2

        run("alerts", "shelve", alert["id"], "--for", "1s")
        until(lambda: service.events("silence") and service.events("limit")[-1]["state"] == "escalated")

        service.configure(SITE + "oops = 1")
        service.process.send_signal(signal.SIGHUP)
        until(lambda: "old one stays in force" in service.log)
        assert service.metric("damcast_config_ok") == 0
        service.configure(SITE.replace("critical.high = 20", "critical.high = 10.5"))
        service.process.send_signal(signal.SIGHUP)
        until(lambda: service.events("limit")[-1]["level"] == "critical")

        run("instruments", "withdraw", "P", "2020-01-02", "--note", "typed wrongly")
        assert listed() == []
        run("instruments", "retire", "fast")
        run("alerts", "rebaseline", "P")
        history = run("alerts", "history", "P").stdout
        for words in (
            "night shift",
            "Note: seen",
            "critical.high: 20.0 -> 10.5",
            "Withdrew the reading 11.0",
        ):
            assert words in history
        table = run("instruments", "list").stdout
        assert "never heard from; did you mean PZ1?" in table and "retired" in table
        until(lambda: "never heard from (1): PZ01; did you mean PZ1?" in service.log)
        assert service.metric("damcast_instruments_without_limits") == 2


def test_send_needs_neither_the_services_zone_nor_its_secrets(tmp_path, monkeypatch):
    file = tmp_path / "round.csv"
    file.write_text("time,P\n2020-01-01 09:00,1\n")
    monkeypatch.setenv("DAMCAST_ROUTES_DUTY_URLS", f"json://127.0.0.1:{free_port()}")
    with Served(tmp_path, 'sites.default.timezone = "Asia/Tokyo"\nroutes.duty.level = "critical"') as service:
        monkeypatch.delenv("DAMCAST_ROUTES_DUTY_URLS")
        until(lambda: service.redis.hexists(keys.SITES, "default"))
        for flags in (service.flags, service.flags[2:]):
            assert "P,2020-01-01T00:00:00Z,1.0" in damcast("send", file, "--dry-run", *flags).stdout
