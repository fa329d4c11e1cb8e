import doctest

import numpy as np
import pandas as pd
import pytest

import damcast
from damcast import notebook
from damcast.engine.fitting import run_fit
from damcast.times import DAY
from damcast_models.diagnostics import check_residuals, check_series
from damcast_models.scores import scores
from tests.driving import Driven, day, seasonal

MONTHS = pd.date_range("2010-01-01", periods=120, freq="MS")


def test_the_examples_run():
    assert doctest.testmod(notebook) == (0, 2)


def test_a_forecast_is_the_one_that_the_service_makes():
    values = seasonal(100)
    dam = Driven(period=12, horizon=4)
    dam.load([day(number) for number in range(100)], values)
    job = dam.site.next_fit(dam.now + DAY)
    dam.site.finish_fit(job, run_fit(job))
    dam.settle()
    made = damcast.forecast(
        pd.Series(values, pd.date_range("2020-01-01", periods=100, tz="UTC")), 4, period=12
    )
    served = [(point.time, point.value, point.lower, point.upper) for point in dam.forecasts[-1].points]
    assert list(made.drop(columns="instrument").itertuples(index=False, name=None)) == served


@pytest.mark.parametrize("zone", [None, "America/Sao_Paulo"])
def test_times_come_back_in_the_zone_they_went_in(zone):
    made = damcast.forecast(pd.Series(seasonal(120), MONTHS.tz_localize(zone)), 1, method="naive")
    assert made["time"].tolist() == [pd.Timestamp("2020-01-01", tz=zone)]


def test_a_series_that_cannot_be_forecast_is_a_warning():
    data = pd.DataFrame({"good": seasonal(120), "empty": np.nan, "flat": 3.0, "note": "x"}, MONTHS)
    with pytest.warns(UserWarning) as caught:
        made = damcast.forecast(data, 2, method="ssa-arima-neural")
    assert made["instrument"].unique().tolist() == ["good", "flat"]
    assert [str(each.message).split(":")[0] for each in caught] == ["note", "empty", "flat"]


@pytest.mark.parametrize(
    ("options", "message"), [({"method": "arma"}, "did you mean"), ({"step": "1m"}, "step")]
)
def test_a_bad_argument_is_a_value_error(options, message):
    with pytest.raises(ValueError, match=message):
        damcast.forecast(pd.Series(seasonal(120), MONTHS), 2, **options)


def test_every_instrument_has_the_same_origins_even_where_its_cell_is_blank():
    data = pd.DataFrame({"a": seasonal(120), "b": seasonal(120)}, MONTHS)
    data.iloc[-1] = np.nan
    data.loc[MONTHS[116], "b"] = np.nan
    made = damcast.backtest(data, 3, origins=3, stride=5, methods="naive", processes=1).forecasts
    for _, own in made.groupby("instrument"):
        assert own["origin"].unique().tolist() == list(MONTHS[[106, 111, 116]])
        assert own["time"].iloc[-1] == MONTHS[-1]
    assert made["value"].iloc[-1] == data["b"].iloc[115]


def test_changing_the_future_changes_no_backtest_forecast():
    data = pd.Series(seasonal(120), MONTHS)
    changed = data.where(data.index <= MONTHS[111], data + 30)
    one, other = (damcast.backtest(each, 3, origins=3, stride=5).forecasts for each in (data, changed))
    pd.testing.assert_frame_equal(one[:6], other[:6])
    assert not one[6:].equals(other[6:])


def test_the_groups_sum_to_the_series_and_find_its_parts():
    trend, wave = np.linspace(0, 12, 120), seasonal(120, noise=0) - 50
    data = pd.Series(trend + seasonal(120), MONTHS)
    groups = damcast.decompose(data, groups=3).groups
    np.testing.assert_allclose(groups.sum(axis=1), data)
    assert np.abs(groups["trend"] - 50 - trend).mean() < 0.3 > np.abs(groups["cycle 1"] - wave).mean()


def test_scores_match_a_hand_calculation():
    actual, value = np.array([2.0, 4, np.nan]), np.array([3.0, 1, 9])
    found = scores(
        actual,
        value,
        value - 2,
        value + 2,
        naive=np.ones(3),
        past=np.array([1.0, 5, 1]),
        period=1,
        coverage=0.9,
    )
    expected = {"points": 2, "relative_error": 1, "mae": 2, "rmse": 5**0.5, "mape": 62.5, "mase": 0.5}
    assert found == pytest.approx(expected | {"theil_u": 1, "r2": -4, "coverage": 0.5, "interval_score": 14})
    crossing = scores(actual, value, value, value, naive=value, past=np.array([-1.0]), period=1, coverage=0.9)
    assert np.isnan(crossing["mape"])


def test_the_diagnostics_tell_noise_from_a_pattern():
    noise = np.random.default_rng(0).normal(size=400)
    assert (
        check_residuals(noise).statistics[0].p_value
        > 0.05
        > check_residuals(noise.cumsum()).statistics[0].p_value
    )
    assert (
        check_series(noise).statistics[0].p_value < 0.05 < check_series(noise.cumsum()).statistics[0].p_value
    )
    checks = check_series(seasonal(240))
    assert checks.periods[checks.power.argmax()] == pytest.approx(12)


@pytest.mark.parametrize("stray", ["1970-01-01", "2099-01-01"])
def test_a_reading_from_a_reset_clock_is_left_out(stray):
    data = pd.Series([*seasonal(120), 5.0], [*MONTHS, pd.Timestamp(stray)])
    with pytest.warns(UserWarning, match="years away"):
        made = damcast.forecast(data, 1, method="naive")
    with pytest.warns(UserWarning, match="years away"):
        tested = damcast.backtest(data, 1, origins=1, methods="naive")
    assert (made["time"][0], tested.forecasts["time"][0]) == (pd.Timestamp("2020-01-01"), MONTHS[-1])
