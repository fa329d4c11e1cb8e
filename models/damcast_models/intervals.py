"""Adaptive conformal intervals for each horizon, by quantile tracking (Angelopoulos et al., 2023).

The score is the error over its expected size: the running mean absolute error, times a power of the
forecast where errors grow with the level. That follows a change in the errors quickly, while a tracked
quantile of the score on each side holds the long-run coverage.
"""

import math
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

    def add(self, misses: Array) -> None:
        if self.mean.all() and not math.isnan(misses.sum()):  # nearly always: the same, in fewer steps
            self.count += 1
            capped = np.minimum(misses, _LARGEST_SCORE * self.mean)
            self.mean += (capped - self.mean) / np.minimum(self.count, self.memory)
            return
        known = ~np.isnan(misses)
        self.count += known
        capped = np.where(self.mean > 0, np.minimum(misses, _LARGEST_SCORE * self.mean), misses)
        self.mean += np.where(known, capped - self.mean, 0.0) / np.maximum(
            np.minimum(self.count, self.memory), 1
        )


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
        return bool((self.error.count < self._enough).any())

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

    def add(self, value: float, forecasts: Array, radii: Array) -> int:
        """Score a reading against what aimed at it, NaN where nothing did. Returns how many it missed."""
        errors = value - forecasts
        outside, misses = _SIDES * errors > radii, np.abs(errors)
        # An exact forecast inside an interval of no width says nothing about the quantile.
        informative = misses + radii > 0
        # Misses h steps ahead come in runs of about h, so each one counts for less.
        step = _LEARNING_RATE / self._ahead * (outside - (1 - self.coverage) / 2) * informative
        self.quantile = np.minimum(self.quantile * np.exp(step), _LARGEST_SCORE)

        sizes = _relative(forecasts, self.level)
        misses = misses / sizes**self.power
        # A step up the gradient of the Laplace likelihood, with outliers capped.
        slopes = (np.minimum(misses / (self.error.mean + 1e-200), 5) - 1) * np.log(sizes)
        slope = float(slopes.sum(where=slopes == slopes)) / len(slopes)
        self.power = min(max(self.power + _POWER_RATE * slope, 0.0), 1.0)
        self.error.add(misses)
        size = min(abs(value), _LARGEST_SCORE * self.level or math.inf)
        self.level += (size - self.level) / min(max(float(self.error.count[0]), 1), _LEVEL_MEMORY)
        return int(np.count_nonzero(outside))


def widen(radii: Array, gap: int) -> Array:
    """The radii when the last reading is `gap` steps old, growing as a random walk's past the horizon."""
    horizon = radii.shape[-1]
    ahead = np.arange(1, horizon + 1) + gap
    further = radii[..., np.minimum(ahead, horizon) - 1] * np.sqrt(np.maximum(ahead / horizon, 1))
    widened: Array = np.maximum(radii, further)
    return widened


def _relative(forecasts: Array, level: float) -> Array:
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
