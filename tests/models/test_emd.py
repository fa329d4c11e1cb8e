import numpy as np
import pytest
from PyEMD import EMD

from damcast_models import emd
from damcast_models.contract import History
from damcast_models.methods.emd_neural import EmdNeural, combining_weights
from tests.models.series import MONTHLY, piezometer, season


@pytest.mark.parametrize("seed", range(4))
def test_the_modes_are_pyemds(seed: int) -> None:
    walk = np.random.default_rng(seed).normal(size=200).cumsum() / 5
    for series in (walk, piezometer(150, seed) - 100):
        theirs = EMD(FIXE=emd.SIFTS).emd(series, max_imf=5)
        np.testing.assert_allclose(emd.decompose(series, 5), theirs, atol=1e-9)


def test_a_series_that_never_turns_is_all_residue() -> None:
    stairs = np.repeat(np.arange(10.0), 3)
    np.testing.assert_array_equal(emd.decompose(stairs, 5), [stairs])


def test_the_regression_finds_the_weights_of_a_known_mixture() -> None:
    regressors = np.column_stack([np.random.default_rng(0).normal(size=(4000, 6)), np.ones(4000)])
    truth = np.array([0.0, 0.5, 1.0, 1.5, 1.0, 0.8, 0.3])
    np.testing.assert_allclose(combining_weights(regressors, regressors @ truth, 1), truth, atol=0.01)


def test_the_regression_keeps_the_plain_sum_when_that_is_exact() -> None:
    regressors = np.column_stack([np.zeros((20, 5)), np.arange(20.0), np.ones(20)])
    np.testing.assert_allclose(combining_weights(regressors, np.arange(20.0), 6), [1, 1, 1, 1, 1, 1, 0])


def test_two_tones_on_a_slope_are_continued() -> None:
    truth = season(306, 12) + season(306, 50) + 0.02 * np.arange(306)
    model = EmdNeural.fit(History(truth[:280]), MONTHLY)
    misses = []
    for step in range(280, 300):
        misses.append(model.forecast() - truth[step : step + 6])
        model.update(truth[step])
    # Repeating the last value misses by 1 a step ahead, and by 3 over the horizon.
    assert np.abs(misses)[:, 0].mean() < 0.5 and np.abs(misses).mean() < 2
    assert [network.hidden for network in model.networks] == [(50, 30)] * len(model.networks)
    assert (model.networks[0].inputs, model.networks[1].inputs, model.networks[-1].inputs) == (15, 36, 9)
