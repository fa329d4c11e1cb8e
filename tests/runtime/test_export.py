import io

import openpyxl
import pandas as pd

from tests.running import Served, damcast
from tests.servers import until

SITE = """
folders.loggers.path = "in"
[sites.default]
timezone = "America/Sao_Paulo"
instruments."=1+1".limits.warning.high = 10
"""
FILE = """\
time,=1+1 (m),Vazão (L/s)
2020-01-01,0.30000000000000004,1e-07
2020-01-02 00:00:00.25,-9999,
2020-01-03,11.5,774.1830849837672
"""


def test_a_watched_files_readings_are_exported_and_load_back_unchanged(tmp_path):
    (tmp_path / "in").mkdir()
    source = tmp_path / "in" / "logger.csv"
    source.write_text(FILE)

    def read(path):
        return sorted(damcast("send", path, "--dry-run", "--config", service.config).stdout.splitlines())

    def export(*words):
        return damcast("export", *words, *service.flags).stdout

    with Served(tmp_path, SITE) as service:
        (alert,) = until(lambda: service.events("limit"), 60)
        assert "read 11.5 m" in alert["message"]
        until(lambda: service.forecast("=1+1").get("origin", "").startswith("2020-01-03"))
        for name in ("out.csv", "out.xlsx"):
            export("readings", "--out", tmp_path / name)
            assert read(tmp_path / name) == read(source)
        assert "\n'=1+1,2020-01-01T03:00:00Z,0.30000000000000004,m\n" in (tmp_path / "out.csv").read_text()
        assert export("readings", "--from", "2020-01-02", "--to", "2020-01-02").count("\n") == 2

        made = pd.read_csv(io.StringIO(export("forecasts", "--instrument", "=1+1", "--from", "2020-01-03")))
        assert made["value"].tolist() == [point["value"] for point in service.forecast("=1+1")["points"]]

        damcast("alerts", "ack", alert["id"], "--note", '=HYPERLINK("x")', *service.flags)
        export("alerts", "--out", tmp_path / "alerts.xlsx")
        cells = [cell for row in openpyxl.load_workbook(tmp_path / "alerts.xlsx").active for cell in row]
        assert '=HYPERLINK("x")' in [cell.value for cell in cells]
        assert "f" not in {cell.data_type for cell in cells}
