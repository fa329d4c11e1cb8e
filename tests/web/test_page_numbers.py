"""What the page's server works out, from plain values."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from damcast.config.sites import InstrumentSettings
from damcast.engine.grid import Grid
from damcast.engine.state import InstrumentState
from damcast.readings import ROW, Flag
from damcast.step import DAILY
from damcast.store.forecasts import PastForecast
from damcast.store.overview import Summary
from damcast.times import DAY, HOUR, SECOND, to_datetime
from damcast.web.analysis import accuracy, components
from damcast.web.decimation import line
from damcast.web.feed import feed_trouble
from damcast.web.records import Record
from damcast.web.rows import decimals
from damcast.web.series import Window, series
from damcast_schemas import Alert

GRID = Grid(DAILY, ZoneInfo("UTC"))


def daily(values, flags=None):
    rows = [(day * DAY, value, (flags or {}).get(day, Flag.GOOD)) for day, value in enumerate(values)]
    return Record(np.array(rows, ROW), InstrumentState(count=len(rows), newest=rows[-1][0]))


def test_thirty_years_keep_their_spikes_and_their_gap():
    times = np.arange(526_000) * HOUR // 2
    times[300_000:] += 400 * DAY
    values = np.random.default_rng(1).normal(size=len(times))
    values[[77_777, 400_001]] = 40, -30
    drawn = line(times, values, 1000, 5 * HOUR)
    assert len(drawn["values"]) <= 2005
    assert drawn["times"][drawn["values"].index(40)] == times[77_777] // 1000
    assert -30 in drawn["values"]
    [gap] = np.flatnonzero(np.isnan(drawn["values"]))
    assert [drawn["times"][at] * 1000 for at in (gap - 1, gap + 1)] == times[299_999:300_001].tolist()


def test_only_good_readings_are_on_the_line():
    flags = {1: Flag.SUSPECT, 2: Flag.CODE, 3: Flag.WITHDRAWN, 5: Flag.STRAY}
    found = series(daily([1, 90, -9999, 70, 2, 80], flags), {}, "1d", Window("site", "name"))
    assert found["readings"]["values"] == [1, 2]
    assert found["suspect"]["values"] == [90]
    assert (found["codes"], found["withdrawn"]) == ([2 * DAY // 1000], [3 * DAY // 1000])


def test_accuracy_is_by_horizon_over_closed_steps():
    def flat(origin):
        rows = [((origin + ahead) * DAY / SECOND, origin, origin - 1.5, origin + 1.5) for ahead in (1, 2)]
        return PastForecast(origin * DAY, "naive", np.array(rows))

    assert accuracy(daily(range(6)), GRID, [flat(origin) for origin in range(6)]) == [
        {"ahead": 1, "count": 4, "error": 1, "inside": 1},
        {"ahead": 2, "count": 3, "error": 2, "inside": 0},
    ]


def test_the_components_add_up_or_say_why_there_are_none():
    values = np.arange(200) / 50 + np.sin(np.arange(200) * np.pi / 6)
    parts = components(daily(values), GRID, 12)["parts"]
    assert np.sum([part["values"] for part in parts], axis=0) == pytest.approx(values)
    assert "constant" in components(daily([3] * 200), GRID, 12)["reason"]


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [(217.31, 0.04, 2), (0.001, 0.2, 2), (52_000, 300, 0), (0.00042, None, 8), (0, None, 2), (5, 1e-15, 4)],
)
def test_digits_follow_the_error(value, error, expected):
    assert decimals(value, error) == expected


def instrument(arrived, silent=False):
    moment = to_datetime(arrived)
    place = {"id": "a", "sequence": 1, "site": "dam", "instrument": "P", "time": moment, "opened": moment}
    alert = Alert(
        **place, kind="silence", level="attention", state="raised", value=0, threshold=7200, message=""
    )
    state = InstrumentState(count=100, arrived=arrived, step="30min")
    return Summary("dam", "P", InstrumentSettings(), state, [alert] * silent)


def test_a_feed_is_quiet_when_all_or_most_of_it_is():
    now = 100 * DAY
    fresh, silent = instrument(now), instrument(now - 3 * HOUR, silent=True)
    assert feed_trouble("dam", [fresh, fresh, silent], now) is None
    assert (
        feed_trouble("dam", [fresh, silent, silent], now) == "2 of the 3 instruments of site dam are silent."
    )
    assert "for 3 hours" in feed_trouble("dam", [silent, instrument(now - 3 * HOUR)], now)
    assert "for 3 days" in feed_trouble("dam", [instrument(now - 3 * DAY)], now)
