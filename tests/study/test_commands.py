import io

import numpy as np
import pandas as pd
import pytest

from damcast_models.registry import NAMES
from tests.browser import MARKUP, browser_page
from tests.driving import seasonal
from tests.running import damcast


@pytest.fixture
def readings(tmp_path):
    months = pd.date_range("2010-01-01", periods=96, freq="MS", name="time")
    frame = pd.DataFrame({MARKUP: seasonal(96), "=1+1": 4.0, "new": np.nan}, months)
    frame.iloc[-1, 2] = 1
    frame.to_csv(tmp_path / "in.csv")
    return tmp_path / "in.csv"


def test_methods_lists_each_on_a_line():
    assert [line.split()[0] for line in damcast("methods").stdout.splitlines()] == list(NAMES)


def test_forecast_prints_csv_and_draws_a_chart(readings, tmp_path):
    done = damcast("forecast", readings, "--horizon", 2, "--method", "seasonal-naive", "--plot", cwd=tmp_path)
    made = pd.read_csv(io.StringIO(done.stdout))
    assert list(made) == ["instrument", "time", "value", "lower", "upper"]
    assert made.iloc[0, :3].tolist() == [MARKUP, "2018-01-01T00:00:00Z", pytest.approx(seasonal(96)[84])]
    assert made["value"].tolist()[2:] == [4, 4, 1, 1]
    with browser_page() as page:
        page.goto((tmp_path / "forecast.html").as_uri())
        assert page.locator(".chart.js-plotly-plot").count() == 3


def test_backtest_ranks_the_methods_and_its_report_opens_offline(readings, tmp_path):
    flags = ["--horizon", 3, "--origins", 6, "--stride", 5, "--step", "1mo", "--out", tmp_path]
    done = damcast("backtest", readings, *flags, "--method", "naive", "--method", "seasonal-naive")
    assert done.stdout.index(" seasonal-naive") < done.stdout.index(" naive")
    assert "new: its readings begin after 6 of the 6 origins" in done.stderr
    made = pd.read_csv(tmp_path / "forecasts.csv")
    assert list(made) == ["instrument", "method", "origin", "time", "value", "lower", "upper"]
    assert len(made) == 2 * 2 * 6 * 3
    assert set(pd.read_csv(tmp_path / "scores.csv")["instrument"]) == {MARKUP, "'=1+1"}
    with browser_page() as page:
        page.goto((tmp_path / "report.html").as_uri())
        assert page.locator("#i1 h2").inner_text().startswith(MARKUP) and page.locator("img").count() == 0
        assert page.locator("#i1 .chart.js-plotly-plot").count() == 6
        assert "Ljung-Box" in page.locator("#i1").inner_text()
        assert "Not shown: the series is constant" in page.locator("#i2").inner_text()
