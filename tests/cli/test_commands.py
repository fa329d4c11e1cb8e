import os
import subprocess

import pytest

from tests.channels import Mailbox
from tests.driving import day, seasonal
from tests.running import COMMAND, damcast, json_lines, write_readings
from tests.servers import until


def test_wide_and_long_files_read_the_same_and_in_time_order(tmp_path):
    (tmp_path / "wide.csv").write_text("time,A,B\n2020-01-02,0.30000000000000004,\n2020-01-01T09:00,1,2\n")
    (tmp_path / "site.toml").write_text('sites.default.timezone = "America/Sao_Paulo"')
    printed = damcast("send", "wide.csv", "--dry-run", "--config", "site.toml", cwd=tmp_path).stdout
    assert printed.splitlines() == [
        "instrument,time,value",
        "A,2020-01-01T12:00:00Z,1.0",
        "B,2020-01-01T12:00:00Z,2.0",
        "A,2020-01-02T03:00:00Z,0.30000000000000004",
    ]
    (tmp_path / "long.csv").write_text(printed)
    assert damcast("send", "long.csv", "--dry-run", "--config", "site.toml", cwd=tmp_path).stdout == printed


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("send missing.csv --dry-run", 2, "missing.csv: No such file"),
        ("send bad.csv --dry-run", 2, "bad.csv: line 3"),
        ("send good.csv --site a/b", 2, "site 'a/b'"),
        ("replay good.csv", 2, "--out"),
        ("serve --config missing.toml", 2, "missing.toml: No such file"),
        ("send good.csv", 1, "no damcast is running in damcast-data"),
    ],
)
def test_a_failure_is_one_line(tmp_path, words, code, message):
    (tmp_path / "good.csv").write_text("time,A\n2020-01-01,1\n")
    (tmp_path / "bad.csv").write_text("time,A\n2020-01-01,1\n2020-13-45,2\n2020-01-03,3\n")
    done = damcast(*words.split(), check=False, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (code, "", 1)
    assert message in done.stderr


def test_two_replays_write_identical_files(tmp_path):
    write_readings(tmp_path / "in.csv", [("P", day(n), value) for n, value in enumerate(seasonal(70))])
    (tmp_path / "site.toml").write_text(
        "sites.default.instruments.P = { period = 12, limits.warning.high = 54 }"
    )
    for out in "ab":
        environment = os.environ | {"PYTHONHASHSEED": str(ord(out))}
        damcast("replay", "in.csv", "--config", "site.toml", "--out", out, cwd=tmp_path, env=environment)
    for name in ("forecasts.jsonl", "alerts.jsonl"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert json_lines(tmp_path / "a" / "forecasts.jsonl")[-1]["fitted"]
    assert {"limit", "forecast"} <= {event["kind"] for event in json_lines(tmp_path / "a" / "alerts.jsonl")}


def test_the_arch_dams_limit_alerts_fall_on_the_known_days(tmp_path, shared):
    readings = shared / "data" / "arch-dam" / "readings.csv"
    names = readings.read_text().partition("\n")[0].split(",")[1:]
    config = "[sites.default.instruments]\n" + "".join(f"{name}.methods = []\n" for name in names)
    (tmp_path / "site.toml").write_text(
        config + "PZCB2.limits = { attention.high = 209, warning.high = 210 }"
    )
    damcast("replay", readings, "--config", tmp_path / "site.toml", "--out", tmp_path)
    events = [event for event in json_lines(tmp_path / "alerts.jsonl") if event["kind"] == "limit"]
    assert events[0]["time"].startswith("2004-07-02")
    assert next(event for event in events if event["level"] == "warning")["time"].startswith("2005-06-30")


def test_the_demos_fault_is_caught_by_behaviour_before_any_limit_and_its_mail_arrives(tmp_path):
    output = tmp_path / "output"
    with Mailbox() as mailbox, output.open("w") as file:
        environment = os.environ | {"DAMCAST_ROUTES_DUTY_URLS": mailbox.url}
        (tmp_path / "site.toml").write_text('http.listen = "127.0.0.1:0"\n[routes.duty]')
        words = [*COMMAND, "demo", "--seconds-per-day", "0.06", "--config", tmp_path / "site.toml"]
        demo = subprocess.Popen(words, stdout=file, stderr=file, env=environment)
        try:
            until(lambda: "limit alert raised" in output.read_text() or demo.poll() is not None, 150)
            until(lambda: "behaviour, site demo, instrument Piezometer P2" in mailbox.text, 60)
            demo.terminate()
            assert demo.wait(60) == 0
        finally:
            demo.kill()
    shown = output.read_text()
    assert all(words in shown for words in ("SIMULATED", "http://127.0.0.1:", "Forecasts from"))
    assert shown.index("behaviour alert raised: Piezometer P2") < shown.index("limit alert raised")


def test_standard_input_is_read_with_flags_and_summarised():
    text = "Title\nData;Cota (m);B\n01/02/2024;1,5;2\n"
    flags = ["--date-order", "day-first", "--timezone", "America/Sao_Paulo", "--columns", "cota=Level"]
    done = damcast("send", "-", "--dry-run", *flags, input=text)
    assert done.stdout == "instrument,time,value\nLevel,2024-02-01T03:00:00Z,1.5\n"
    assert "1 instrument: Level [m]\n  skipped line 1" in done.stderr


def test_the_files_zone_sets_the_grid_and_its_unit_reaches_the_limits(tmp_path):
    (tmp_path / "in.csv").write_text(
        "time,P (m)\n" + "".join(f"2024-01-{n:02},{n % 7}\n" for n in range(1, 31))
    )
    words = ["forecast", "in.csv", "--horizon", "1", "--method", "naive", "--timezone", "Asia/Tokyo"]
    assert "P,2024-01-30T15:00:00Z," in damcast(*words, cwd=tmp_path).stdout
    assert '\nunit = "m"\n' in damcast("limits", "in.csv", cwd=tmp_path).stdout
