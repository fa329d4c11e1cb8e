"""The last reading, repeated."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, Drivers, Forecaster, History, State, Task

_MEMORY = 200


@dataclass
class Naive(Forecaster):
    """A random walk. It never declines; before any reading, it forecasts NaN."""

    name: ClassVar[str] = "naive"

    horizon: int
    last: float = math.nan
    gap: int = 0
    variance: float = 0.0  # of the change over one step
    changes: int = 0

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        steps = np.flatnonzero(~np.isnan(history.values))[-_MEMORY - 1 :]
        if len(steps) == 0:
            return cls(task.horizon)
        seen = history.values[steps]
        squares = np.diff(seen) ** 2 / np.diff(steps)
        # Capped, so that one wild reading does not set the variance.
        squares = (
            np.minimum(squares, 1e4 * np.median(squares))
            if np.count_nonzero(squares) > len(steps) / 2
            else squares
        )
        variance = float(squares.sum()) / max(len(squares), 1)
        return cls(
            task.horizon, float(seen[-1]), len(history.values) - 1 - int(steps[-1]), variance, len(squares)
        )

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        if math.isnan(value):
            self.gap += 1
            return
        if not math.isnan(self.last):
            square = (value - self.last) ** 2 / (self.gap + 1)
            self.changes = min(self.changes + 1, _MEMORY)
            self.variance += (min(square, 1e4 * self.variance or square) - self.variance) / self.changes
        self.last, self.gap = value, 0

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        return np.full(
            self.horizon, self.last if provisional is None or math.isnan(provisional) else provisional
        )

    def spread(self) -> Array | None:
        if self.changes == 0:
            return None
        # A variance from few changes is itself uncertain; this is close to Student's t over the normal.
        widening = 1 + 2 / self.changes
        return widening * np.sqrt(self.variance * np.arange(1.0, self.horizon + 1))

    def state(self) -> State:
        return fields_of(self)

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(**state)
