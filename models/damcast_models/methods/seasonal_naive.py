"""The reading one period ago; after a gap, the newest one at the same phase.

A phase that has never been read takes the reading before it. Cap: a period of 20,000 steps, which holds
a year of half hours.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from damcast_models.baseline import Baseline
from damcast_models.contract import Array, CannotFit, History, Task
from damcast_models.gaps import fill_forward, without_spikes

LONGEST_PERIOD = 20_000


@dataclass
class SeasonalNaive(Baseline):
    name: ClassVar[str] = "seasonal-naive"

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        values, period = without_spikes(history.values), task.period
        if period > LONGEST_PERIOD:
            raise CannotFit(f"the period is {period} steps, and it keeps at most {LONGEST_PERIOD}")
        read = np.flatnonzero(~np.isnan(values))
        if len(read) == 0 or len(values) - read[0] < period:
            raise CannotFit(f"it needs readings that go back a whole period of {period} steps")
        newest = np.full(period, -1)
        np.maximum.at(newest, (read - len(values)) % period, read)
        window = np.where(newest >= 0, values[newest], np.nan)
        return cls(task.horizon, fill_forward(np.tile(window, 2))[period:])

    def _after(self, value: float) -> Array:
        return np.append(self.window[1:], self.window[0] if math.isnan(value) else value)

    def _path(self, window: Array) -> Array:
        return np.resize(window, self.horizon)
