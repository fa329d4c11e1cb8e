"""Series that are known to break forecasters."""

import numpy as np
import pytest

from damcast_models.contract import Array, History, Task
from damcast_models.panel import Prediction
from damcast_models.refit import refit
from tests.models.series import MONTHLY, piezometer, season

pytestmark = pytest.mark.filterwarnings("error")


def forecast(values: Array, task: Task = MONTHLY) -> Prediction:
    result = refit(History(np.asarray(values, dtype=float)), task, ["auto"], None)
    made = result.panel.forecast()
    assert np.isfinite([made.lower, made.upper]).all()
    assert (made.lower <= made.value).all() and (made.value <= made.upper).all()
    assert all("declined" in note for note in result.notes), result.notes
    return made


def test_a_constant_is_repeated_and_the_flagship_says_why_it_declined() -> None:
    result = refit(History(np.full(100, 7.25)), MONTHLY, ["ssa-arima-neural"], None)
    made = result.panel.forecast()
    assert made.method == "naive" and (made.value == 7.25).all()
    assert "constant" in result.notes[0]


@pytest.mark.parametrize("task", [MONTHLY, Task(horizon=6)])
def test_a_ramp_is_continued(task: Task) -> None:
    ramp = np.arange(1.0, 127.0)
    np.testing.assert_allclose(forecast(ramp[:120], task).value, ramp[120:], atol=0.1)


@pytest.mark.parametrize("at", [50, 97])
def test_zeros_with_one_spike_stay_near_zero(at: int) -> None:
    values = np.zeros(100)
    values[at] = 500
    assert forecast(values).value.max() < 1


@pytest.mark.parametrize("values", [[4.0], [1.0, np.nan, 2.0, 4.0]])
def test_a_few_readings_give_the_last_one(values: list[float]) -> None:
    made = forecast(np.array(values))
    assert (made.value == 4).all() and (made.upper > 4).all()


def test_two_periods_stay_in_range() -> None:
    assert np.abs(forecast(piezometer(24)).value - 100).max() < 4


def test_a_sinusoid_as_long_as_the_window_is_continued() -> None:
    wave = season(246, period=24)
    np.testing.assert_allclose(forecast(wave[:240]).value, wave[240:], atol=0.15)


def test_a_random_walk_stays_near_its_last_value() -> None:
    walk = np.random.default_rng(1).normal(size=200).cumsum()
    assert np.abs(forecast(walk).value - walk[-1]).max() < 4


def test_level_and_season_carry_on_through_a_long_gap_with_wider_intervals() -> None:
    truth = 100 + season(306)
    values = truth[:300] + np.random.default_rng(2).normal(0, 0.1, 300)
    before = forecast(values[:100])
    values[100:] = np.nan
    after = forecast(values)
    np.testing.assert_allclose(after.value, truth[300:], atol=0.5)
    assert (after.upper - after.lower > 2 * (before.upper - before.lower)).all()


def test_a_lasting_shift_gives_the_new_level() -> None:
    values = piezometer(206)
    values[160:] += 30
    made = refit(History(values[:200]), MONTHLY, ["ssa-arima-neural"], None).panel.forecast()
    np.testing.assert_allclose(made.value, values[200:], atol=2)


def test_rain_is_never_negative() -> None:
    rng = np.random.default_rng(3)
    assert forecast(rng.exponential(8, 200) * (rng.random(200) < 0.3)).lower.min() == 0


def test_wild_values_in_the_history_poison_nothing() -> None:
    values = piezometer(206)
    values[[30, 90, 150, 180]] = 1e308, -np.inf, 1e12, -9e9
    made = forecast(values[:200])
    np.testing.assert_allclose(made.value, values[200:], atol=1)
    assert (made.upper - made.lower).max() < 3


def test_a_yearly_cycle_in_daily_readings_is_continued() -> None:
    truth = 20 + season(1160, period=365.25)
    values = truth[:1100] + np.random.default_rng(4).normal(0, 0.2, 1100)
    made = forecast(values, Task(horizon=60, period=365, cycles=(365.25,)))
    np.testing.assert_allclose(made.value, truth[1100:], atol=0.3)
