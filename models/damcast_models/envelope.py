"""What an instrument's readings so far say about any sensible forecast."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from damcast_models.contract import Array


@dataclass
class Envelope:
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def of(cls, values: Array) -> Self:
        return cls(
            float(np.fmin.reduce(values, initial=math.inf)), float(np.fmax.reduce(values, initial=-math.inf))
        )

    def including(self, value: float) -> Self:
        if self.low <= value <= self.high or math.isnan(value):
            return self
        return type(self)(min(self.low, value), max(self.high, value))

    @property
    def floor(self) -> float:
        """Seepage and rain have never been negative, and are not forecast to be."""
        return 0.0 if self.low >= 0 else -math.inf

    def admits(self, forecast: Array) -> bool:
        """False for NaN, or for a path that leaves the range seen faster than a short ramp could."""
        reach = (10 + forecast.shape[-1] / 10) * (self.high - self.low) + 1e-9 * abs(self.high)
        return bool(self.low - reach <= forecast.min() and forecast.max() <= self.high + reach)
