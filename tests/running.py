"""The damcast command, run as a user runs it."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import suppress

import psutil
import redis
from prometheus_client.parser import text_string_to_metric_families

from damcast.store import embedded, keys
from damcast.times import rfc3339
from tests.servers import free_port, until

COMMAND = [sys.executable, "-m", "damcast"]


def damcast(*words, check=True, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, words)], capture_output=True, text=True, check=False, **options
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def write_readings(path, rows):
    path.write_text("instrument,time,value\n" + "".join(f"{n},{rfc3339(t)},{v}\n" for n, t, v in rows))
    return path


def json_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


class Served:
    """A `damcast serve` process with a folder of its own."""

    def __init__(self, folder, config="", redis_url=None, processes=1):
        folder.mkdir(exist_ok=True)
        self._pool_size = f"refits.processes = {processes}\n" if processes else ""
        self.folder, self.redis_url, self.port = folder, redis_url, free_port()
        self.grpc = f"127.0.0.1:{free_port()}"
        self.config, self.data_dir = folder / "site.toml", folder / "data"
        self.flags = ["--config", self.config, "--data-dir", self.data_dir]
        self.process = None
        self.configure(config)

    def configure(self, config):
        url = f'redis.url = "{self.redis_url}"\n' if self.redis_url else ""
        listen = f'http.listen = "127.0.0.1:{self.port}"\ngrpc.listen = "{self.grpc}"\n'
        self.config.write_text(f"{listen}{self._pool_size}{url}{config}")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.stop()

    def start(self, ready=True):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen([*COMMAND, "serve", *self.flags], stdout=log, stderr=log)
        if ready:
            until(lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200, 90)
            assert self.process.poll() is None, self.log
        return self

    def stop(self, number=signal.SIGTERM):
        """Also checks that no child process outlives it."""
        children = psutil.Process(self.process.pid).children(recursive=True)
        self.process.send_signal(number)
        try:
            code = self.process.wait(60)
        finally:
            self.process.kill()
        assert code == 0 or number == signal.SIGKILL, self.log
        until(lambda: not any(map(_alive, children)))

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def redis(self):
        return redis.Redis.from_url(self.redis_url or embedded.address(self.data_dir), protocol=2)

    def get(self, path):
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{self.port}{path}", timeout=20) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def send(self, rows, *flags):
        damcast("send", write_readings(self.folder / "sent.csv", rows), *self.flags, *flags)

    def forecast(self, instrument, site="default"):
        return json.loads(self.redis.get(keys.forecast(site, instrument)) or "{}")

    def events(self, kind=None):
        events = [
            json.loads(fields[b"alert"]) for _, fields in self.redis.xrange(keys.EVENTS) if b"alert" in fields
        ]
        return [event for event in events if kind in (None, event["kind"])]


def _alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
