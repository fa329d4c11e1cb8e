"""The whole service, as a process, against real servers."""

import json
import signal

import numpy as np
import psutil
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from google.protobuf import json_format

from damcast.times import rfc3339
from tests.driving import day, seasonal
from tests.running import Served, damcast, json_lines, write_readings
from tests.servers import eventually, free_port, until, valkey

SITE = """
[sites.default.instruments.P]
period = 12
horizon = 4
limits = { attention = { high = 60 }, warning = { high = 62 }, critical = { high = 64 } }
"""
HISTORY = [("P", day(number), value) for number, value in enumerate(seasonal(100))]


def over_kafka(kafka, prefix):
    return f'kafka = {{ brokers = "{kafka}", prefix = "{prefix}", partitions = 2 }}\n'


async def test_readings_in_and_forecasts_alerts_and_rejections_out(tmp_path, kafka, prefix, redis_url, proto):
    found = {"forecasts": [], "alerts": [], "rejected": []}
    topics = [f"{prefix}.{name}" for name in found]
    with Served(tmp_path, over_kafka(kafka, prefix) + SITE, redis_url) as service:
        async with (
            AIOKafkaProducer(bootstrap_servers=kafka) as producer,
            AIOKafkaConsumer(*topics, bootstrap_servers=kafka, auto_offset_reset="earliest") as consumer,
        ):

            async def arrived(topic, text):
                for partition, messages in (await consumer.getmany(timeout_ms=50)).items():
                    found[partition.topic.removeprefix(f"{prefix}.")] += messages
                return [message for message in found[topic] if text in message.value]

            service.send(HISTORY)
            fitted = await eventually(lambda: arrived("forecasts", b'"fitted":true'), 120)
            assert fitted[-1].key == b"default/P"
            assert json.loads(fitted[-1].value) == service.forecast("P")

            breach = {"instrument": "P", "time": rfc3339(day(100)), "value": 65}
            for message in (b'{"instrument": "P"', json.dumps(breach).encode()):
                await producer.send_and_wait(f"{prefix}.readings", message)
            (alert,) = await eventually(lambda: arrived("alerts", b'"kind":"limit"'))
            (rejected,) = await eventually(lambda: arrived("rejected", b"reason"))

        assert json_format.Parse(rejected.value, proto.Rejected()).original == b'{"instrument": "P"'
        event = json_format.Parse(alert.value, proto.Alert())
        assert (event.level, event.state, event.value, event.threshold) == ("critical", "raised", 65, 64)
        assert service.redis.hget("damcast:alerts:default", event.id) == alert.value
        assert all(len(json_format.Parse(m.value, proto.Forecast()).points) == 4 for m in found["forecasts"])
        until(lambda: service.metric("damcast_readings_total") == 101)
        assert service.metric("damcast_rejected_total") == service.metric("damcast_refit_seconds_count") == 1
    assert "Traceback" not in service.log


@pytest.mark.parametrize(
    ("transport", "stop"),
    [("embedded", signal.SIGINT), ("embedded", signal.SIGKILL), ("kafka", signal.SIGTERM)],
)
def test_a_restart_midway_publishes_the_same_limit_alerts(tmp_path, request, prefix, transport, stop):
    values = 59 + np.random.default_rng(1).normal(0, 3, 120).round(2)
    values[58:62] = 63  # an episode is open at the restart
    rows = [("P", day(number), value) for number, value in enumerate(values)]
    config, redis_url = SITE + "methods = []", None
    if transport == "kafka":
        config = over_kafka(request.getfixturevalue("kafka"), prefix) + config
        redis_url = request.getfixturevalue("redis_url")
    with Served(tmp_path, config, redis_url) as service:
        service.send(rows[:60])
        service.stop(stop)
        service.start()
        service.send(rows[50:])
        damcast(
            "replay",
            write_readings(tmp_path / "all.csv", rows),
            "--config",
            service.config,
            "--out",
            tmp_path,
        )
        through = [event for event in json_lines(tmp_path / "alerts.jsonl") if event["kind"] == "limit"]
        assert len(through) > 10
        until(lambda: len(service.events("limit")) >= len(through))
        assert service.events("limit") == through


def test_a_refit_that_dies_is_counted_and_a_fitted_model_survives_a_restart(tmp_path):
    with Served(tmp_path / ("long" * 30), SITE) as service:
        service.send(HISTORY[:40])

        def pool():
            children = psutil.Process(service.process.pid).children()
            return [child for child in children if "spawn_main" in " ".join(child.cmdline())]

        until(pool)[0].kill()
        until(lambda: service.metric("damcast_refits_total", outcome="died") == 1)
        assert "the old model serves on" in service.log and service.forecast("P")["method"] == "naive"
        service.send(HISTORY[40:-1])
        until(lambda: service.forecast("P")["fitted"], 120)
        method = service.forecast("P")["method"]
        service.stop()
        service.start().send(HISTORY[-1:])
        until(lambda: service.forecast("P")["origin"] == rfc3339(day(99)))
        assert service.forecast("P")["method"] == method != "naive"
        assert service.metric("damcast_refit_seconds_count") == 0


def test_it_is_not_ready_without_redis_and_recovers_by_itself(tmp_path):
    port = free_port()
    service = Served(tmp_path, SITE, f"redis://127.0.0.1:{port}/0")
    with valkey(tmp_path, port):
        service.start()
    with service.process:
        try:
            until(lambda: service.get("/readyz") == (503, "Redis does not answer\n"))
            assert service.get("/healthz")[0] == 200
            with valkey(tmp_path, port):
                service.send([("P", day(0), 61)])
                until(lambda: service.events("limit") and service.get("/readyz")[0] == 200)
        finally:
            service.stop()


def test_a_second_service_in_one_folder_is_refused(tmp_path):
    with Served(tmp_path) as service:
        (tmp_path / "other.toml").write_text('http.listen = "127.0.0.1:0"')
        done = damcast(
            "serve", "--config", tmp_path / "other.toml", "--data-dir", service.data_dir, check=False
        )
        assert done.returncode == 1 and "another damcast is running" in done.stderr
        assert service.get("/readyz")[0] == 200
