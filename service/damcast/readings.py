"""An instrument's raw readings, in time order."""

from array import array
from bisect import bisect_left
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from damcast.bounds import EARLIEST

# How many readings of one instrument the engine keeps at hand: 3.7 years at 30 minutes.
REMEMBERED = 65_536

ROW = np.dtype([("time", "<i8"), ("value", "<f8"), ("flag", "u1")])


class Flag(IntEnum):
    """Stored with each reading. Only GOOD readings reach a model."""

    GOOD = 0
    SUSPECT = 1  # probably the sensor's fault, but still checked against the limits
    CODE = 2  # a logger's error code, not a measurement
    STRAY = 3  # stamped far in the future by a wrong clock
    WITHDRAWN = 4  # by an operator


class Break(NamedTuple):
    """A new sensor or datum."""

    time: int
    offset: float | None  # how much higher the same state reads from then on; None if unknown


class ReadingLog:
    def __init__(self, rows: NDArray[np.void] | None = None, floor: int = EARLIEST) -> None:
        rows = np.empty(0, ROW) if rows is None else rows[rows["time"] >= floor]
        self.floor = floor  # older readings are in the store only
        self.breaks: list[Break] = []
        self.times = array("q", rows["time"].astype(np.int64).tobytes())
        self.values = array("d", rows["value"].astype(np.float64).tobytes())
        self.flags = bytearray(rows["flag"].tobytes())

    def __len__(self) -> int:
        return len(self.times)

    def index(self, time: int) -> int:
        """Of the first reading at or after `time`."""
        return bisect_left(self.times, time)

    def find(self, time: int) -> int | None:
        at = self.index(time)
        return at if at < len(self.times) and self.times[at] == time else None

    def put(self, time: int, value: float, flag: Flag) -> None:
        """Add a reading, or replace the one at that time."""
        if time < self.floor:
            return
        at = self.index(time)
        if at < len(self.times) and self.times[at] == time:
            self.values[at], self.flags[at] = value, flag
            return
        self.times.insert(at, time)
        self.values.insert(at, value)
        self.flags.insert(at, flag)
        if len(self.times) > REMEMBERED + REMEMBERED // 16:
            del self.times[:-REMEMBERED], self.values[:-REMEMBERED], self.flags[:-REMEMBERED]
            self.floor = self.times[0]

    def shift(self, time: int) -> float:
        """What to add to a reading of that time to put it on the present datum."""
        return sum(each.offset or 0.0 for each in self.breaks if each.time > time)

    @property
    def comparable_from(self) -> int:
        """The time of the last break whose offset is unknown."""
        return max((each.time for each in self.breaks if each.offset is None), default=EARLIEST)

    def mean(self, start: int, end: int) -> float:
        """Of the good readings in [start, end), on the present datum; NaN if there are none."""
        rows = [at for at in range(self.index(start), self.index(end)) if not self.flags[at]]
        good = [
            self.values[at] + self.shift(self.times[at]) if self.breaks else self.values[at] for at in rows
        ]
        return sum(good) / len(good) if good else float("nan")

    def good(self, first: int = 0, stop: int | None = None) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Times and values of the good readings in a slice of the log, on the present datum."""
        keep = np.frombuffer(self.flags[first:stop], np.uint8) == Flag.GOOD
        times = np.frombuffer(self.times[first:stop], np.int64)[keep]
        values = np.frombuffer(self.values[first:stop], np.float64)[keep]
        for time, offset in self.breaks:
            values[times < time] += offset or 0.0
        return times, values


def in_order(rows: NDArray[np.void]) -> NDArray[np.void]:
    """Rows by time, where the last one written for a time replaces the others."""
    rows = rows[np.argsort(rows["time"], kind="stable")]
    return rows[np.append(rows["time"][1:] != rows["time"][:-1], True)] if len(rows) else rows
