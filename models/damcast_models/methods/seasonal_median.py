"""The median of the readings at the same time of past cycles: the climatologist's normal."""

import math
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.gaps import WILD, without_spikes
from damcast_models.harmonics import cycles_of

MOST_CYCLES = 30
MOST_STEPS = 4000
LEAST_CYCLES = 3


@dataclass
class SeasonalMedian(Forecaster):
    name: ClassVar[str] = "seasonal-median"

    horizon: int
    cycle: float
    recent: Array  # NaN at a gap and before the first reading
    centre: float  # stands in at a time of the cycle that was never read
    reach: float  # a reading further than this from the centre is wild
    wild_run: int = 0

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        cycle = min(cycles_of(task), default=1.0)
        span = round(cycle * max(min(MOST_CYCLES, MOST_STEPS // cycle), LEAST_CYCLES))
        recent = without_spikes(history.values)[-span:]
        seen, least = recent[~np.isnan(recent)], max(round((LEAST_CYCLES - 1) * cycle), 16)
        if len(seen) < least:
            raise CannotFit(f"it needs {least} recent readings and has {len(seen)}")
        if np.ptp(seen) == 0:
            raise CannotFit("the readings are constant, apart from any isolated spikes")
        recent = np.pad(recent, (span - len(recent), 0), constant_values=np.nan)
        centre, reach = float(np.median(seen)), WILD * float(np.ptp(seen))
        # After a shift or on a trend, old cycles mislead. Fewer have to halve the error, as they are noisier.
        kept, error = span, _recent_error(recent, cycle, span)
        for fewer in (round(LEAST_CYCLES * cycle), round(cycle)):
            if (other := _recent_error(recent, cycle, fewer)) < error / 2:
                kept, error = fewer, other
        return cls(task.horizon, cycle, recent[-kept:].copy(), centre, reach)

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.recent, self.wild_run = self._after(value)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        recent, wild_run = (self.recent, self.wild_run) if provisional is None else self._after(provisional)
        if wild_run > 1:
            raise CannotFit("the readings have left the range that it was fitted on")
        medians = _medians(recent[_same_times(self.cycle, len(recent), self.horizon)])
        return np.where(np.isnan(medians), self.centre, medians)

    def _after(self, value: float) -> tuple[Array, int]:
        wild_run = self.wild_run
        if not math.isnan(value):
            wild_run = wild_run + 1 if abs(value - self.centre) > self.reach else 0
        return np.concatenate([self.recent[1:], [math.nan if wild_run else value]]), wild_run

    def state(self) -> State:
        return fields_of(self)

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(**state)


def _medians(rows: Array) -> Array:
    """Of each row, leaving gaps out. Sorting puts them last, and is many times faster than `nanmedian`."""
    ranked = np.sort(rows)
    count, index = (ranked == ranked).sum(axis=1), np.arange(len(rows))
    medians: Array = (ranked[index, (count - 1) // 2] + ranked[index, count // 2]) / 2
    return medians


def _recent_error(values: Array, cycle: float, span: int) -> float:
    """The mean error over the last two cycles of medians that look back `span` steps."""
    judged = max(round(2 * cycle), 12)
    back = np.round(np.arange(1, round(span / cycle) + 1) * cycle).astype(np.intp)
    padded = np.pad(values, (back[-1] + judged, 0), constant_values=np.nan)
    misses = np.abs(padded[-judged:] - _medians(padded[np.arange(-judged, 0)[:, None] - back]))
    misses = misses[~np.isnan(misses)]
    return float(misses.mean()) if len(misses) else math.inf


@cache
def _same_times(cycle: float, span: int, horizon: int) -> NDArray[np.intp]:
    """For each horizon, the places among the newest `span` steps that lie whole cycles before it."""
    ahead = np.arange(1, horizon + 1)[:, None]
    back = np.round((np.ceil(ahead / cycle) + np.arange(round(span / cycle))) * cycle).astype(np.intp)
    places: NDArray[np.intp] = np.clip(span - 1 + ahead - back, 0, span - 1)
    return places
