"""How an instrument usually moves: the yardstick for spikes and stuck values."""

import math

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from damcast.readings import ReadingLog

LEAST_READINGS, MOST_READINGS, LONGEST_REFRESH = 20, 2000, 128
# Readings further apart than this many usual intervals say nothing about each other.
GAP = 4.5
# One change in ten is "large". In white noise that is 2.3 deviations, and a jump is 8.
JUMP = 3.5
SHORTEST_STUCK = 6
# The chance of a run of repeats, at any one reading, below which it is no accident.
STUCK_CHANCE = 1e-7


class Habits(Struct, array_like=True):
    """Stored, because the log may have changed by the time a restart could work them out again."""

    due: int = 0  # readings until they are learned afresh
    interval: int = 0  # between readings; 0 while too little is known
    rise: float | None = None  # the least that is a jump; None if none is
    fall: float | None = None
    resolution: float = 0.0
    stuck_after: int = 0  # equal readings; 0 if repeats are normal
    rests_at_zero: bool = False

    def learn(self, log: ReadingLog, stop: int) -> None:
        """From the good readings before that index."""
        times, values = log.good(max(0, stop - MOST_READINGS), stop)
        comparable = times >= log.comparable_from
        times, values = times[comparable], values[comparable]
        count = len(values)
        self.due = min(LONGEST_REFRESH, max(count // 8, LEAST_READINGS - count))
        if count < LEAST_READINGS:
            self.interval = 0
            return
        # Only the latest intervals, since a logger may take over from a round by hand.
        self.interval = int(np.sort(np.diff(times[-LEAST_READINGS:]))[LEAST_READINGS // 2])
        moves = np.abs(np.diff(values))
        changes, levels = np.sort(moves), np.sort(values)
        repeats = int(np.searchsorted(changes, 0, "right"))
        self.resolution = float(changes[repeats]) if repeats < len(changes) else 0.0
        self.rests_at_zero = bool(levels[0] == 0 == levels[1])
        self.rise, self.fall = self._jumps(changes, levels)
        self.stuck_after = _stuck_after(moves, repeats)

    def _jumps(self, changes: NDArray[np.float64], levels: NDArray[np.float64]) -> tuple[float | None, float]:
        count = len(changes)
        # Heavy tails raise the bar. The two largest changes may be one spike that went unnoticed.
        large, rare = changes[count * 9 // 10 - 1], changes[min(count * 99 // 100, count - 3)]
        # A short history gives a rough estimate, and has shown few of the surprises.
        jump = float(max(JUMP * large, 2 * rare, JUMP * self.resolution)) * (1 + 10 / count)
        jump = jump or abs(float(levels[0])) / 2
        low, middle, high = (float(levels[at]) for at in (count // 100, count // 2, count - count // 100 - 1))
        if levels[0] == 0 == levels[count // 10]:
            return None, jump  # a shower may be of any size
        if high - middle > 2 * (middle - low) and 2 * jump > high - low:
            # Skewed upwards and quick to cross its range: a flood may last one reading and beat all records.
            return max(jump, 3 * (high - low)), jump
        return jump, jump

    def allowance(self, change: float, elapsed: int) -> float:
        """The largest change in that direction and time that is no jump."""
        usual = self.rise if change > 0 else self.fall
        if usual is None or elapsed > GAP * self.interval:
            return math.inf
        return usual if elapsed <= self.interval else usual * math.sqrt(elapsed / self.interval)


def _stuck_after(moves: NDArray[np.float64], repeats: int) -> int:
    chance = (repeats + 1) / (len(moves) + 2)
    if chance > 0.5:
        return 0
    # The longest run but one, since the longest may be a stuck spell that went unnoticed.
    longest = int(np.sort(np.diff(np.flatnonzero(moves), prepend=-1, append=len(moves)))[-2])
    return max(SHORTEST_STUCK, 3 * longest, 1 + math.ceil(math.log(STUCK_CHANCE) / math.log(chance)))
