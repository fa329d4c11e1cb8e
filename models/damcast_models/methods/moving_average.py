"""The mean of the last n readings, with the n that has the least absolute error over the horizon.

Caps: n is 2, 3, 4, 6, 12, 24 or the period, at most 366 and half the readings, judged on the newest 1,000.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from damcast_models.baseline import Baseline
from damcast_models.contract import Array, CannotFit, History, Task
from damcast_models.gaps import without_spikes

LENGTHS = (2, 3, 4, 6, 12, 24)
LONGEST = 366
MOST_READINGS = 1000
_LEAST_READINGS = 4


@dataclass
class MovingAverage(Baseline):
    name: ClassVar[str] = "moving-average"

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        values = without_spikes(history.values)
        seen = values[~np.isnan(values)][-MOST_READINGS:]
        if len(seen) < _LEAST_READINGS:
            raise CannotFit(f"it needs {_LEAST_READINGS} readings and has {len(seen)}")
        length = len(previous.window) if previous else _best_length(seen, task)
        return cls(task.horizon, seen[-length:].copy())

    def _after(self, value: float) -> Array:
        return self.window if math.isnan(value) else np.append(self.window[1:], value)

    def _path(self, window: Array) -> Array:
        return np.full(self.horizon, window.mean())


def _best_length(seen: Array, task: Task) -> int:
    lengths = sorted(n for n in {*LENGTHS, task.period} if 2 <= n <= min(LONGEST, len(seen) // 2))
    seen, first = seen - seen[-1], lengths[-1]
    sums = np.append(0.0, np.cumsum(seen))

    def error(length: int) -> float:
        means = (sums[first:-1] - sums[first - length : -1 - length]) / length
        aheads = range(min(task.horizon, len(means)))
        return sum(float(np.abs(seen[first + k :] - means[: len(means) - k]).sum()) for k in aheads)

    return min(lengths, key=error)
