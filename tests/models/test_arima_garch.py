"""The joint ARIMAX-GARCH against arch and against simulated series."""

import numpy as np
import pytest
from arch import arch_model
from scipy.optimize import approx_fprime
from scipy.signal import lfilter
from scipy.stats import gennorm

from damcast_models.arima import Arima
from damcast_models.contract import Array, CannotFit, History, Task
from damcast_models.garch import ArimaxGarch
from damcast_models.garch_fit import fit_garch
from damcast_models.garch_likelihood import Likelihood, from_partials, to_partials
from damcast_models.methods.arima_garch import ArimaGarch

TASK = Task(horizon=8)


def garch_errors(length: int, seed: int = 0) -> Array:
    """omega 0.1, alpha 0.2, beta 0.7 and a GED shape of 1.4."""
    errors: Array = gennorm.rvs(1.4, size=length, random_state=seed) / gennorm.std(1.4)
    variance = 1.0
    for step in range(length):
        errors[step] *= variance**0.5
        variance = 0.1 + 0.2 * errors[step] ** 2 + 0.7 * variance
    return errors


def test_estimates_forecasts_and_spread_agree_with_arch() -> None:
    values = 5 + lfilter([1.0], [1.0, -0.6], garch_errors(1000))
    fitted = ArimaGarch.fit(History(values), TASK)
    model = fitted.model
    theirs = arch_model(values, mean="ar", lags=1, dist="ged").fit(disp="off")
    omega = model.omega * fitted.standardiser.scale.unit**2
    ours = [*model.arima.ar, *model.arima.ma, omega, model.alpha, model.beta, model.shape]
    np.testing.assert_allclose(ours, theirs.params.to_numpy()[1:], rtol=0.03)
    ahead = theirs.forecast(horizon=TASK.horizon)
    np.testing.assert_allclose(fitted.forecast(), ahead.mean.to_numpy()[-1], atol=0.02)
    np.testing.assert_allclose(fitted.spread() ** 2, ahead.variance.to_numpy()[-1], rtol=0.03)


def test_recovers_moving_average_terms_and_a_regressor_through_gaps() -> None:
    rng = np.random.default_rng(1)
    load = rng.normal(size=(6000, 1))
    changes = lfilter([1.0], [1.0, -0.5], 0.8 * load[:, 0] + lfilter([1.0, 0.4], [1.0], garch_errors(6000)))
    series = changes.cumsum()
    series[100::200] = np.nan
    model = fit_garch(series, load, 1)
    found = [*model.arima.ar, *model.arima.ma, *model.effects, model.alpha, model.beta]
    np.testing.assert_allclose(found, [0.5, 0.4, 0.8, 0.2, 0.7], atol=0.05)
    assert model.shape == pytest.approx(1.4, abs=0.15)


def test_a_forecast_with_regressors_equals_stepping_through_gaps() -> None:
    rng = np.random.default_rng(2)
    arima = Arima(np.array([0.5, -0.2]), 1, np.array([0.3]), 0.1)
    model = ArimaxGarch(arima, np.array([0.7, -1.1]), 0.1, 0.2, 0.7, 1.5, 1.0)
    position, _ = model.run(rng.normal(size=30), rng.normal(size=(30, 2)))
    future = rng.normal(size=(6, 2))
    for row, expected in zip(future, model.forecast(position, future), strict=True):
        assert model.step(position, expected, row).error == pytest.approx(0, abs=1e-12)
        position = model.step(position, np.nan, row)


def test_the_gradient_matches_finite_differences() -> None:
    rng = np.random.default_rng(3)
    seen = (rng.random(80) < 0.9).astype(np.float64)
    likelihood = Likelihood(rng.normal(size=80), rng.normal(size=(80, 5)), seen, np.arange(5.0), 3, 2)
    parameters = np.array([0.5, -0.3, 0.2, 0.4, -0.2, 0.3, -0.1, -1.5, 0.85, 0.2, 1.3])
    numeric = approx_fprime(parameters, lambda point: likelihood.cost(point)[0])
    np.testing.assert_allclose(likelihood.cost(parameters)[1], numeric, atol=1e-5)


def test_partial_autocorrelations_survive_a_round_trip() -> None:
    partials = np.array([0.6, -0.4, 0.3, 0.2])
    np.testing.assert_allclose(to_partials(from_partials(partials)[0], 0.999), partials)


def test_a_refit_keeps_orders_that_a_search_would_change() -> None:
    first = ArimaGarch.fit(History(lfilter([1.0], [1.0, -0.6, 0.5], garch_errors(400))), TASK)
    again = ArimaGarch.fit(History(garch_errors(400, seed=4).cumsum()), TASK, first).model.arima
    assert (len(again.ar), again.differences, len(again.ma)) == (2, 0, 0)


def test_a_ramp_has_no_errors_to_model_and_is_continued() -> None:
    ramp = np.arange(68.0)
    np.testing.assert_allclose(ArimaGarch.fit(History(ramp[:60]), TASK).forecast(), ramp[60:], atol=1e-6)


def test_a_lone_wild_reading_is_a_gap_but_a_second_is_believed() -> None:
    history = History(lfilter([1.0], [1.0, -0.6], garch_errors(200)))
    model = ArimaGarch.fit(history, TASK)
    np.testing.assert_array_equal(model.forecast(1e6), model.forecast(np.nan))
    model.update(1e6)
    assert model.forecast(1e6)[0] > 1e5


def test_a_short_series_is_declined_with_the_reason() -> None:
    with pytest.raises(CannotFit, match="needs 24 readings and has 10"):
        ArimaGarch.fit(History(garch_errors(10)), TASK)
