"""`limit`: a reading is beyond a limit."""

from typing import Literal, NamedTuple

from damcast.alerts.episodes import RANK, Finding
from damcast.alerts.rule import Rule
from damcast.config.sites import Limits
from damcast.readings import Flag
from damcast_schemas import Level

# Late readings have an episode of their own, so that filling in the past cannot disturb the present.
CURRENT, LATE = "limit", "limit-late"


class Breach(NamedTuple):
    level: Level
    side: Literal["high", "low"]
    threshold: float

    @property
    def direction(self) -> str:
        return "above" if self.side == "high" else "below"


def worst_breach(limits: Limits, lowest: float, highest: float) -> Breach | None:
    for level, band in limits.worst_first():
        if band.high is not None and highest > band.high:
            return Breach(level, "high", band.high)
        if band.low is not None and lowest < band.low:
            return Breach(level, "low", band.low)
    return None


class LimitRule(Rule):
    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        if flag == Flag.CODE:
            return
        breach = worst_breach(self.subject.settings.limits, value, value)
        if not late:
            self._judge(CURRENT, time, value, breach)
            if LATE in self.episodes.open:
                # Whatever this reading says, the episode for the present now says it.
                self.episodes.clear(LATE, time, value, self._superseded(time, value))
        elif not self._within_current_episode(time):
            self._judge(LATE, time, value, breach)
        elif breach and RANK[breach.level] > RANK[self.episodes.open[CURRENT].finding.level]:
            self._judge(CURRENT, time, value, breach)

    def reconfigured(self, at: int) -> None:
        """Hold the newest reading against the new limits at once: the next may be months away."""
        log, newest = self.subject.log, self.subject.newest
        index = None if newest is None else log.find(newest)
        if newest is not None and index is not None and log.flags[index] != Flag.CODE:
            value = log.values[index]
            self._judge(CURRENT, newest, value, worst_breach(self.subject.settings.limits, value, value))

    def _within_current_episode(self, time: int) -> bool:
        episode, log = self.episodes.open.get(CURRENT), self.subject.log
        if episode is None:
            return False
        following = log.index(time + 1)
        return time >= episode.opened or (following < len(log) and log.times[following] >= episode.opened)

    def _judge(self, slot: str, time: int, value: float, breach: Breach | None) -> None:
        if breach:
            message = (
                f"{self._read(time, value)}, {breach.direction} its {breach.level} limit of "
                f"{self.amount(breach.threshold)}.{self.since(slot)}"
            )
            if slot == LATE:
                message += " This reading came out of order."
            finding = Finding(breach.level, value, breach.threshold, message, breach.side)
            self.episodes.found(slot, "limit", time, finding)
        elif slot in self.episodes.open:
            message = f"{self._read(time, value)}, within its limits again.{self.since(slot)}"
            self.episodes.not_found(slot, time, value, message)

    def _read(self, time: int, value: float) -> str:
        return f"{self.subject.name} read {self.amount(value)} on {self.when(time)}"

    def _superseded(self, time: int, value: float) -> str:
        return f"{self._read(time, value)}, which is newer than the reading that raised this alert."
