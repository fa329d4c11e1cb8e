"""`rate`: a reading has changed by more than is allowed in a set time."""

from collections import deque
from typing import NamedTuple

from damcast.alerts.episodes import RANK, By, Finding
from damcast.alerts.rule import Rule, Subject
from damcast.alerts.symptoms import possible
from damcast.bounds import EARLIEST, LATEST
from damcast.journal import Act
from damcast.readings import Flag, ReadingLog
from damcast.times import duration_in_words, parse_duration
from damcast_schemas import Level

SLOT = "rate"
# 10.3 - 10.1 is a little over 0.2 in floating point, and is not over an allowance of 0.2.
ROUNDING = 1e-12


class Change(NamedTuple):
    size: float  # within `per`; over a longer time, the part that falls to one `per`
    start: int  # indices into the log
    end: int


class Extremes:
    """The highest and lowest good readings in a window that slides forward, at constant cost."""

    def __init__(self, log: ReadingLog) -> None:
        self._log = log
        self.forget()

    def forget(self) -> None:
        self._highs: deque[int] = deque()
        self._lows: deque[int] = deque()
        self._stop, self._floor = 0, self._log.floor

    def within(self, first: int, stop: int) -> list[int]:
        values, flags = self._log.values, self._log.flags
        if stop <= self._stop or self._floor != self._log.floor:
            self.forget()
        highs, lows = self._highs, self._lows
        for at in range(max(first, self._stop), stop):
            if not flags[at]:
                while highs and values[highs[-1]] <= values[at]:
                    highs.pop()
                while lows and values[lows[-1]] >= values[at]:
                    lows.pop()
                highs.append(at)
                lows.append(at)
        self._stop = stop
        for queue in (highs, lows):
            while queue and queue[0] < first:
                queue.popleft()
        if highs and (flags[highs[0]] or flags[lows[0]]):  # since found to be stuck
            self.forget()
            return self.within(first, stop)
        return [highs[0], lows[0]] if highs else []


class RateRule(Rule):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._adopt_settings()

    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        if not self._allowed:
            return
        settings, episode = self.subject.settings, self.episodes.open.get(SLOT)
        if late or time <= self._judged:
            self._extremes.forget()
            if episode and episode.opened == episode.confirmed == time:
                self._review(By(time))
                return
        # A jump counts at once: whether it is a spike is known a reading later, and that may be a week.
        if flag > Flag.SUSPECT or (flag and (late or not possible(value, settings.range))):
            return
        at = self.subject.log.index(time)
        if late:
            self._judge_late(at)
        elif finding := self._finding(self._change_to(at)):
            self.episodes.found(SLOT, "rate", time, finding, settings.clear_after)
        elif episode:
            self.episodes.not_found(SLOT, time, value, self._all_clear(at), settings.clear_after)

    def reconfigured(self, by: By) -> None:
        self._adopt_settings()
        self._review(by)

    def acted(self, act: Act) -> None:
        self._extremes.forget()
        if act.action not in ("withdraw", "replace", "datum") or act.time is None:
            return
        log, episode = self.subject.log, self.episodes.open.get(SLOT)
        # The reading before the one that opened the episode may be the wrong one.
        if episode and act.time >= log.times[max(0, log.index(episode.opened - self._per) - 1)]:
            self._review(act.by)

    def _adopt_settings(self) -> None:
        rates, newest = self.subject.settings.rate, self.subject.newest
        levels: dict[Level, float | None] = {
            "critical": rates.critical,
            "warning": rates.warning,
            "attention": rates.attention,
        }
        self._allowed = [(level, rate) for level, rate in levels.items() if rate is not None]
        self._least = min((rate for _, rate in self._allowed), default=0.0)
        self._per = parse_duration(rates.per)
        self._extremes = Extremes(self.subject.log)
        self._judged = EARLIEST - 1 if newest is None else newest

    def _review(self, by: By) -> None:
        """Judge the newest reading afresh, because the settings or the record have changed."""
        subject, log = self.subject, self.subject.log
        at = None if subject.newest is None else log.find(subject.newest)
        usable = at is not None and log.flags[at] <= Flag.SUSPECT
        if at is None or not (usable and self._allowed and possible(log.values[at], subject.settings.range)):
            self.episodes.clear(SLOT, by, None, f"{subject.name} has no rate of change to check.")
        elif finding := self._finding(self._change_to(at)):
            self.episodes.restate(SLOT, "rate", log.times[at], finding, by)
        else:
            self.episodes.clear(SLOT, by, log.values[at], self._all_clear(at))

    def _judge_late(self, at: int) -> None:
        """A late reading may show a fast change to it or from it. It never eases an episode."""
        log, episode = self.subject.log, self.episodes.open.get(SLOT)
        time, following = log.times[at], log.flags.find(Flag.GOOD, at + 1)
        until = min((each.time for each in log.breaks if each.time > time), default=LATEST)
        ends = Extremes(log).within(at + 1, log.index(min(time + self._per + 1, until)))
        if following >= 0 and log.times[following] < until:
            ends.append(following)
        changes = [self._change_to(at), *(self._change(at, end) for end in ends)]
        self._extremes.forget()
        finding = self._finding(max(filter(None, changes), default=None))
        if finding and (episode is None or RANK[finding.level] > RANK[episode.finding.level]):
            message = f"{finding.message} The reading of {self.when(time)} came out of order."
            self.episodes.found(SLOT, "rate", time, finding._replace(message=message))

    def _change_to(self, at: int) -> Change | None:
        """The largest from a good reading within `per` or the last one before; None if all are small."""
        log = self.subject.log
        time, oldest = log.times[at], 0
        self._judged = max(self._judged, time)
        if log.breaks:
            oldest = log.index(max((each.time for each in log.breaks if each.time <= time), default=EARLIEST))
        first = max(oldest, log.index(time - self._per))
        starts = self._extremes.within(first, at)
        if (outside := log.flags.rfind(Flag.GOOD, oldest, first)) >= 0:
            starts.append(outside)
        # What looked stuck may have been still, and then its next move is as sudden as it seems.
        repeat = at - 2 >= oldest and log.flags[at - 1] == Flag.SUSPECT
        if repeat and log.values[at - 1] == log.values[at - 2]:
            starts += [at - 1] if possible(log.values[at - 1], self.subject.settings.range) else []
        values, least = log.values, self._least
        fast = [self._change(start, at) for start in starts if abs(values[at] - values[start]) > least]
        return max(fast) if fast else None

    def _change(self, start: int, end: int) -> Change:
        times, values = self.subject.log.times, self.subject.log.values
        size = abs(values[end] - values[start]) - ROUNDING * abs(values[end])
        # Never scaled up, which would turn the noise between close readings into a rate.
        return Change(size * self._per / max(self._per, times[end] - times[start]), start, end)

    def _finding(self, change: Change | None) -> Finding | None:
        for level, allowed in self._allowed:
            if change and change.size > allowed:
                value = self.subject.log.values[change.end]
                return Finding(level, value, allowed, self._describe(change, level, allowed))
        return None

    def _describe(self, change: Change, level: Level, allowed: float) -> str:
        times, values = self.subject.log.times, self.subject.log.values
        size, start, end = change
        moved, elapsed, per = values[end] - values[start], times[end] - times[start], self._per
        mean = f", or {self.amount(size, allowed / 10)} in {duration_in_words(per)}" if elapsed > per else ""
        return (
            f"{self.read(times[end], values[end])}, {'up' if moved > 0 else 'down'} from "
            f"{self.amount(values[start])} on {self.when(times[start])}. That is "
            f"{self.amount(abs(moved), allowed / 100)} in {duration_in_words(elapsed)}{mean}; "
            f"its {level} rate is {self.amount(allowed)} in {duration_in_words(per)}.{self.since(SLOT)}"
        )

    def _all_clear(self, at: int) -> str:
        log, allowed = self.subject.log, self._least
        return (
            f"{self.read(log.times[at], log.values[at])}, and is changing by no more than "
            f"{self.amount(allowed)} in {duration_in_words(self._per)}.{self.since(SLOT)}"
        )
