"""`limit`: a reading is beyond a limit."""

from typing import Literal, NamedTuple

import numpy as np

from damcast.alerts.episodes import RANK, By, Finding
from damcast.alerts.rule import Rule
from damcast.journal import Act
from damcast.readings import Flag
from damcast_schemas import Level

# Late readings have an episode of their own, so that filling in the past cannot disturb the present.
CURRENT, LATE = "limit", "limit-late"
NOISE_READINGS = 50


class Breach(NamedTuple):
    level: Level
    side: Literal["high", "low"]
    threshold: float

    @property
    def direction(self) -> str:
        return "above" if self.side == "high" else "below"


class LimitRule(Rule):
    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        if flag == Flag.CODE:
            return
        if not late:
            self._judge(CURRENT, time, value)
            if LATE in self.episodes.open:
                # Whatever this reading says, the episode for the present now says it.
                message = f"{self.read(time, value)}, after the reading that raised this alert."
                self.episodes.clear(LATE, By(time), value, message)
        elif not self._within_current_episode(time):
            self._judge(LATE, time, value)
        elif (finding := self._finding(CURRENT, time, value)) and RANK[finding.level] > self._rank(CURRENT):
            self.episodes.found(CURRENT, "limit", time, finding)

    def reconfigured(self, by: By) -> None:
        """Hold the newest reading against the limits at once: the next may be months away."""
        log, newest = self.subject.log, self.subject.newest
        index = None if newest is None else log.find(newest)
        if newest is None or index is None:
            self.episodes.clear(CURRENT, by, None, f"{self.subject.name} has no reading left.")
        elif log.flags[index] == Flag.CODE:
            return
        elif finding := self._finding(CURRENT, newest, log.values[index]):
            self.episodes.restate(CURRENT, "limit", newest, finding, by)
        else:
            self.episodes.clear(
                CURRENT, by, log.values[index], self._all_clear(CURRENT, newest, log.values[index])
            )

    def acted(self, act: Act) -> None:
        if act.action != "withdraw" or act.time is None:
            return
        late, current = self.episodes.open.get(LATE), self.episodes.open.get(CURRENT)
        if late and late.opened == late.confirmed == act.time:
            self.episodes.clear(LATE, act.by, None, f"The reading of {self.when(act.time)} was withdrawn.")
        if (current and act.time >= current.opened) or act.time > (self.subject.newest or act.time):
            self.reconfigured(act.by)

    def _within_current_episode(self, time: int) -> bool:
        episode, log = self.episodes.open.get(CURRENT), self.subject.log
        if episode is None:
            return False
        following = log.index(time + 1)
        return time >= episode.opened or (following < len(log) and log.times[following] >= episode.opened)

    def _rank(self, slot: str) -> int:
        episode = self.episodes.open.get(slot)
        return RANK[episode.finding.level] if episode else 0

    def _judge(self, slot: str, time: int, value: float) -> None:
        delay = self.subject.settings.clear_after
        if finding := self._finding(slot, time, value):
            self.episodes.found(slot, "limit", time, finding, delay)
        elif slot in self.episodes.open:
            self.episodes.not_found(slot, time, value, self._all_clear(slot, time, value), delay)

    def _finding(self, slot: str, time: int, value: float) -> Finding | None:
        """The worst limit that the value is beyond. One that the episode has reached is wider by the deadband."""
        episode = self.episodes.open.get(slot)
        for level, band in self.subject.settings.limits.worst_first():
            for breach in (
                None if band.high is None else Breach(level, "high", band.high),
                None if band.low is None else Breach(level, "low", band.low),
            ):
                if breach is None:
                    continue
                beyond = value - breach.threshold if breach.side == "high" else breach.threshold - value
                held = episode and episode.finding.cause == breach.side and RANK[level] <= self._rank(slot)
                if beyond > 0 or (held and beyond > -self._deadband(time, breach.threshold)):
                    message = (
                        f"{self.read(time, value)}, {breach.direction if beyond > 0 else 'only just within'} "
                        f"its {level} limit of {self.amount(breach.threshold)}.{self.since(slot)}"
                        f"{' This reading came out of order.' if slot == LATE else ''}"
                    )
                    return Finding(level, value, breach.threshold, message, breach.side)
        return None

    def _deadband(self, time: int, threshold: float) -> float:
        """About two standard deviations of the noise, but a small part of the limit and of the way to the next."""
        settings, log = self.subject.settings, self.subject.log
        if settings.deadband is not None:
            return settings.deadband
        stop = log.index(time + 1)
        _, values = log.good(max(0, stop - NOISE_READINGS), stop)
        if len(values) < 3:
            return 0.0
        # The lower quartile of the changes is 0.45 deviations of white noise, and is deaf to real moves.
        changes = np.sort(np.abs(np.diff(values)))
        noise = 4.5 * float(changes[(len(changes) - 1) // 4])
        gaps = [abs(other - threshold) for other in settings.limits.thresholds if other != threshold]
        return min(noise, min(gaps) / 4 if gaps else 0.01 * abs(threshold) or noise)

    def _all_clear(self, slot: str, time: int, value: float) -> str:
        return f"{self.read(time, value)}, within its limits again.{self.since(slot)}"
