"""Adaptive conformal intervals for each horizon, by quantile tracking (Angelopoulos et al., 2023).

The score is the absolute error over its running mean. The mean follows a change in the size of the
errors quickly; the tracked quantile of the score holds the long-run coverage.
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
        known = ~np.isnan(misses)
        self.count += known
        capped = np.where(self.mean > 0, np.minimum(misses, _LARGEST_SCORE * self.mean), misses)
        self.mean += np.where(known, capped - self.mean, 0.0) / np.clip(self.count, 1, self.memory)


@dataclass
class Intervals:
    coverage: float
    error: RunningError
    quantile: Array

    @classmethod
    def seeded(cls, misses: Array, coverage: float) -> Self:
        """From a walk-forward's absolute errors, origins by horizons. There may be no origins."""
        horizon = misses.shape[1]
        error = RunningError.seeded(misses, max(50.0, 4.0 * horizon))
        quantile = NormalDist().inv_cdf((1 + coverage) / 2) / _MEAN_ABSOLUTE_NORMAL
        scores = (misses / np.where(error.mean > 0, error.mean, np.nan)).ravel()
        scores = scores[~np.isnan(scores)]
        if len(scores):
            # One horizon has too few independent errors for a far quantile, so all are pooled.
            rank = min(math.ceil(coverage * (len(scores) + 1)), len(scores)) - 1
            trust = len(misses) / (len(misses) + 1 / (1 - coverage))
            quantile += trust * (min(np.partition(scores, rank)[rank], _LARGEST_SCORE) - quantile)
            # The mean is an estimate too, from errors that overlap.
            quantile *= 1 + min(math.sqrt(horizon) / len(misses) + 0.05, 0.5)
        return cls(coverage, error, np.full(horizon, quantile))

    @cached_property
    def _ahead(self) -> Array:
        return np.arange(1.0, len(self.quantile) + 1)

    @property
    def needs_spread(self) -> bool:
        return bool((self.error.count < self._enough).any())

    @cached_property
    def _enough(self) -> Array:
        return np.minimum(20 + self._ahead, 60)

    def radius(self, spread: Array | None = None) -> Array:
        """Half the interval's width. The model's own standard error gives way as scores come in."""
        if spread is None:
            return self.quantile * self.error.mean
        trust = np.minimum(self.error.count / self._enough, 1)
        typical: Array = trust * self.error.mean + (1 - trust) * _MEAN_ABSOLUTE_NORMAL * spread
        return self.quantile * typical

    def add(self, misses: Array, radii: Array) -> None:
        """Score one reading against the intervals that aimed at it; NaN where there was none."""
        # Misses h steps ahead come in runs, so each one counts for less.
        step = _LEARNING_RATE / np.sqrt(self._ahead) * ((misses > radii) - (1 - self.coverage))
        # An exact forecast inside an interval of no width says nothing about the quantile.
        informative = misses + radii > 0
        self.quantile = np.minimum(self.quantile * np.exp(np.where(informative, step, 0.0)), _LARGEST_SCORE)
        self.error.add(misses)


def widen(radius: Array, gap: int) -> Array:
    """The radii when the last reading is `gap` steps old, growing as a random walk's past the horizon."""
    ahead = np.arange(1, len(radius) + 1) + gap
    further = radius[np.minimum(ahead, len(radius)) - 1] * np.sqrt(np.maximum(ahead / len(radius), 1))
    widened: Array = np.maximum(radius, further)
    return widened
