"""Whether readings are away from their baseline: after a step, or by a CUSUM for a slow drift."""

from dataclasses import dataclass
from typing import NamedTuple

# All in deviations of the baseline. Its band reaches as far as the CUSUM's slack.
BAND = 2.0
# Errors last for weeks, so the CUSUM counts time, not readings: deviations beyond the slack, times days.
# The lower threshold holds for a sum that has been growing for some weeks, which quick noise cannot do.
PATIENCE, LASTING_PATIENCE, LASTING_DAYS, MOST_DAYS = 20.0, 5.0, 14.0, 10.0
# A step that ends nearer than this is a return to normal.
LEAST_DEPARTURE = 1.0
RELEASE = 1.2


class Departure(NamedTuple):
    """Of one reading from its baseline."""

    time: int
    size: float
    deviation: float
    usual: float  # the deviation under familiar loads
    days: float  # since the reading before
    jump: float  # the size of the step that it shows, or zero
    stepped: int  # the time of that step


@dataclass
class Watch:
    side: int = 0  # +1 or -1 once the readings have left
    release: float = 0.0  # they are back when they depart by less than this
    since: int = 0
    jump: float = 0.0  # if it began with a step
    total: float = 0.0  # the CUSUM, signed
    growing: int = 0  # since when
    lasted: float = 0.0  # and for how many days

    def away(self, departure: Departure) -> bool:
        """Take in one reading. `side` outlasts a False, until the caller resets it."""
        score = abs(departure.size) / departure.deviation
        side = 1 if departure.size > 0 else -1
        # A band that has grown wide with the loads is no sign that a fault has gone.
        if side == self.side and abs(departure.size) > self.release * departure.usual:
            self.total = 0.0
            return True
        carried = max(side * self.total, 0.0)
        total = max(carried + (score - BAND) * min(departure.days, MOST_DAYS), 0.0)
        self.total = side * total
        self.lasted = self.lasted + departure.days if carried else 0.0
        patience = LASTING_PATIENCE if self.lasted >= LASTING_DAYS else PATIENCE
        if not carried:
            self.growing = departure.time
        if side * departure.jump > 0 and score > LEAST_DEPARTURE:
            halfway = score - abs(departure.jump) / departure.deviation / 2
            self.release = min(RELEASE, max(halfway, LEAST_DEPARTURE / 2))
            self.since, self.jump = departure.stepped, departure.jump
        elif total >= patience and carried and score > BAND:
            self.release, self.since, self.jump = RELEASE, self.growing, 0.0
        else:
            return False
        self.side, self.total = side, 0.0
        return True
