"""Readings to unit scale and back, in float64."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from damcast_models.contract import Array, CannotFit

_LOG_RATIO = 3.0


@dataclass(frozen=True)
class Scale:
    """Standardises the readings, or their logarithms if `floor` (the least that is logged) is set."""

    centre: float
    unit: float
    floor: float | None = None

    @classmethod
    def fit(cls, values: Array, *, logs: bool = False) -> Self:
        seen = values[~np.isnan(values)]
        if np.ptp(seen) <= 1e-14 * np.abs(seen).max():
            raise CannotFit("the readings are constant, apart from any isolated spikes")
        floor = float(seen.min()) / 2 if logs else None
        seen = np.log(seen) if logs else seen
        return cls(float(seen.mean()), float(seen.std()), floor)

    def apply(self, values: Array) -> Array:
        if self.floor is not None:
            values = np.log(np.maximum(values, self.floor))
        return (values - self.centre) / self.unit

    def apply_one(self, value: float) -> float:
        if self.floor is not None:
            value = math.log(max(value, self.floor))  # in this order, `max` keeps a NaN
        return (value - self.centre) / self.unit

    def invert(self, scaled: Array) -> Array:
        values = scaled * self.unit + self.centre
        return values if self.floor is None else np.exp(np.minimum(values, 100.0))


def suits_logs(values: Array) -> bool:
    """Whether a positive series with a wide range moves by ratios rather than by differences."""
    seen = values[~np.isnan(values)]
    if seen.min() <= 0 or seen.max() <= _LOG_RATIO * seen.min():
        return False
    logs = np.log(seen)
    # Box and Cox (1964): the geometric mean makes residuals on the two scales comparable.
    return bool(np.diff(logs).std() * np.exp(logs.mean()) < np.diff(seen).std())
