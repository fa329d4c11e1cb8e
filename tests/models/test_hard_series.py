"""Series that are known to break forecasters. `-k name` selects one method.

Every method stays sensible or declines with a reason; the default must also get the right result.
Other units and a large offset are in test_methods.py.
"""

from functools import cache

import numpy as np
import pytest

from damcast_models.contract import Array, Task
from damcast_models.panel import Prediction
from damcast_models.refit import refit
from damcast_models.registry import AUTO, NAMES, forecaster, roster
from tests.models.series import MONTHLY, loaded, piezometer, season

pytestmark = pytest.mark.filterwarnings("error")
every_name = pytest.mark.parametrize("name", NAMES)

RAMP = np.arange(1.0, 79.0)
WAVE = season(246, period=24)
SEASONS = 100 + season(180)
GAPPED = np.where(np.arange(174) < 72, SEASONS[:174] + np.random.default_rng(2).normal(0, 0.1, 174), np.nan)


def forecast(name: str, values: Array, task: Task = MONTHLY) -> Prediction:
    return _forecast(name, np.asarray(values, dtype=float).tobytes(), task)


@cache
def _forecast(name: str, values: bytes, task: Task) -> Prediction:
    result = refit(loaded(np.frombuffer(values)), task, [name], None)
    made = result.panel.forecast()
    assert np.isfinite([made.lower, made.upper]).all()
    assert (made.lower <= made.value).all() and (made.value <= made.upper).all()
    assert all(note.partition(" declined: ")[2] for note in result.notes), result.notes
    assert made.method in (name, *roster([name])) or result.notes or result.panel.take_faults()
    return made


@every_name
def test_a_constant_is_repeated(name: str) -> None:
    np.testing.assert_allclose(forecast(name, np.full(72, 7.25)).value, 7.25, rtol=1e-12)


def test_a_method_that_declines_says_why() -> None:
    result = refit(loaded(np.full(100, 7.25)), MONTHLY, ["ssa-arima-neural"], None)
    assert result.panel.forecast().method == "naive" and "constant" in result.notes[0]


@every_name
def test_a_ramp_stays_near_its_end(name: str) -> None:
    np.testing.assert_allclose(forecast(name, RAMP[:72]).value, RAMP[72:], atol=15)


@pytest.mark.parametrize("task", [MONTHLY, Task(horizon=6)])
def test_auto_continues_a_ramp(task: Task) -> None:
    np.testing.assert_allclose(forecast(AUTO, RAMP[:72], task).value, RAMP[72:], atol=0.1)


@every_name
@pytest.mark.parametrize("at", [36, 69])
def test_zeros_with_one_spike_stay_near_zero(name: str, at: int) -> None:
    values = np.zeros(72)
    values[at] = 500
    assert forecast(name, values).value.max() < 1


@every_name
@pytest.mark.parametrize("values", [[4.0], [1.0, np.nan, 2.0, 4.0]])
def test_a_few_readings_give_the_last_one(name: str, values: list[float]) -> None:
    made = forecast(name, np.array(values))
    assert (made.value == 4).all() and (made.upper > 4).all()


@every_name
def test_two_periods_stay_in_range(name: str) -> None:
    assert np.abs(forecast(name, piezometer(24)).value - 100).max() < 5


@every_name
def test_a_sinusoid_as_long_as_the_window_stays_in_range(name: str) -> None:
    assert np.abs(forecast(name, WAVE[:96]).value).max() < 5


def test_auto_continues_a_sinusoid_as_long_as_the_window() -> None:
    np.testing.assert_allclose(forecast(AUTO, WAVE[:240]).value, WAVE[240:], atol=0.15)


@every_name
def test_near_a_unit_root_stays_near_the_last_value(name: str) -> None:
    walk = np.random.default_rng(1).normal(size=72).cumsum()
    # Three standard errors of a random walk, six steps on.
    assert np.abs(forecast(name, walk).value - walk[-1]).max() < 3 * np.sqrt(6)


@every_name
def test_a_linear_algebra_error_falls_back_and_is_noted(name: str, monkeypatch: pytest.MonkeyPatch) -> None:
    def singular(*arguments: object) -> None:
        raise np.linalg.LinAlgError("LU decomposition error")

    values = piezometer(72)
    last_resort = refit(loaded(values[:1]), MONTHLY, [name], None).panel.naive.name
    members = [member for member in roster([name]) if member != last_resort]
    for member in members:
        monkeypatch.setattr(forecaster(member), "fit", singular)
    result = refit(loaded(values), MONTHLY, [name], None)
    np.testing.assert_allclose(result.panel.forecast().value, values[-1])
    assert {f"{member} failed: LinAlgError: LU decomposition error" for member in members} <= {*result.notes}


@every_name
def test_the_level_carries_on_through_a_gap_longer_than_the_history(name: str) -> None:
    assert np.abs(forecast(name, GAPPED).value - 100).max() < 5


def test_auto_continues_the_season_through_that_gap_with_wider_intervals() -> None:
    before, after = forecast(AUTO, GAPPED[:72]), forecast(AUTO, GAPPED)
    np.testing.assert_allclose(after.value, SEASONS[174:], atol=0.5)
    assert (after.upper - after.lower > 2 * (before.upper - before.lower)).all()


@every_name
def test_a_lasting_shift_gives_the_new_level(name: str) -> None:
    values = piezometer(102)
    values[55:] += 30
    assert np.abs(forecast(name, values[:96]).value - values[96:]).mean() < 7.5


def test_the_flagship_keeps_the_season_after_a_shift() -> None:
    values = piezometer(206)
    values[160:] += 30
    np.testing.assert_allclose(forecast("ssa-arima-neural", values[:200]).value, values[200:], atol=2)


@every_name
def test_rain_is_never_negative(name: str) -> None:
    rng = np.random.default_rng(3)
    rain = rng.exponential(8, 72) * (rng.random(72) < 0.3)
    made = forecast(name, rain)
    assert made.lower.min() == 0 and made.value.max() < 1.5 * rain.max()


def test_auto_is_not_poisoned_by_wild_values() -> None:
    values = piezometer(206)
    values[[30, 90, 150, 180]] = 1e308, -np.inf, 1e12, -9e9
    made = forecast(AUTO, values[:200])
    np.testing.assert_allclose(made.value, values[200:], atol=1)
    assert (made.upper - made.lower).max() < 3


def test_auto_continues_a_yearly_cycle_in_daily_readings() -> None:
    truth = 20 + season(1160, period=365.25)
    values = truth[:1100] + np.random.default_rng(4).normal(0, 0.2, 1100)
    made = forecast(AUTO, values, Task(horizon=60, period=365, cycles=(365.25,)))
    np.testing.assert_allclose(made.value, truth[1100:], atol=0.3)
