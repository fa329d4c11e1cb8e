"""Walk-forward validation: forecast from each origin, then show the model the next reading."""

import math
from typing import NamedTuple

import numpy as np

from damcast_models.contract import Array, CannotFit, Forecaster, History


class Walk(NamedTuple):
    """Origins by horizons. `actual` is NaN at a gap and past the end."""

    forecasts: Array
    actual: Array

    @property
    def misses(self) -> Array:
        return np.abs(self.actual - self.forecasts)

    @property
    def error(self) -> float:
        """The mean absolute error: 0 with nothing to score, infinite if a forecast is missing."""
        misses = self.misses[~np.isnan(self.actual)]
        mean = float(misses.sum()) / max(len(misses), 1)
        return math.inf if math.isnan(mean) else mean


def walk_forward(model: Forecaster, history: History, start: int, horizon: int, most_origins: int) -> Walk:
    """Walk a model that has seen only the steps before `start`. It ends up after the last reading.

    The origins are spread evenly over the steps that have a reading.
    """
    values = history.values
    seen = np.flatnonzero(~np.isnan(values))
    candidates = seen[seen >= start - 1][:-1]
    chosen = np.linspace(0, len(candidates) - 1, min(most_origins, len(candidates))).round().astype(int)
    origins = candidates[chosen]
    forecasts = np.full((len(origins), horizon), np.nan)
    rows = {int(origin): row for row, origin in enumerate(origins)}
    for step in range(start - 1, int(seen.max(initial=-1)) + 1):
        if step >= start:
            model.update(float(values[step]), history.drivers_at(step))
        if step in rows:
            try:
                forecasts[rows[step]] = model.forecast()
            except CannotFit:
                # Serving falls back to the last reading here, so that is what gets scored.
                forecasts[rows[step]] = values[step]
    padded = np.append(values, np.full(horizon, np.nan))
    return Walk(forecasts, padded[origins[:, None] + np.arange(1, horizon + 1)])


def walk_naive(values: Array, horizon: int, most_origins: int) -> Walk:
    """The walk of "repeat the last reading" over the newest steps, without stepping a model."""
    tail = np.append(values[-(most_origins + horizon) :], np.full(horizon, np.nan))
    origins = np.flatnonzero(~np.isnan(tail))[:-1][:most_origins, None]
    return Walk(np.repeat(tail[origins], horizon, axis=1), tail[origins + np.arange(1, horizon + 1)])
