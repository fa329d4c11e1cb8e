"""Exponential smoothing against statsmodels, and the baselines against their closed forms."""

import numpy as np
import pytest
from statsmodels.tsa.holtwinters import ExponentialSmoothing, SimpleExpSmoothing

from damcast_models.contract import CannotFit, History, Task
from damcast_models.methods.holt_winters import HoltWinters
from damcast_models.methods.moving_average import MovingAverage
from damcast_models.methods.seasonal_naive import SeasonalNaive
from damcast_models.methods.ses import Ses
from damcast_models.smoothing import Smoothing
from tests.models.series import MONTHLY, piezometer, season


def test_ses_matches_statsmodels() -> None:
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.5, 300).cumsum() + rng.normal(size=300)
    reference = SimpleExpSmoothing(values, initialization_method="estimated").fit()
    model = Ses.fit(History(values), MONTHLY)
    assert model.model.weights == pytest.approx([reference.params["smoothing_level"]], abs=0.01)
    np.testing.assert_allclose(model.forecast(), reference.forecast(6), atol=0.02)


@pytest.mark.parametrize(("form", "zero"), [("add", None), ("mul", 0.0)])
def test_the_holt_winters_recursion_matches_statsmodels(form: str, zero: float | None) -> None:
    values, model = piezometer(100), Smoothing(np.array([0.4, 0.2, 0.5]), 12, zero)
    memory, _ = model.start(values)
    start = {"initial_level": memory[0], "initial_trend": memory[1], "initial_seasonal": memory[2:]}
    reference = ExponentialSmoothing(
        values, trend="add", seasonal=form, seasonal_periods=12, initialization_method="known", **start
    ).fit(smoothing_level=0.4, smoothing_trend=0.2, smoothing_seasonal=0.6 * 0.5, optimized=False)
    np.testing.assert_allclose(model.forecast(memory, values, 11), reference.forecast(11), atol=1e-8)


@pytest.mark.parametrize("multiplies", [False, True])
def test_holt_winters_picks_the_form_that_made_the_series(multiplies: bool) -> None:
    level = 20 + 0.3 * np.arange(126)
    truth = level * (1 + season(126) / 10) if multiplies else level + 3 * season(126)
    model = HoltWinters.fit(History(truth[:120] + np.random.default_rng(1).normal(0, 0.2, 120)), MONTHLY)
    assert (model.model.zero is not None) == multiplies
    np.testing.assert_allclose(model.forecast(), truth[120:], atol=0.5)


def test_seasonal_naive_repeats_the_newest_reading_at_each_phase() -> None:
    values = np.array([1, 2, np.nan, 4, 5, np.nan, np.nan, 8, 9])
    model = SeasonalNaive.fit(History(values), Task(6, 4))
    assert model.forecast().tolist() == [2, 2, 8, 9, 2, 2]
    model.update(10.0)
    assert model.forecast(np.nan).tolist() == [8, 9, 10, 2, 8, 9]
    with pytest.raises(CannotFit, match="whole period"):
        SeasonalNaive.fit(History(values), MONTHLY)


def test_the_moving_average_is_long_for_noise_and_short_for_a_ramp() -> None:
    noise = np.random.default_rng(2).normal(size=600)
    assert MovingAverage.fit(History(noise), Task(3)).forecast() == pytest.approx([noise[-24:].mean()] * 3)
    ramp = MovingAverage.fit(History(np.arange(50.0)), Task(1))
    assert (ramp.forecast(np.nan), ramp.forecast(53.0)) == ([48.5], [51.0])
