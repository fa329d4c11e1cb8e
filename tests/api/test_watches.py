"""Watchers that are cut off, stuck, many, or strangers to the schemas."""

import json
import random
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile
from pathlib import Path

import grpc
import pytest

from damcast.api import tokens
from damcast.api.watches import SKIPPED_PER_TOKEN
from damcast.store import keys
from tests.api.calls import SITES, Client, next_alert, refused
from tests.running import Served

BUF = Path(sys.executable).with_name("buf")


def test_a_client_that_knows_only_reflection_sees_an_acknowledgement(client, served):
    def curl(method, request):
        url = f"http://{served.grpc}/damcast.v1.DamcastService/{method}"
        return [BUF, "curl", "--protocol=grpc", "--http2-prior-knowledge", "-d", json.dumps(request), url]

    def next_message():
        return json.loads("".join(iter(watch.stdout.readline, "}\n")) + "}")

    alert = client.raise_alert("reflected")
    request = {"filter": {"instrument": "reflected"}}
    with subprocess.Popen(curl("WatchAlerts", request), stdout=subprocess.PIPE, text=True) as watch:
        try:
            assert watch.stdout.readline() == "{\n"
            assert "resumeToken" in watch.stdout.readline()
            watch.stdout.readline()
            subprocess.run(curl("Acknowledge", {"id": alert.id, "who": "night shift"}), check=True)
            seen = next_message()["alert"]
        finally:
            watch.terminate()
    assert (seen["id"], seen["state"], seen["who"]) == (alert.id, "acknowledged", "night shift")


def test_a_watcher_that_is_cut_off_again_and_again_gets_every_alert_once(tmp_path, redis_url):
    """Over two workers, one of which is killed while alerts are being raised."""
    chance, got = random.Random(6), []

    def raise_alerts():
        with Client(staying.grpc) as producer:
            for number in range(300):
                producer.submit([(f"P{number}", 0, 11), (f"P{number}", 1, 21)], ["", "north"][number % 2])

    def take(watch, count):
        nonlocal token
        for message in watch:
            token = message.resume_token
            if message.HasField("alert"):
                got.append((message.alert.id, message.alert.sequence))
            if len(got) == count:
                return

    with (
        Served(tmp_path / "a", SITES, redis_url) as staying,
        Served(tmp_path / "b", SITES, redis_url) as dying,
        ThreadPoolExecutor() as threads,
    ):
        with Client(dying.grpc) as client:
            watch = client.WatchAlerts()
            token = next(watch).resume_token
            assert not staying.events(), "the token comes before any alert"
            raising = threads.submit(raise_alerts)
            take(watch, 20)
            dying.process.send_signal(signal.SIGKILL)
            with pytest.raises(grpc.RpcError):
                take(watch, None)
        while len(got) < 450:
            with Client(staying.grpc) as client:
                take(client.WatchAlerts(resume_token=token), min(450, len(got) + chance.randint(1, 30)))
        raising.result()
        assert got == [(event["id"], event["sequence"]) for event in staying.events()]


def test_a_watch_can_begin_with_the_open_alerts_or_with_everything(client):
    alert = client.raise_alert("begun")
    client.Acknowledge(id=alert.id, who="night shift")
    mine = {"instrument": "begun"}

    everything = client.WatchAlerts(filter=mine, start="START_BEGINNING")
    assert [next_alert(everything).state for _ in range(2)] == ["raised", "acknowledged"]

    watch = client.WatchAlerts(filter=mine, start="START_OPEN")
    opened, caught_up = next(watch), next(watch)
    assert (opened.alert.state, caught_up.HasField("alert")) == ("acknowledged", False)
    client.submit([("begun", 1, 21)])
    assert next_alert(watch).state == "escalated"
    resumed = client.WatchAlerts(filter=mine, start="START_OPEN", resume_token=caught_up.resume_token)
    assert not next(resumed).HasField("alert")
    assert next(resumed).alert.state == "escalated"


def test_a_watcher_cut_off_among_the_open_alerts_gets_the_rest(client):
    ours = {client.raise_alert(f"among {number}", "north").id for number in range(3)}
    first = next(client.WatchAlerts(filter={"site": "north"}, start="START_OPEN"))
    resumed = client.WatchAlerts(filter={"site": "north"}, resume_token=first.resume_token)
    assert ours <= {each.alert.id for each in takewhile(lambda each: each.HasField("alert"), resumed)}


def test_a_narrow_watch_is_given_new_tokens(client):
    watch = client.WatchAlerts(filter={"instrument": "never"})
    first = next(watch)
    client.submit([(f"other {number}", 0, 11) for number in range(SKIPPED_PER_TOKEN)])
    second = next(watch)
    assert not second.HasField("alert") and second.resume_token != first.resume_token


def test_many_watchers_share_a_few_connections(client, served):
    with served.redis as redis:
        before = redis.info()["connected_clients"]
        watches = [client.WatchAlerts(filter={"instrument": "popular"}) for _ in range(250)]
        for watch in watches:
            next(watch)
        alert = client.raise_alert("popular")
        assert all(next_alert(watch) == alert for watch in watches)
        assert redis.info()["connected_clients"] - before < 10


def test_a_stuck_watcher_holds_up_nobody_and_nothing_is_queued_for_it(client, served):
    def add(count):
        for _ in range(count):
            redis.xadd(keys.FORECASTS, {"forecast": json.dumps(forecast)}, maxlen=200, approximate=False)

    forecast = {"site": "default", "instrument": "big", "origin": "2020-01-01T00:00:00Z", "step": "1d"}
    forecast |= {"method": "x" * 50_000, "fitted": False, "coverage": 0.95, "points": [], "period": 1}
    forecast |= {"weights": {}}
    with Client(served.grpc) as idle, served.redis as redis:
        stuck, lively = idle.WatchForecasts(instrument="big"), client.WatchForecasts(instrument="big")
        next(stuck), next(lively)
        for _ in range(10):
            add(100)
            assert all(next(lively).forecast.instrument == "big" for _ in range(100))
        client.raise_alert("despite the stuck watcher")
        # Had the server kept the 50 MB for it, it would now get all of it.
        with refused("OUT_OF_RANGE", "no longer stored"):
            for _ in range(1000):
                next(stuck)
        redis.xtrim(keys.FORECASTS, maxlen=1, approximate=False)


@pytest.mark.parametrize(
    ("token", "code"),
    [
        ("nonsense", "INVALID_ARGUMENT"),
        (tokens.encode("forecasts", "1-0"), "INVALID_ARGUMENT"),
        (tokens.encode("alerts", ("$", False)), "INVALID_ARGUMENT"),
        (tokens.encode("alerts", ("1-0", False)), "OUT_OF_RANGE"),
        (tokens.encode("alerts", ("99999999999999-0", False)), "OUT_OF_RANGE"),
    ],
)
def test_a_token_that_cannot_be_honoured_is_refused(client, token, code):
    with refused(code):
        next(client.WatchAlerts(resume_token=token))


def test_what_was_submitted_outlives_a_kill_and_a_watch_resumes_over_it(tmp_path, redis_url):
    with Served(tmp_path, SITES, redis_url) as service:
        with Client(service.grpc) as client:
            token = next(client.WatchAlerts()).resume_token
            client.submit([("P", 0, 11)])
            service.stop(signal.SIGKILL)
        service.start()
        with Client(service.grpc) as client:
            watch = client.WatchAlerts(resume_token=token)
            assert next_alert(watch).instrument == "P"
            service.stop()
            with refused("UNAVAILABLE", "stopping"):
                next(watch)
    assert "Traceback" not in service.log
