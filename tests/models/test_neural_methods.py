"""`mlp`, `zhang` and the classic SSA-ARIMA-Neural on series whose law is known."""

from dataclasses import replace

import numpy as np
import pytest

from damcast_models.contract import Array, CannotFit, Forecaster, History, Task
from damcast_models.methods.mlp import Mlp
from damcast_models.methods.sarima import Sarima
from damcast_models.methods.ssa_arima_neural_classic import SsaArimaNeuralClassic, published_sizes
from damcast_models.methods.zhang import Zhang
from damcast_models.network_fit import closest_network
from tests.models.series import MONTHLY, piezometer, season


def logistic_map(length: int) -> Array:
    """Each value is a parabola in the last, which no linear model can follow."""
    values = [0.3]
    while len(values) < length:
        values.append(3.9 * values[-1] * (1 - values[-1]))
    return np.array(values)


def one_step_error(model: Forecaster, values: Array) -> float:
    misses = []
    for value in values:
        misses.append(abs(model.forecast()[0] - value))
        model.update(value)
    return float(np.mean(misses))


@pytest.mark.parametrize("method", [Mlp, Zhang])
def test_a_network_learns_what_a_linear_model_cannot(method: type[Forecaster]) -> None:
    values, task = logistic_map(560), Task(horizon=1, order=(1, 0, 0))
    linear, ours = (
        one_step_error(kind.fit(History(values[:500]), task), values[500:]) for kind in (Sarima, method)
    )
    assert ours < 0.7 * linear


def test_zhang_adds_little_where_the_residuals_are_noise() -> None:
    history = History(piezometer(400))
    added = Zhang.fit(history, MONTHLY).forecast() - Sarima.fit(history, MONTHLY).forecast()
    assert 0 < np.abs(added).mean() < 0.1


def test_mlp_continues_a_period_too_long_for_its_inputs() -> None:
    truth = season(1160, 365.25)
    values = truth[:1100] + np.random.default_rng(0).normal(0, 0.1, 1100)
    model = Mlp.fit(History(values), Task(horizon=60, period=365, cycles=(365.25,)))
    np.testing.assert_allclose(model.forecast(), truth[1100:], atol=0.3)


def test_one_wild_reading_is_a_gap_and_a_second_is_declined() -> None:
    model = Mlp.fit(History(piezometer(120)), MONTHLY)
    np.testing.assert_array_equal(model.forecast(1e9), model.forecast(np.nan))
    model.update(1e9)
    with pytest.raises(CannotFit, match="left the range"):
        model.forecast(1e9)


def test_the_classic_tries_the_published_sizes_up_to_its_cap() -> None:
    monthly = published_sizes(12, 62)
    assert len(monthly) == 90 and (monthly[0], monthly[-1]) == ((10, 3), (62, 34))
    assert {inputs for inputs, _ in published_sizes(48, 62)} == {46, 48, 50}
    assert {inputs for inputs, _ in published_sizes(52, 30)} == {30}


def test_the_search_keeps_the_only_size_that_sees_a_whole_cycle() -> None:
    pattern = np.tile(np.random.default_rng(0).normal(size=12), 15)
    assert closest_network(pattern, [(3, 2), (12, 2), (4, 2)], 6, 0).inputs == 12


def test_the_classic_finds_the_trend_and_the_season_and_drops_the_noise() -> None:
    model = SsaArimaNeuralClassic.fit(History(piezometer(120, noise=0.05)), MONTHLY)
    assert model.embedding == 24 and model.groups[:2] == [[0], [1, 2]]
    assert len(model.groups) == model.group_count - 1
    np.testing.assert_allclose(model.forecast(), piezometer(126, noise=0)[120:], atol=0.3)

    again = SsaArimaNeuralClassic.fit(History(piezometer(130, noise=0.05)), replace(MONTHLY, seed=1), model)
    assert (again.networks[0].inputs, again.trend.order) == (model.networks[0].inputs, model.trend.order)
