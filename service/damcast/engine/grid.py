"""The regular steps that an instrument's readings are averaged onto."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from damcast.step import Step
from damcast.times import DAY, HOUR, MINUTE, SECOND, to_datetime, to_micros

_FIRST_DAY = date(1970, 1, 1).toordinal()
_LAST_DAY = date(9999, 1, 1).toordinal()


@dataclass(frozen=True)
class Grid:
    """Steps are numbered by consecutive integers, and named by their start."""

    step: Step
    zone: ZoneInfo
    phase: int = 0  # the day or month, modulo the step, on which a long step starts

    @staticmethod
    def through(first: int, step: Step, zone: ZoneInfo) -> "Grid":
        """The grid of an instrument whose first reading came at `first`."""
        if step.length <= DAY:
            return _shared(step, zone, 0)
        local = to_datetime(first + _early(step)).astimezone(zone)
        if step.months:
            return _shared(step, zone, (local.year * 12 + local.month - 1) % step.months)
        return _shared(step, zone, local.toordinal() % (step.length // DAY))

    @cached_property
    def early(self) -> int:
        return _early(self.step)

    @cached_property
    def _offset(self) -> int | None:
        """Set when the step divides an hour, so that summer time moves no boundary."""
        if HOUR % self.step.length:
            return None
        return -to_micros(datetime(2020, 1, 1, tzinfo=self.zone)) % self.step.length

    def start(self, index: int) -> int:
        if self._offset is not None:
            return index * self.step.length - self._offset
        return _local_start(self, index)

    def span(self, index: int) -> tuple[int, int]:
        """The reading times that belong to a step, as [start, end)."""
        return self.start(index) - self.early, self.start(index + 1) - self.early

    def index(self, time: int) -> int:
        if self._offset is not None:
            return (time + self.early + self._offset) // self.step.length
        return _local_index(self, time + self.early)

    def _find(self, time: int) -> int:
        local = to_datetime(time).astimezone(self.zone)
        if self.step.months:
            index = (local.year * 12 + local.month - 1 - self.phase) // self.step.months
        elif self.step.length > DAY:
            index = (local.toordinal() - self.phase) // (self.step.length // DAY)
        else:
            since_midnight = local.hour * HOUR + local.minute * MINUTE + local.second * SECOND
            index = (local.toordinal() - _FIRST_DAY) * self.per_day + since_midnight // self.step.length
        # The wall clock misleads in the hour when it changes.
        while self.start(index + 1) <= time:
            index += 1
        while self.start(index) > time:
            index -= 1
        return index

    @property
    def per_day(self) -> int:
        return -(-DAY // self.step.length)

    def means(
        self, times: NDArray[np.int64], values: NDArray[np.float64], first: int, stop: int
    ) -> NDArray[np.float64]:
        """The mean of the readings in each of the steps [first, stop); NaN for a gap."""
        count = stop - first
        if self._offset is not None:
            slots = (times + self.early + self._offset) // self.step.length - first
        else:
            starts = np.array([self.start(index) for index in range(first, stop + 1)])
            slots = np.searchsorted(starts, times + self.early, side="right") - 1
        inside = (slots >= 0) & (slots < count)
        totals = np.bincount(slots[inside], values[inside], count)
        counts = np.bincount(slots[inside], minlength=count)
        means = np.full(count, np.nan)
        np.divide(totals, counts, out=means, where=counts > 0)
        return means


def _early(step: Step) -> int:
    """How early a logger's clock may run: 10:29:58 belongs to 10:30."""
    return min(step.length // 10, 59 * SECOND)


# A site's instruments share a few grids, and with them the caches below.
_shared = lru_cache(maxsize=1024)(Grid)
_local_index = lru_cache(maxsize=4096)(Grid._find)


@lru_cache(maxsize=65_536)
def _local_start(grid: Grid, index: int) -> int:
    step = grid.step
    if step.months:
        year, month = divmod(index * step.months + grid.phase, 12)
        wall = datetime(year, month + 1, 1, tzinfo=grid.zone)
    elif step.length > DAY:
        day = min(index * (step.length // DAY) + grid.phase, _LAST_DAY)
        wall = datetime.fromordinal(day).replace(tzinfo=grid.zone)
    else:
        day, part = divmod(index, grid.per_day)
        midnight = datetime.fromordinal(day + _FIRST_DAY).replace(tzinfo=grid.zone)
        wall = midnight + timedelta(microseconds=part * step.length)
    return to_micros(wall)


@lru_cache(maxsize=256)
def start_times(grid: Grid, first: int, count: int) -> tuple[datetime, ...]:
    return tuple(to_datetime(grid.start(index)) for index in range(first, first + count))
