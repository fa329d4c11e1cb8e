"""`limit`: a reading is beyond a limit."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from damcast.alerts.episodes import RANK, By, Episode, Finding
from damcast.alerts.rule import Rule, Subject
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
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._judged_by = subject.settings.limits, subject.settings.deadband

    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        if flag == Flag.CODE:
            return
        current = self.episodes.open.get(CURRENT)
        if not late:
            if current and current.opened == time:  # the reading that raised it has been corrected
                self._judge_afresh(CURRENT, [self.subject.log.index(time)], By(time))
            else:
                self._judge(CURRENT, time, value)
            self._supersede(By(time), time, value)
            return
        finding = self._finding(LATE, time, value)
        if (
            not current
            or not self._belongs(current, time)
            or (finding and finding.cause != current.finding.cause)
        ):
            self._judge(LATE, time, value)
        elif finding and RANK[finding.level] > RANK[current.finding.level]:
            self.episodes.found(CURRENT, "limit", time, finding)

    def reconfigured(self, by: By) -> None:
        """Hold the newest reading against new limits at once: the next may be months away."""
        settings, before = self.subject.settings, self._judged_by
        self._judged_by = settings.limits, settings.deadband
        if self._judged_by != before:
            self._judge_newest(by)

    def acted(self, act: Act) -> None:
        log, newest = self.subject.log, self.subject.newest
        late, current = self.episodes.open.get(LATE), self.episodes.open.get(CURRENT)
        if act.action == "reinstate":
            self._judge_newest(act.by)
        if act.action != "withdraw" or act.time is None:
            return
        if newest is None or act.time > newest or (current and act.time >= current.opened):
            self._judge_newest(act.by)
        if late and late.confirmed == newest:
            self._supersede(act.by, newest, log.values[log.index(newest)])
        elif late and (first := min(late.opened, act.time)) <= act.time <= late.confirmed:
            self._judge_afresh(LATE, range(log.index(first), log.index(late.confirmed + 1)), act.by)

    def _supersede(self, by: By, time: int, value: float) -> None:
        """Whatever the newest reading says, the episode for the present now says it."""
        if LATE in self.episodes.open:
            self.episodes.clear(LATE, by, value, f"{self.read(time, value)}, which is its newest reading.")

    def _belongs(self, episode: Episode, time: int) -> bool:
        log = self.subject.log
        following = log.index(time + 1)
        return time >= episode.opened or (following < len(log) and log.times[following] >= episode.opened)

    def _rank(self, slot: str) -> int:
        episode = self.episodes.open.get(slot)
        return RANK[episode.finding.level] if episode else 0

    def _judge(self, slot: str, time: int, value: float) -> None:
        delay, episode = self.subject.settings.clear_after, self.episodes.open.get(slot)
        if finding := self._finding(slot, time, value):
            if episode and finding.cause != episode.finding.cause and RANK[finding.level] < self._rank(slot):
                # A breach on the other side is news, however mild.
                self.episodes.clear(slot, By(time), value, f"Replaced by a new alert. {finding.message}")
            self.episodes.found(slot, "limit", time, finding, delay)
        elif episode:
            self.episodes.not_found(slot, time, value, self._all_clear(slot, time, value), delay)

    def _judge_newest(self, by: By) -> None:
        newest = self.subject.newest
        self._judge_afresh(CURRENT, [] if newest is None else [self.subject.log.index(newest)], by)

    def _judge_afresh(self, slot: str, rows: Iterable[int], by: By) -> None:
        """Give the episode the level of the worst of these readings, with no delay."""
        log = self.subject.log
        read = [
            (log.times[at], log.values[at]) for at in rows if log.flags[at] not in (Flag.CODE, Flag.WITHDRAWN)
        ]
        found = [(time, finding) for time, value in read if (finding := self._finding(slot, time, value))]
        if found:
            self.episodes.restate(slot, "limit", *max(found, key=lambda each: RANK[each[1].level]), by)
        elif read:
            self.episodes.clear(slot, by, read[-1][1], self._all_clear(slot, *read[-1]))
        else:
            self.episodes.clear(slot, by, None, f"The reading of {self.subject.name} was withdrawn.")

    def _finding(self, slot: str, time: int, value: float) -> Finding | None:
        """The worst limit that the value is beyond, or within the deadband of once it has been crossed."""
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
        """About two deviations of the noise, held to a small part of the limit or the way to the next."""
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
