"""An anomaly as a sum of noise, a random walk, and disturbances that fade on several time scales."""

from functools import cache

import numpy as np

from damcast_models.contract import Array

# Time scales in steps of the disturbances that come at once (AR(1)) or build up (Matérn 3/2).
_SUDDEN = (1.5, 5.0, 15.0, 50.0, 200.0)
_SMOOTH = (1.5, 4.0, 12.0, 40.0)
# Stopping early leaves the variance spread over similar components, which forecasts better.
_PASSES = 60
_CALM_STEPS = 8
_LEAST_CALM = 0.2


def change_covariance(changes: Array, lags: int) -> Array:
    """The autocovariance of the one-step changes, in units of their variance, from lag 0.

    The components' variances maximise Whittle's likelihood, by the multiplicative updates of
    Itakura-Saito factorisation, which keep them positive.
    """
    count, even = len(changes), _evened(changes)
    periodogram = np.abs(np.fft.rfft(even)[1:]) ** 2 / count + 1e-12
    shapes = _shapes(1 << max(count, lags).bit_length())
    # The periodogram's expectation at this length, so that leakage biases nothing.
    tapered = shapes[:, :count] * (1 - np.arange(count) / count)
    spectra = np.maximum(2 * np.fft.rfft(tapered).real[:, 1:] - 1, 1e-9)
    variances = np.full(len(shapes), periodogram.mean() / len(shapes))
    for _ in range(_PASSES):
        expected = variances @ spectra
        variances *= (spectra @ (periodogram / expected**2)) / (spectra @ (1 / expected))
    # A drift adds the same at every lag, and lies at the one frequency that was left out.
    drift = changes.mean() ** 2 / (changes.var() + 1e-4 * changes.mean() ** 2 + 1e-200)
    covariance: Array = variances @ shapes[:, :lags] / variances.sum() + drift
    return covariance


def _evened(changes: Array) -> Array:
    """Each change over the size of those around it, so that one storm does not decide the fit."""
    bell = np.exp(-0.5 * (np.arange(-4 * _CALM_STEPS, 4 * _CALM_STEPS + 1) / _CALM_STEPS) ** 2)
    sizes = np.abs(changes)
    around = np.convolve(np.pad(sizes, 4 * _CALM_STEPS, "symmetric"), bell / bell.sum(), "valid")
    even: Array = changes / (around + _LEAST_CALM * sizes.mean() + 1e-12)
    return even


@cache
def _shapes(lags: int) -> Array:
    """For each component, the autocorrelation of its changes."""
    apart = np.abs(np.arange(-1.0, lags + 1))
    levels = [
        np.where(apart == 0, 1.0, 0.0),
        -apart,
        *(np.exp(-apart / scale) for scale in _SUDDEN),
        *((1 + apart / scale) * np.exp(-apart / scale) for scale in _SMOOTH),
    ]
    covariances = -np.diff(levels, n=2)
    shapes: Array = covariances / covariances[:, :1]
    return shapes
