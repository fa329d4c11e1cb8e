"""Adaptive conformal intervals for each horizon, by quantile tracking (Angelopoulos et al., 2023).

The score is the error over its expected size: the running mean absolute error, times a power of the
forecast where errors grow with the level. That follows a change in the errors quickly, while a tracked
quantile of the score on each side holds the long-run coverage.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Self

import numpy as np

from damcast_models.contract import Array

_MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
_LEARNING_RATE = 0.1
# A tail has few errors to go by, so this share of each side's first quantile comes from both sides.
_SYMMETRY = 0.4
_POWERS = (0.0, 0.5, 1.0)
_POWER_RATE = 0.02
_LEVEL_MEMORY = 200
_SIDES = np.array([[-1.0], [1.0]])
# An error counts for at most this many times the usual one, so that a wild reading is soon forgotten.
_LARGEST_SCORE = 30.0


@dataclass
class RunningError:
    """Mean absolute errors that forget exponentially. The last axis is the horizon."""

    mean: Array
    count: Array
    memory: float

    @classmethod
    def seeded(cls, misses: Array, memory: float) -> Self:
        """From absolute errors whose first axis is the origin, with NaN where there is none."""
        known = ~np.isnan(misses)
        count = known.sum(axis=0).astype(np.float64)
        misses = np.where(known, misses, 0.0)
        positive = misses[misses > 0]
        if len(positive):
            rank = int(0.8 * (len(positive) - 1))
            misses = np.minimum(misses, _LARGEST_SCORE * np.partition(positive, rank)[rank])
        return cls(misses.sum(axis=0) / np.maximum(count, 1), count, memory)

    @classmethod
    def add(cls, errors: Sequence[Self], misses: Array) -> Array:
        """To several of one shape and memory at once. Returns their means as they were before."""
        mean, count = np.array([each.mean for each in errors]), np.array([each.count for each in errors])
        known = ~np.isnan(misses)
        count += known
        capped = np.where(mean > 0, np.minimum(misses, _LARGEST_SCORE * mean), misses)
        change = np.where(known, capped - mean, 0.0) / np.maximum(np.minimum(count, errors[0].memory), 1)
        for each, new_mean, new_count in zip(errors, mean + change, count, strict=True):
            each.mean, each.count = new_mean.copy(), new_count.copy()
        return mean


@dataclass
class Intervals:
    coverage: float
    error: RunningError
    quantile: Array  # below and above, by horizon
    level: float  # the running mean size of the readings
    power: float  # errors grow as the forecast to this power: 0 if additive, 1 if multiplicative

    @classmethod
    def seeded(cls, forecasts: Array, actual: Array, coverage: float) -> Self:
        """From a walk-forward, origins by horizons. There may be no origins."""
        origins, horizon = actual.shape
        errors = actual - forecasts
        known = ~np.isnan(errors)
        level = float(np.median(np.abs(actual[known]))) if known.any() else 0.0
        sizes = _relative(forecasts, level)
        power = _likeliest_power(np.abs(errors[known]), sizes[known]) if origins >= 20 else 0.0
        errors = errors / sizes**power
        error = RunningError.seeded(np.abs(errors), max(50.0, 4.0 * horizon))
        quantile = np.full(2, NormalDist().inv_cdf((1 + coverage) / 2) / _MEAN_ABSOLUTE_NORMAL)
        scores = (errors / np.where(error.mean > 0, error.mean, np.nan)).ravel()
        scores = scores[~np.isnan(scores)]
        if len(scores):
            # One horizon has too few independent errors for a far quantile, so all are pooled.
            sides = np.array([_conformal(side * scores, (1 + coverage) / 2) for side in (-1, 1)])
            found = _SYMMETRY * _conformal(np.abs(scores), coverage) + (1 - _SYMMETRY) * sides
            quantile += origins / (origins + 1 / (1 - coverage)) * (found - quantile)
            # The mean is an estimate too, from errors that overlap.
            quantile *= 1 + min(math.sqrt(horizon) / origins + 0.05, 0.5)
        return cls(coverage, error, np.repeat(quantile[:, None], horizon, axis=1), level, power)

    @cached_property
    def _ahead(self) -> Array:
        return np.arange(1.0, len(self.error.mean) + 1)

    @property
    def needs_spread(self) -> bool:
        return bool(np.count_nonzero(self.error.count < self._enough))

    @cached_property
    def _enough(self) -> Array:
        return np.minimum(20 + self._ahead, 60)

    def radii(self, forecast: Array, spread: Array | None = None) -> Array:
        """How far the interval reaches below and above. The model's own spread gives way to scores."""
        typical = self.error.mean
        if self.power:
            typical = typical * _relative(forecast, self.level) ** self.power
        if spread is not None:
            trust = np.minimum(self.error.count / self._enough, 1)
            typical = trust * typical + (1 - trust) * _MEAN_ABSOLUTE_NORMAL * spread
        return self.quantile * typical

    @classmethod
    def add(cls, several: Sequence[Self], values: Array, forecasts: Array, radii: Array) -> list[int]:
        """Score a reading for each of several, against what aimed at it (NaN where nothing did).

        They have one horizon and coverage, and are the first axis. Returns how many intervals each missed.
        """
        first = several[0]
        errors = values[:, None] - forecasts
        outside, misses = _SIDES * errors[:, None] > radii, np.abs(errors)
        # An exact forecast inside an interval of no width says nothing about the quantile.
        informative = misses[:, None] + radii > 0
        # Misses h steps ahead come in runs of about h, so each one counts for less.
        step = _LEARNING_RATE / first._ahead * (outside - (1 - first.coverage) / 2) * informative
        quantiles = np.minimum(np.array([each.quantile for each in several]) * np.exp(step), _LARGEST_SCORE)

        levels, powers = np.array([(each.level, each.power) for each in several]).T[:, :, None]
        log_sizes = np.log(_relative(forecasts, levels))
        misses *= np.exp(-powers * log_sizes)
        usual = RunningError.add([each.error for each in several], misses)
        # A step up the gradient of the Laplace likelihood, with outliers capped.
        slopes = (np.minimum(misses / (usual + 1e-200), 5) - 1) * log_sizes
        slopes = np.where(np.isnan(slopes), 0.0, slopes).sum(axis=1) / slopes.shape[1]
        for each, quantile, slope, value in zip(
            several, quantiles, slopes.tolist(), values.tolist(), strict=True
        ):
            each.quantile, each.power = quantile.copy(), min(max(each.power + _POWER_RATE * slope, 0.0), 1.0)
            size = min(abs(value), _LARGEST_SCORE * each.level or math.inf)
            each.level += (size - each.level) / min(max(each.error.count.item(0), 1), _LEVEL_MEMORY)
        missed: list[int] = outside.sum(axis=(1, 2)).tolist()
        return missed


def widen(radii: Array, gap: int) -> Array:
    """The radii when the last reading is `gap` steps old, growing as a random walk's past the horizon."""
    horizon = radii.shape[-1]
    ahead = np.arange(1, horizon + 1) + gap
    further = radii[..., np.minimum(ahead, horizon) - 1] * np.sqrt(np.maximum(ahead / horizon, 1))
    widened: Array = np.maximum(radii, further)
    return widened


def _relative(forecasts: Array, level: float | Array) -> Array:
    """The forecasts' sizes as shares of the level, kept from zero, where errors do not vanish."""
    return np.minimum(0.1 + np.abs(forecasts) * (0.9 / (level + 1e-200)), 10.0)


def _likeliest_power(misses: Array, sizes: Array) -> float:
    """By the Laplace likelihood. A power has to beat the additive case clearly."""
    if not misses.any():
        return 0.0
    costs = [
        np.log((misses / sizes**power).mean()) + power * (np.log(sizes).mean() + 0.01) for power in _POWERS
    ]
    return _POWERS[int(np.argmin(costs))]


def _conformal(scores: Array, share: float) -> float:
    rank = min(math.ceil(share * (len(scores) + 1)), len(scores)) - 1
    return min(max(float(np.partition(scores, rank)[rank]), 0.0), _LARGEST_SCORE)
