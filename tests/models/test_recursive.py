"""What the ARIMA and smoothing methods share: gaps, long periods, wild readings and the SSA filter."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from damcast_models.contract import Array, History, Task
from damcast_models.frame import stretch
from damcast_models.methods.ssa_holt_winters import SsaHoltWinters
from damcast_models.registry import forecaster
from damcast_models.ssa_filtered import signal_basis
from tests.models.series import MONTHLY, piezometer, season

seasonal = pytest.mark.parametrize(
    "name", ["sarima", "holt-winters", "harmonic", "ssa-sarima", "ssa-holt-winters"]
)


def test_a_long_gap_loses_whole_seasons() -> None:
    values = np.full(20, np.nan)
    values[[1, 2, 4, 16, 17]] = 1.0
    assert stretch(values, 4).tolist() == [1, 2, 3, 4, 13, 14, 15, 16, 17]


@seasonal
def test_the_season_keeps_its_phase_through_gaps(name: str) -> None:
    truth = 100 + season(306)
    values = truth[:300] + np.random.default_rng(0).normal(0, 0.1, 300)
    values[70:201] = values[283:] = np.nan
    np.testing.assert_allclose(
        forecaster(name).fit(History(values), MONTHLY).forecast(), truth[300:], atol=0.4
    )


@seasonal
def test_a_yearly_cycle_in_daily_readings_is_continued(name: str) -> None:
    truth = 20 + season(1530, period=365.25)
    values = truth[:1500] + np.random.default_rng(1).normal(0, 0.05, 1500)
    model = forecaster(name).fit(History(values), Task(30, 365, (365.25,)))
    np.testing.assert_allclose(model.forecast(), truth[1500:], atol=0.4)


def test_one_wild_reading_is_a_gap_and_a_second_is_believed() -> None:
    model = forecaster("ses").fit(History(piezometer(100)), MONTHLY)
    np.testing.assert_array_equal(model.forecast(1e9), model.forecast(np.nan))
    model.update(1e9)
    assert model.forecast(1e9).min() > 1e8


def test_the_ssa_filter_keeps_the_signal_and_drops_noise() -> None:
    signal, noise = season(300) / 3, np.random.default_rng(2).normal(0, 0.3, 300)
    basis = signal_basis(signal + noise)
    kept = [np.linalg.norm(sliding_window_view(part, 120) @ basis) for part in (signal, noise)]
    whole = [np.linalg.norm(sliding_window_view(part, 120)) for part in (signal, noise)]
    assert kept[0] > 0.99 * whole[0] and kept[1] < 0.85 * whole[1]


def test_each_origin_sees_the_whole_series_filtered_anew() -> None:
    values = piezometer(130)
    model = SsaHoltWinters.fit(History(values[:100]), MONTHLY)
    for value in values[100:]:
        model.update(value)

    def filtered(length: int) -> Array:
        scaled = model.frame.scale.apply(values[:length])
        trajectory = sliding_window_view(scaled, 50) @ model.basis @ model.basis.T
        return np.array([trajectory[::-1].diagonal(k).mean() for k in range(50 - length, 50)])

    memory, _ = model.model.start(filtered(100))
    expected = model.frame.scale.invert(model.model.forecast(memory, filtered(130), 6))
    np.testing.assert_allclose(model.forecast(), expected, atol=1e-9, rtol=0)
