"""Passwords and TLS to a real Kafka and a real Redis."""

import asyncio
import json
import os
import shutil
import subprocess

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from damcast import journal, times
from damcast.config.service import KafkaSettings
from damcast.errors import BadInput, Unavailable
from damcast.store import keys
from damcast.store.connection import connect, stored_format
from damcast.transport.kafka.connection import check_access, client_options
from tests.running import Served, damcast, write_readings
from tests.servers import PASSWORD, certify, eventually, free_port, listening, until

LIMITED = "[sites.default.instruments.W]\nmethods = []\nlimits = { warning = { high = 10.0 } }\n"
WRONG = "not-the-right-one"


@pytest.fixture(scope="module")
def secured_redis(tmp_path_factory):
    """Its URL. The Valkey that damcast ships is built without TLS."""
    if not shutil.which("redis-server"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("TLS needs redis-server")
    folder, port = tmp_path_factory.mktemp("redis"), free_port()
    ca_file, pem = certify(folder)
    options = {"bind": "127.0.0.1", "port": 0, "tls-port": port, "tls-auth-clients": "no", "save": ""}
    options |= {"tls-cert-file": pem, "tls-key-file": pem, "requirepass": PASSWORD, "logfile": "log"}
    words = [str(word) for key, value in options.items() for word in (f"--{key}", value)]
    with subprocess.Popen(["redis-server", *words], cwd=folder) as process:
        try:
            until(lambda: process.poll() is not None or listening(port))
            assert process.poll() is None, (folder / "log").read_text()
            yield f"rediss://:{PASSWORD}@127.0.0.1:{port}/0?ssl_ca_certs={ca_file}"
        finally:
            process.kill()


@pytest.fixture
def settings(secured_kafka, prefix):
    brokers, ca_file = secured_kafka
    access = {"tls": True, "ca_file": str(ca_file), "username": "damcast", "password": PASSWORD}
    return {"brokers": brokers, "prefix": prefix, "partitions": 1, **access}


def table(settings):
    return "[kafka]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())


async def test_the_service_works_through_both_and_takes_no_command_as_a_reading(
    settings, secured_redis, prefix, tmp_path
):
    options = client_options(KafkaSettings(**settings))
    reading = {"instrument": "W", "time": times.rfc3339(times.now()), "value": 12.0}

    async def first(topic):
        async with AIOKafkaConsumer(f"{prefix}.{topic}", auto_offset_reset="earliest", **options) as consumer:
            return json.loads((await asyncio.wait_for(consumer.getone(), 90)).value)

    with Served(tmp_path, table(settings) + LIMITED, secured_redis) as served:
        async with AIOKafkaProducer(**options) as producer:
            await producer.send_and_wait(f"{prefix}.readings", json.dumps(reading).encode())
            alert = await first("alerts")
            act = journal.Act("default", times.now(), "1", "ack", "W", "a logger", "", alert["id"], "warning")
            await producer.send_and_wait(f"{prefix}.readings", journal.encode(act))
            assert "time is missing" in (await first("rejected"))["reason"]
            # With a reading's fields added it is that reading, and no more.
            later = reading | {"time": times.rfc3339(times.now())}
            disguised = json.loads(journal.encode(act)) | later
            await producer.send_and_wait(f"{prefix}.readings", json.dumps(disguised).encode())
        await eventually(lambda: served.metric("damcast_readings_total") == 2)
        assert [event["state"] for event in served.events("limit")] == ["raised"]
        damcast("alerts", "ack", alert["id"], *served.flags)
        assert [event["state"] for event in served.events("limit")] == ["raised", "acknowledged"]
        assert PASSWORD not in served.log + served.get("/metrics")[1]

        # From this Redis into the embedded Valkey.
        damcast("backup", tmp_path / "b", *served.flags)
        damcast("restore", tmp_path / "b", "--data-dir", tmp_path / "copy")
        assert served.redis.exists(keys.FORMAT)


def test_a_wrong_kafka_password_is_named_and_not_shown(settings, tmp_path):
    flags = Served(tmp_path, table(settings | {"password": WRONG})).flags
    done = damcast("send", write_readings(tmp_path / "r.csv", [("W", times.now(), 1.0)]), *flags, check=False)
    assert done.returncode == 1 and "refused the user or password" in done.stderr
    assert WRONG not in done.stderr


async def test_the_other_mechanism_works_and_an_unknown_authority_does_not(settings):
    other = KafkaSettings(**settings, mechanism="SCRAM-SHA-256")
    async with AIOKafkaProducer(**client_options(other)) as producer:
        assert producer.client.cluster.brokers()
    with pytest.raises(Unavailable, match="not trusted"):
        await check_access(KafkaSettings(**settings | {"ca_file": None}))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"username": "u", "password": "p"}, "username needs kafka.tls"),
        ({"ca_file": "ca.pem"}, "ca_file needs kafka.tls"),
        ({"tls": True, "password": "p"}, "go together"),
        ({"tls": True, "ca_file": "missing.pem"}, "cannot use missing.pem"),
    ],
)
def test_half_secured_kafka_settings_are_refused(given, cause):
    with pytest.raises(BadInput, match=cause):
        client_options(KafkaSettings(**given))


async def test_redis_refusals_are_clear_and_show_no_password(secured_redis):
    cases = {
        secured_redis.replace(PASSWORD, WRONG): "refused the user or password",
        secured_redis.replace(f":{PASSWORD}@", ""): "refused the user or password",
        secured_redis.partition("?")[0]: "certificate verify failed",
    }
    for url, cause in cases.items():
        with pytest.raises(Unavailable, match=cause) as raised:
            async with connect(url) as redis:
                await stored_format(redis)
        assert PASSWORD not in str(raised.value) and WRONG not in str(raised.value)


@pytest.mark.parametrize(
    "url",
    [
        "redis://:4711/x@127.0.0.1",
        "redis://:4711x#@127.0.0.1",
        "redis://:4711@127.0.0.1?ssl_ca_certs=ca.pem",
    ],
)
def test_a_faulty_redis_url_is_not_shown(url):
    with pytest.raises(BadInput, match=r"redis\.url") as raised:
        connect(url)
    assert "4711" not in str(raised.value)
