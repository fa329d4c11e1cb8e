"""A real Prometheus, with the shipped config and rules, scraping a real service for the dashboards."""

import json
import re
import shutil
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import yaml

from damcast import times
from tests.access.keys import token, tokens_table
from tests.channels import Webhook
from tests.driving import seasonal
from tests.running import Served
from tests.servers import free_port, until

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
RULES = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"][0]["rules"]
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*.json")}

NAME = 'PZ "7" <b>\\é'
# As Grafana puts them into a query.
VARIABLES = {"$site": "default", "$instrument": json.dumps(NAME)[1:-1], "$__rate_interval": "1m"}
SITE = """
folders.loggers.path = "loggers"
[sites.default.defaults]
methods = ["naive"]
period = 12
horizon = 4
limits = { warning = { high = 62 }, critical = { high = 64 } }
"""


class Prometheus:
    def __init__(self, port):
        self.address = f"127.0.0.1:{port}"

    def query(self, expression):
        for variable, value in VARIABLES.items():
            expression = expression.replace(variable, value)
        url = f"http://{self.address}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with urllib.request.urlopen(url, timeout=10) as answer:
            return json.load(answer)["data"]["result"]

    def values(self, expression):
        return [float(each["value"][1]) for each in self.query(expression) if each["value"][1] != "NaN"]

    def answers(self):
        with suppress(OSError):
            return self.query("1")
        return False


@contextmanager
def scraping(binary, folder, port):
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = dict.fromkeys(config["global"], "1s")
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config.pop("alerting", None)
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [f"127.0.0.1:{port}"]}]
    (folder / job["authorization"]["credentials_file"]).write_text(f"{token('reader')}\n")
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    server, log = Prometheus(free_port()), folder / "prometheus.log"
    flags = [
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address={server.address}",
    ]
    with log.open("w") as output:
        process = subprocess.Popen([binary, *flags], stdout=output, stderr=output)
    try:
        until(lambda: process.poll() is not None or server.answers())
        assert process.poll() is None, log.read_text()
        yield server
    finally:
        process.kill()
        process.wait()


def load(served, prometheus):
    """History, and once it is fitted, readings to score the forecasts by. The last is over a limit."""
    start = times.now() - 100 * times.DAY
    rows = [(NAME, start + day * times.DAY, value) for day, value in enumerate([*seasonal(100), 65])]
    served.send(rows[:-3])
    until(lambda: any(prometheus.values("damcast_refit_seconds_count")), 90)
    served.send(rows[-3:])


def test_every_query_of_the_dashboards_and_every_metric_of_the_rules_has_data(program, tmp_path):
    binary = program("prometheus")
    (tmp_path / "loggers").mkdir()
    with Webhook() as hook:
        served = Served(tmp_path, f'routes.duty.urls = ["{hook.url}"]\n{SITE}{tokens_table(reader="read")}')
        with scraping(binary, tmp_path, served.port) as prometheus, served:
            # A rate needs a sample from before the events.
            until(lambda: prometheus.values("damcast_ready == 1"))
            load(served, prometheus)
            until(lambda: prometheus.values("damcast_instrument_reading") == [65])

            panels = [panel for dashboard in DASHBOARDS.values() for panel in dashboard["panels"]]
            wanted = {target["expr"] for panel in panels for target in panel["targets"]}
            wanted |= {name for rule in RULES for name in re.findall(r"damcast_\w+", rule["expr"])}
            with suppress(AssertionError):
                until(lambda: all(map(prometheus.values, wanted)))
            assert [query for query in sorted(wanted) if not prometheus.values(query)] == []

            offered = {}
            for variable in DASHBOARDS["dam"]["templating"]["list"]:
                if variable["type"] == "query":
                    series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
                    offered[variable["name"]] = [each["metric"][label] for each in prometheus.query(series)]
            assert offered == {"site": ["default"], "instrument": [NAME]}

            assert prometheus.values("damcast_instrument_alert_level") == [3]
            firing = prometheus.query('ALERTS{alertstate="firing"}')
            assert [each["metric"]["alertname"] for each in firing] == ["DamcastHeartbeat"]

            ready = DASHBOARDS["dam"]["panels"][0]["targets"][0]["expr"]
            assert prometheus.values(ready) == [1]
            served.stop()
            until(lambda: prometheus.values(ready) == [0])
            until(lambda: prometheus.values('ALERTS{alertname="DamcastDown"}'))
    assert "Traceback" not in served.log


@pytest.mark.parametrize("words", ["check config prometheus.yml", "test rules rules.test.yml"])
def test_promtool_passes(program, words, tmp_path):
    folder = shutil.copytree(DEPLOY / "prometheus", tmp_path / "copy", ignore=lambda *_: ["token"])
    (folder / "token").write_text(token("reader"))
    command = [program("promtool"), *words.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_rule_is_seen_to_fire_in_a_unit_test():
    cases = yaml.safe_load((DEPLOY / "prometheus/rules.test.yml").read_text())["tests"]
    fired = {check["alertname"] for case in cases for check in case["alert_rule_test"] if check["exp_alerts"]}
    assert fired == {rule["alert"] for rule in RULES}
