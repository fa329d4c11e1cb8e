"""AXGWN's components against PyWavelets, and its forecasts against known series."""

import numpy as np
import pytest
import pywt

from damcast_models import wavelets
from damcast_models.contract import CannotFit, History, Task
from damcast_models.methods.axgwn import Axgwn
from tests.models.series import MONTHLY, piezometer, season


@pytest.mark.filterwarnings("ignore:Level value of 2 is too high")
def test_each_step_has_the_end_of_the_decomposition_of_its_own_past() -> None:
    series = np.random.default_rng(0).normal(size=400).cumsum()
    ours = wavelets.components(series, wavelets.component_filters())
    for stop in (256, 301, 400):
        theirs = pywt.mra(series[stop - 256 : stop], "db38", level=2, transform="dwt", mode="symmetric")
        np.testing.assert_allclose(ours[:, stop - 1], np.array(theirs)[:, -1], atol=1e-9)
    np.testing.assert_allclose(ours.sum(axis=0), series, atol=1e-9)


def test_white_noise_is_not_explained_by_its_components() -> None:
    """Components that had seen later readings would fit much of it, and so promise too small an error."""
    noise = np.random.default_rng(1).normal(size=600)
    model = Axgwn.fit(History(noise), Task(horizon=1))
    assert 0.85 < model.spread()[0] < 1.15


def test_recovers_the_effect_of_a_lagged_component() -> None:
    fine = wavelets.component_filters()[2]
    series = np.random.default_rng(2).normal(size=1256)
    for step in range(258, len(series)):
        series[step] += 1.2 * fine @ series[step - 257 : step - 1]
    model = Axgwn.fit(History(series), Task(horizon=1)).model
    np.testing.assert_allclose(model.effects, [0, 0, 0, 1.2], atol=0.2)


def test_a_season_is_continued() -> None:
    values = 100 + season(246) + np.random.default_rng(3).normal(0, 0.02, 246)
    np.testing.assert_allclose(Axgwn.fit(History(values[:240]), MONTHLY).forecast(), values[240:], atol=0.3)


def test_updates_reach_exactly_the_forecast_of_a_rerun() -> None:
    values = piezometer(330)
    values[[290, 327]] = np.nan
    model = Axgwn.fit(History(values[:280]), MONTHLY)
    for value in values[280:]:
        model.update(value)
    np.testing.assert_allclose(model.forecast(), model.rerun(History(values), MONTHLY).forecast(), atol=1e-4)


def test_a_long_gap_keeps_the_level() -> None:
    values = piezometer(300)
    values[100:] = np.nan
    assert np.abs(Axgwn.fit(History(values), MONTHLY).forecast() - 100).max() < 5


def test_readings_that_stand_alone_are_declined() -> None:
    values = np.where(np.arange(400) % 7, np.nan, piezometer(400))
    with pytest.raises(CannotFit, match="longer step"):
        Axgwn.fit(History(values), MONTHLY)
