"""`arima`, `sarima` and `harmonic` against statsmodels and simulated parameters."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from damcast_models.contract import Array, CannotFit, History, Task
from damcast_models.methods.arima import PlainArima
from damcast_models.methods.harmonic import Harmonic
from damcast_models.methods.sarima import Sarima
from damcast_models.refit import refit
from tests.models.series import MONTHLY, piezometer, season

INFLOW = Path(__file__).parents[3] / "shared/data/accuracy/inflow.csv"


def seasonal_process(length: int) -> Array:
    """(1 - 0.6 B)(1 - B^12) y = (1 - 0.7 B^12) e, on a strong season."""
    lag = np.eye(13)
    shocks = np.random.default_rng(0).normal(size=length)
    wander: Array = lfilter(lag[0] - 0.7 * lag[12], np.convolve([1, -0.6], lag[0] - lag[12]), shocks)
    return wander + 3 * season(length)


def test_a_fixed_seasonal_order_matches_statsmodels() -> None:
    values = seasonal_process(240)
    reference = SARIMAX(values, order=(1, 0, 0), seasonal_order=(0, 1, 1, 12)).fit(disp=False)
    model = Sarima.fit(History(values), Task(18, 12, order=(1, 0, 0, 0, 1, 1)))
    expected = reference.get_forecast(18)
    np.testing.assert_allclose(model.forecast(), expected.predicted_mean, atol=0.05)
    np.testing.assert_allclose(model.spread(), expected.se_mean, rtol=0.05)
    np.testing.assert_allclose(model.residuals(History(values))[-100:], reference.resid[-100:], atol=0.05)


def test_the_search_finds_a_simulated_seasonal_order_and_a_refit_keeps_it() -> None:
    model = Sarima.fit(History(seasonal_process(480)), MONTHLY)
    assert model.model.order == [1, 0, 0, 0, 1, 1]
    assert (model.model.arima.ar[0], model.model.arima.ma[11]) == pytest.approx((0.6, -0.7), abs=0.08)
    renewed = Sarima.fit(History(piezometer(200)), MONTHLY, model).model
    assert renewed.order == model.model.order and renewed.arima.ar[0] < 0.4


def test_arima_finds_a_simulated_order_and_matches_statsmodels() -> None:
    values = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=400)).cumsum()
    model = PlainArima.fit(History(1e4 * values), MONTHLY)
    assert model.model.order[:3] == [1, 1, 0]
    fixed = PlainArima.fit(History(1e4 * values), replace(MONTHLY, order=(1, 1, 1)))
    reference = SARIMAX(values, order=(1, 1, 1)).fit(disp=False)
    np.testing.assert_allclose(fixed.forecast() / 1e4, reference.forecast(6), atol=0.02)


@pytest.mark.parametrize(
    ("task", "reason"),
    [
        (Task(6, 12, order=(1, 1)), r"not \(p, d, q\)"),
        (Task(6, order=(1, 0, 0, 0, 1, 1)), "seasonal order needs"),
        (Task(6, 12, order=(1, 0, 0, 2, 2, 0)), "needs 55 steps and has 48"),
    ],
)
def test_an_impossible_order_is_declined(task: Task, reason: str) -> None:
    with pytest.raises(CannotFit, match=reason):
        Sarima.fit(History(piezometer(48)), task)


def test_a_failed_state_space_start_is_noted(monkeypatch: pytest.MonkeyPatch) -> None:
    def singular(*arguments: object, **options: object) -> None:
        raise np.linalg.LinAlgError("LU decomposition error")

    monkeypatch.setattr(SARIMAX, "fit", singular)
    result = refit(History(piezometer(72)), MONTHLY, ["arima"], None)
    assert result.panel.forecast().method == "naive" and "no order could be fitted" in result.notes[0]


@pytest.mark.skipif(not INFLOW.exists(), reason="the inflows are not beside the checkout")
def test_itaipus_published_error_is_reproduced() -> None:
    inflow = np.genfromtxt(INFLOW, delimiter=",", names=True)["post_266"]
    model = Sarima.fit(History(inflow[:-12]), Task(12, 12, order=(1, 0, 2, 0, 1, 2)))
    assert 100 * np.abs(model.forecast() / inflow[-12:] - 1).mean() == pytest.approx(20.6, abs=1.5)


@pytest.mark.parametrize("task", [Task(12, 17), Task(12)], ids=["from the period", "from the periodogram"])
def test_harmonic_recovers_a_trend_a_sinusoid_and_ar_residuals(task: Task) -> None:
    truth = 50 + 0.02 * np.arange(512) + season(512, period=17)
    noise = lfilter([1], [1, -0.6], np.random.default_rng(2).normal(0, 0.2, 500))
    model = Harmonic.fit(History(truth[:500] + noise), task)
    assert model.model.arima.ar == pytest.approx([0.6], abs=0.08)
    expected = truth[500:] + noise[-1] * 0.6 ** np.arange(1, 13)
    np.testing.assert_allclose(model.forecast(), expected, atol=0.2)


def test_harmonic_finds_no_cycle_in_a_random_walk() -> None:
    walk = np.random.default_rng(3).normal(size=400).cumsum()
    assert len(Harmonic.fit(History(walk), Task(6)).frame.waves.frequencies) == 0
