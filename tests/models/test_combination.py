"""The weights, the intervals around a combination, and the members that only `auto` brought."""

import numpy as np
import pytest

from damcast_models.anomaly import AnomalyForecaster
from damcast_models.contract import Array, History, Task
from damcast_models.intervals import Intervals
from damcast_models.methods.harmonic_ar import HarmonicAr
from damcast_models.methods.harmonic_lad import HarmonicLad
from damcast_models.methods.seasonal_median import SeasonalMedian
from damcast_models.methods.seasonal_walk import SeasonalWalk
from damcast_models.methods.structural import Structural
from damcast_models.refit import refit
from damcast_models.weights import merits
from tests.models.series import MONTHLY, piezometer, season


def score(intervals: Intervals, value: float, forecast, radii) -> None:
    Intervals.add([intervals], np.array([value]), forecast[None], radii[None])


def shares(errors: list[list[float]], counts: Array | None = None) -> Array:
    merit = merits(np.array(errors), np.full(np.shape(errors), 50.0) if counts is None else counts)
    return np.asarray(merit / merit.sum(axis=0))


def test_a_weight_goes_as_the_error_to_the_minus_eight() -> None:
    np.testing.assert_allclose(shares([[1, 3], [2, 6]]), [[256 / 257] * 2, [1 / 257] * 2])


def test_each_horizon_has_its_own_weights() -> None:
    np.testing.assert_allclose(shares([[1, 2], [2, 1]]), [[16 / 17, 1 / 17], [1 / 17, 16 / 17]])


def test_an_unscored_horizon_borrows_and_an_unscored_member_waits() -> None:
    found = shares([[1, 0], [2, 0], [0, 0]], np.array([[9.0, 0], [9, 0], [0, 0]]))
    np.testing.assert_allclose(found, [[256 / 257] * 2, [1 / 257] * 2, [0.0, 0.0]], atol=1e-12)


@pytest.mark.parametrize("seeding", [0, 200])
@pytest.mark.parametrize("power", [0, 1])
def test_intervals_grow_with_the_level_only_if_the_errors_do(power: int, seeding: int) -> None:
    forecasts = (40 + 10 * season(1500))[:, None]
    actual = forecasts + (forecasts / 40) ** power * np.random.default_rng(0).normal(size=(1500, 1))
    intervals = Intervals.seeded(forecasts[:seeding], actual[:seeding], 0.95)
    if not seeding:
        for forecast, (value,) in zip(forecasts, actual, strict=True):
            score(intervals, value, forecast, intervals.radii(forecast))
    low, high = (intervals.radii(np.array([level])).sum() for level in (10.0, 70.0))
    assert high / low > 3.5 if power else high / low < 1.4


def test_skewed_errors_give_a_skewed_interval_that_misses_evenly() -> None:
    actual = np.random.default_rng(1).exponential(size=(4000, 1)) - np.log(2)
    intervals, zero, radii = Intervals.seeded(0 * actual[:100], actual[:100], 0.9), np.zeros(1), []
    for (value,) in actual:
        radii.append(intervals.radii(zero))
        score(intervals, value, zero, radii[-1])
    below, above = np.hstack(radii)[:, 500:]
    outside = [np.mean(actual[500:, 0] < -below), np.mean(actual[500:, 0] > above)]
    np.testing.assert_allclose(outside, 0.05, atol=0.01)
    assert above.mean() > 2.5 * below.mean()


@pytest.mark.parametrize("method", [HarmonicAr, HarmonicLad, Structural])
def test_an_anomaly_decays_at_the_simulated_rate(method: type[AnomalyForecaster]) -> None:
    anomalies = np.random.default_rng(2).normal(size=2000)
    for step in range(1, 2000):
        anomalies[step] += 0.7 * anomalies[step - 1]
    model = method.fit(History(season(2000) + anomalies), MONTHLY)
    np.testing.assert_allclose(model.forecast(1.0) - model.forecast(0.0), 0.7 ** np.arange(1, 7), atol=0.09)


def test_the_walk_follows_a_season_that_has_shrunk() -> None:
    values = 50 + season(306) * np.where(np.arange(306) < 264, 1, 0.3)
    values += np.random.default_rng(3).normal(0, 0.02, 306)
    model = SeasonalWalk.fit(History(values[:264]), MONTHLY)
    for value in values[264:300]:
        model.update(value)
    np.testing.assert_allclose(model.forecast(), values[300:], atol=0.4)


def test_the_seasonal_median_is_that_of_each_month_beyond_a_cycle_too() -> None:
    values = np.random.default_rng(4).normal(size=120)
    values[[3, 50, 62, 119]] = np.nan
    made = SeasonalMedian.fit(History(values), Task(horizon=24, period=12)).forecast()
    np.testing.assert_allclose(made, np.tile(np.nanmedian(values.reshape(10, 12), axis=0), 2))


def test_auto_continues_a_ramp_too_short_for_the_flagship() -> None:
    ramp = np.arange(1.0, 37.0)
    made = refit(History(ramp[:30]), MONTHLY, ["auto"], None).panel.forecast()
    np.testing.assert_allclose(made.value, ramp[30:], atol=0.01)


def test_a_fault_that_keeps_growing_is_carried_on() -> None:
    values = piezometer(400)
    values[360:] += 0.5 * np.arange(40)
    panel = refit(History(values[:360]), MONTHLY, ["auto"], None).panel
    for value in values[360:394]:
        panel.update(value)
    np.testing.assert_allclose(panel.forecast().value, values[394:], atol=1.2)
