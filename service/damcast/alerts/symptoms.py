"""Recognising a jump, a spike and a stuck value in an instrument's log."""

from itertools import pairwise
from typing import NamedTuple

from damcast.alerts.habits import GAP, Habits
from damcast.config.sites import Band
from damcast.readings import Flag, ReadingLog

# How many rows are searched for a reading's neighbour.
REACH = 8
# No instrument measures this much, and its square is still a float.
ABSURD = 1e30


class Point(NamedTuple):
    time: int
    value: float


def ends(band: Band) -> tuple[float, float]:
    return -ABSURD if band.low is None else band.low, ABSURD if band.high is None else band.high


def possible(value: float, band: Band) -> bool:
    low, high = ends(band)
    return low <= value <= high


class Symptoms:
    """Wherever it takes an index, the reading in question need not be in the log yet."""

    def __init__(self, log: ReadingLog, habits: Habits) -> None:
        self._log, self._habits = log, habits

    def point(self, at: int) -> Point:
        return Point(self._log.times[at], self._log.values[at])

    def good_before(self, at: int) -> int | None:
        found = self._log.flags.rfind(Flag.GOOD, max(0, at - REACH), at)
        return None if found < 0 else found

    def good_from(self, at: int) -> int | None:
        found = self._log.flags.find(Flag.GOOD, at, at + REACH)
        return None if found < 0 else found

    def held(self, at: int, band: Band) -> int | None:
        """The jump before that index that no reading has followed yet."""
        log = self._log
        for each in range(at - 1, max(0, at - REACH), -1):
            if log.flags[each] == Flag.GOOD:
                break
            if log.flags[each] == Flag.SUSPECT and possible(log.values[each], band):
                return None if log.values[each] == log.values[each - 1] else each
        return None

    def broken(self, start: int, end: int) -> bool:
        return any(start < each.time <= end for each in self._log.breaks)

    def jumps(self, before: int, time: int, value: float) -> bool:
        log = self._log
        change = value - log.values[before]
        if abs(change) <= self._habits.allowance(change, time - log.times[before]):
            return False
        # A reading that is already on the move, as in a flood, may go on moving.
        earlier = self.good_before(before)
        if earlier is not None and abs(change) <= 3 * abs(log.values[before] - log.values[earlier]):
            return False
        return not self.broken(log.times[before], time)

    def returns(self, before: Point, jump: Point, after: Point) -> bool:
        """Whether the reading after a jump is back at the old level. A flood recedes more slowly."""
        size = jump.value - before.value
        if not size or self.broken(before.time, after.time):
            return False
        noise = (self._habits.fall or 0.0) / 3
        return (after.value - before.value) / size <= max(0.1, noise / abs(size))

    def adjacent(self, start: int, end: int) -> bool:
        return end - start <= GAP * self._habits.interval

    def stuck_from(self, at: int, time: int, value: float) -> int | None:
        """The index of the first of too many equal readings, of which this is the last."""
        log, habits = self._log, self._habits
        needed = habits.stuck_after if habits.interval else 0
        first = at + 1 - needed
        if not needed or first < 0 or log.values[first] != value or (value == 0 and habits.rests_at_zero):
            return None
        if log.values[first:at].count(value) < at - first:
            return None
        while first and log.values[first - 1] == value and at - first < 4 * needed:
            first -= 1
        lead = log.values[max(0, first - 3) : first + 1]
        if value == 0 and 0 <= min(lead) <= max(lead) <= (habits.fall or 0.0):
            return None  # it has run dry
        # At a turning point, a reading that was moving by its last digit stands still for a while.
        creeping = all(abs(b - a) < 2.5 * habits.resolution for a, b in pairwise(lead))
        # Nor does it move as much between readings that are closer together than usual.
        hurried = 2 * (time - log.times[first]) < (at - first) * habits.interval
        if (creeping or hurried) and at + 1 - first < 4 * needed:
            return None
        return None if self.broken(log.times[first], time) else first
