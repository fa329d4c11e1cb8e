"""What counts as a reading, and how gaps are filled from the past."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from damcast_models.contract import Array

# No instrument reads this much in any unit, and sums of squares below it cannot overflow.
LARGEST_READING = 1e30
# A reading this many times the series' usual range away from its neighbours teaches a model nothing.
WILD = 25.0


def usable(value: float) -> float:
    """The value, or NaN if it cannot be a measurement."""
    return float(value) if abs(value) < LARGEST_READING else math.nan


def usable_values(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST_READING, values, np.nan)


def without_spikes(values: Array) -> Array:
    """Turn wild runs of one or two readings into gaps. A lasting shift stays."""
    steps = np.flatnonzero(~np.isnan(values))
    if len(steps) < 5:
        return values
    seen = values[steps]
    windows = sliding_window_view(seen, 5)
    local = np.pad(np.median(windows, axis=1), 2, mode="edge")
    # The upper decile keeps showers in a rain series, whose running median is nearly always zero.
    distance = np.abs(seen - local)
    usual = max(np.ptp(local), np.quantile(distance, 0.9, method="lower"))
    screened = values.copy()
    screened[steps[distance > WILD * usual]] = np.nan
    return screened


def last_reading_step(values: Array) -> NDArray[np.intp]:
    """For each step, the newest step up to it that has a reading; -1 before the first."""
    return np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(len(values))))


def fill_forward(values: Array) -> Array:
    """Each gap takes the last reading before it. Gaps before the first reading stay."""
    return values[np.maximum(last_reading_step(values), 0)]


def training_steps(values: Array, longest_gap: int, most: int) -> NDArray[np.intp]:
    """The newest `most` steps, with long gaps cut short so that filled values do not crowd out readings."""
    last = last_reading_step(values)
    steps = np.arange(len(values))
    return np.flatnonzero((last >= 0) & (steps - last <= longest_gap) & (steps <= last[-1]))[-most:]
