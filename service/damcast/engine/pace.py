"""Telling history that pours in from readings that come as they are taken."""

from dataclasses import dataclass

from damcast.times import SECOND

PAUSE = 2 * SECOND
# A stream that never pauses is fitted all the same after this long, unless it outruns any fit.
PATIENCE = 30 * SECOND
TOO_FAST = 20  # readings a second


@dataclass(slots=True)
class Pace:
    """The current run of readings that came at least twenty times faster than they were taken."""

    began: int = 0
    last: int = 0
    count: int = 0

    def note(self, at: int, step: int) -> None:
        if at - self.last > min(PAUSE, step // 20):
            self.began, self.count = at, 0
        self.last = at
        self.count += 1

    def pouring(self, now: int) -> bool:
        if self.count < 2 or abs(now - self.last) >= PAUSE:
            return False
        lasted = self.last - self.began
        return lasted < PATIENCE or self.count * SECOND > TOO_FAST * lasted
