"""The structural member, its warped scale, and the season that it shares with the other members."""

import numpy as np
import pytest
from scipy.signal import lfilter

from damcast_models.components import change_covariance
from damcast_models.contract import Array, History, Task
from damcast_models.harmonics import Harmonics
from damcast_models.methods.harmonic_ar import HarmonicAr
from damcast_models.methods.structural import Structural
from damcast_models.prewhitening import fit_season
from damcast_models.validation import walk_forward
from damcast_models.warp import Warp
from tests.models.series import MONTHLY, season


def lasting(count: int, persistence: float, seed: int) -> Array:
    return np.asarray(lfilter([1.0], [1.0, -persistence], np.random.default_rng(seed).normal(size=count)))


def test_a_walk_in_noise_has_its_known_autocorrelation() -> None:
    rng = np.random.default_rng(0)
    values = rng.normal(size=4000).cumsum() + rng.normal(size=4000)
    np.testing.assert_allclose(change_covariance(np.diff(values), 4), [1, -1 / 3, 0, 0], atol=0.04)


def test_a_walk_in_noise_is_forecast_with_the_kalman_gain() -> None:
    rng = np.random.default_rng(1)
    values = 0.1 * rng.normal(size=2000).cumsum() + 0.1 * rng.normal(size=2000)
    model = Structural.fit(History(values), Task(horizon=3))
    gain = (model.forecast(values[-1] + 0.01) - model.forecast(values[-1])) / 0.01
    # With equal variances the steady gain is the golden ratio less one.
    np.testing.assert_allclose(gain, (np.sqrt(5) - 1) / 2, atol=0.07)


def test_a_season_that_rests_at_a_limit_is_followed_better_on_the_warped_scale() -> None:
    demand = 2 * np.sin(2 * np.pi * np.arange(600) / 12) + 0.5 * lasting(600, 0.9, 2)
    values = np.logaddexp(0, 2 * demand)
    warped, plain = (
        walk_forward(method.fit(History(values[:400] - 1), MONTHLY), History(values - 1), 400, 6, 200).error
        for method in (Structural, HarmonicAr)
    )
    assert warped < 0.95 * plain


@pytest.mark.parametrize("wet_share", [0.01, 0.3, 1.0])
def test_a_warp_standardises_and_inverts_despite_ties_and_beyond_the_readings(wet_share: float) -> None:
    rng = np.random.default_rng(3)
    rain = rng.exponential(8, 500) * (rng.random(500) < wet_share)
    warp, levels = Warp.fit(rain), np.linspace(-100, 400, 1001)
    np.testing.assert_allclose([warp.apply(rain).mean(), warp.apply(rain).std()], [0, 1], atol=1e-9)
    assert (np.diff(warp.apply(levels)) > 0).all()
    np.testing.assert_allclose(warp.invert(warp.apply(levels)), levels, atol=1e-8)


def test_a_storm_does_not_pass_for_a_season() -> None:
    steps = np.arange(240.0)
    truth = 0.1 * season(240)
    values = truth + 0.02 * lasting(240, 0.9, 4) + 4 * (steps >= 100) * np.exp(-np.abs(steps - 100) / 15)
    refined, plain = (np.std(fit(values, [12.0]).at(steps) - truth) for fit in (fit_season, Harmonics.fit))
    assert refined < min(plain / 3, 0.01)


@pytest.mark.parametrize("method", [HarmonicAr, Structural])
def test_a_weekly_change_on_a_daily_grid_is_not_repeated_daily(method: type[HarmonicAr | Structural]) -> None:
    smooth = lfilter([1.0], [1.0, -0.98], lasting(2100, 0.98, 5))
    values = np.where(np.arange(2100) % 7 == 0, smooth, np.nan)
    walk = walk_forward(method.fit(History(values[:1400]), Task(horizon=14)), History(values), 1400, 14, 100)
    naive = np.mean([np.abs(smooth[1400 + ahead :] - smooth[1400:-ahead]).mean() for ahead in (7, 14)])
    assert walk.error < 1.2 * naive
