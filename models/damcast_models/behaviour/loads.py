"""The loads at the time of a reading, from the drivers' readings up to then. Times are in days."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from damcast_models.contract import Array

# Water takes weeks to soak through, heat months, and rock creeps for a year.
# The newest reading comes before these means.
WINDOWS = np.array([5.0, 20.0, 80.0, 365.0])
COLUMNS = 1 + len(WINDOWS)
# A driver is stale after this many of its usual intervals, and never sooner than the days below.
STALE_INTERVALS, STALE_DAYS = 3.5, 0.25
INTERVALS = 9
# The share of its interval after which a driver's next reading is due.
DUE = 0.9


class Loads(NamedTuple):
    roles: list[str]
    columns: Array  # a row for each time, COLUMNS for each role; NaN where the driver is stale
    bridged: Array  # the largest share of a window that lay in a driver's gap; 1 if a reading is overdue


def loads_at(days: Array, drivers: Mapping[str, tuple[Array, Array]]) -> Loads:
    columns, bridged = np.full((len(days), COLUMNS * len(drivers)), np.nan), np.zeros(len(days))
    for number, (times, values) in enumerate(drivers.values()):
        if len(times) > 1:
            columns[:, number * COLUMNS : (number + 1) * COLUMNS], share = _history(days, times, values)
            bridged = np.maximum(bridged, share)
    return Loads(list(drivers), columns, bridged)


def stale_after(interval: float) -> float:
    return max(STALE_INTERVALS * interval, STALE_DAYS)


def _history(days: Array, times: Array, values: Array) -> tuple[Array, Array]:
    newest = np.maximum(times.searchsorted(days, "right") - 1, 0)
    age, intervals = days - times[newest], times[1:] - times[:-1]
    # The usual interval is local, since a logger may have taken over from a round by hand.
    before = intervals[np.maximum(newest[:, None] - np.arange(1, INTERVALS + 1), 0)]
    before.sort()
    usual = before[:, INTERVALS // 2]

    # Means by the trapezoid rule, with the newest reading held until the time asked for.
    rise = values - values[0]
    area = np.zeros(len(times))
    np.cumsum(intervals * (rise[1:] + rise[:-1]) / 2, out=area[1:])
    starts, held = days[:, None] - WINDOWS, rise[newest, None]
    last = times[newest, None]
    ends = np.minimum(starts, last)
    inside = area[newest, None] - np.interp(ends, times, area) + held * (days[:, None] - last + ends - starts)
    columns = (
        np.concatenate([held, inside / np.clip(days[:, None] - times[0], 1e-3, WINDOWS)], axis=1) + values[0]
    )
    columns[(age < 0) | (age > np.maximum(STALE_INTERVALS * usual, STALE_DAYS))] = np.nan

    # An interval is a gap if it is much longer than the one before it, and long enough to move a mean.
    gaps = np.flatnonzero(intervals[1:] > 1.0) + 1
    gaps = gaps[intervals[gaps] > STALE_INTERVALS * intervals[gaps - 1]]
    missing = np.maximum(times[0] - starts, 0.0)
    # Waiting for a whole year of a new driver would cost more than its shorter mean does.
    missing[:, -1] = 0.0
    if len(gaps):
        lost = np.zeros(len(times))
        lost[gaps + 1] = intervals[gaps]
        lost = lost.cumsum()
        missing += lost[newest, None] - np.interp(ends, times, lost)
    overdue = age > np.maximum(DUE * usual, STALE_DAYS)
    return columns, np.maximum((missing / WINDOWS).max(axis=1), overdue)
