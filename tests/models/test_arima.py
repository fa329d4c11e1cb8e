import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from damcast_models.arima import Arima
from damcast_models.arima_fit import refit_arima, search_arima


@pytest.mark.parametrize(
    ("ar", "d", "ma"), [([0.6], 0, []), ([0.5, -0.3], 1, [0.4]), ([], 2, [-0.5, 0.2]), ([], 1, [])]
)
def test_stepping_matches_statsmodels(ar: list[float], d: int, ma: list[float]) -> None:
    series = np.random.default_rng(0).normal(size=200).cumsum()
    reference = SARIMAX(series, order=(len(ar), d, len(ma)), trend="c").filter([0.1, *ar, *ma, 1.0])
    model = Arima(np.array(ar), d, np.array(ma), 0.1)
    state = model.run(series[:150])
    for value in series[150:180]:
        state = model.step(state, value)
    np.testing.assert_allclose(model.forecast(state, series[180:], 12), reference.forecast(12), atol=1e-6)


def test_a_gap_takes_the_models_own_forecast() -> None:
    model = Arima(np.array([0.5]), 1, np.array([0.3]))
    state, nothing = model.run(np.sqrt(np.arange(30.0))), np.empty(0)
    after_gap = model.forecast(model.step(state, np.nan), nothing, 3)
    np.testing.assert_allclose(after_gap, model.forecast(state, nothing, 4)[1:])


def test_search_and_refit_recover_a_simulated_model() -> None:
    shocks = np.random.default_rng(1).normal(0, 1e4, 600)
    found = search_arima(lfilter([1], [1, -0.7], shocks).cumsum(), differences=(1, 1), most=(2, 1))
    assert found.ar == pytest.approx([0.7], abs=0.06) and len(found.ma) == 0
    assert refit_arima(lfilter([1], [1, -0.3], shocks).cumsum(), found).ar == pytest.approx([0.3], abs=0.08)


def test_a_refit_that_would_explode_keeps_the_previous_coefficients() -> None:
    previous = Arima(np.array([0.5]), 1, np.empty(0))
    assert refit_arima(1.1 ** np.arange(60), previous) is previous
