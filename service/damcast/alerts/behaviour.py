"""`behaviour`: the readings have left what the loads explain."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from damcast.alerts import normal
from damcast.alerts.awaited import awaited
from damcast.alerts.episodes import RANK, By, Finding
from damcast.alerts.normal import PERIOD, Normal
from damcast.alerts.rule import Rule
from damcast.bounds import EARLIEST, LATEST
from damcast.journal import Act
from damcast.readings import Flag
from damcast.times import DAY, MINUTE
from damcast_models.behaviour.steps import APART, LOOKS_BACK
from damcast_models.behaviour.watch import BAND, Departure, Watch
from damcast_schemas import Level

SLOT = "behaviour"
# In deviations. A level that has been reached holds down to a share of its threshold.
LEVELS: tuple[tuple[Level, float], ...] = (("critical", 10.0), ("warning", 5.0))
HOLDS = 0.5
# A load is beyond experience once it is outside its known range by this share of that range.
RECORD = 0.03
FIRST_LOOK, LAST_LOOK = MINUTE, 4 * DAY


class Sample(NamedTuple):
    departure: Departure
    records: list[str]  # the roles whose loads are beyond experience


class BehaviourRule(Rule):
    @property
    def normal(self) -> Normal:
        return self.subject.memory(SLOT, Normal)

    @property
    def _watching(self) -> bool:
        return self.subject.settings.behaviour and not self.subject.is_load

    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        if late and flag == Flag.GOOD and self._watching:
            memory = self.normal
            memory.edited |= time < memory.cutoff or memory.baseline is None

    def catch_up(self) -> bool:
        subject, newest = self.subject, self.subject.newest
        if newest is None or not self._watching or newest < (memory := self.normal).cursor:
            return False
        log, drivers = subject.log, subject.drivers()
        known, complaint = awaited(drivers, subject.settings.drivers.by_role(), newest, subject.zone)
        subject.notice("drivers", complaint)
        end, first = min(known, newest + 1), log.flags.find(Flag.GOOD, log.index(memory.cursor))
        if first < 0 or (now := log.times[first]) >= end:
            return False

        names = {role: subject.settings.drivers.by_role()[role] for role in drivers}
        if memory.drivers != names:
            memory.drivers, memory.baseline, memory.edited = names, None, True
        if memory.edited or now >= memory.due:
            normal.learn(log, drivers, memory, now)
            memory.due, memory.edited = now + normal.time_to_refit(log, memory, now), False
        normal.settle(log, drivers, memory, now)

        next_era = min((start for start in memory.eras(log) if start > now), default=LATEST)
        end = min(end, next_era, memory.due)
        if memory.baseline and memory.era != memory.era_at(log, now):
            end = now + 1
        else:
            for sample in self._samples(now, end):
                self._judge(memory, sample)
        last = log.times[log.flags.rfind(Flag.GOOD, first, log.index(end))]
        memory.cursor = last - last % PERIOD + PERIOD
        return memory.cursor <= newest

    def deadline(self) -> int | None:
        """A driver's reading does not wake the instruments that await it, so they look, ever less often."""
        subject, newest = self.subject, self.subject.newest
        if newest is None or not self._watching or newest < self.normal.cursor:
            return None
        wait = max(FIRST_LOOK, 4 * (self.normal.woken - subject.arrived))
        if wait > LAST_LOOK or awaited(subject.drivers(), {}, newest, subject.zone).known > newest:
            return None
        return subject.arrived + wait

    def tick(self, deadline: int) -> None:
        self.normal.woken = deadline

    def reconfigured(self, by: By) -> None:
        subject = self.subject
        if not self._watching:
            self._close(by, f"The behaviour of {subject.name} is no longer watched.")
            subject.notice("drivers", None)
            subject.notice("loads", None)
        elif SLOT in self.episodes.open and set(self.normal.drivers.items()) != {
            each for each in subject.settings.drivers.by_role().items() if each[1] != subject.name
        }:
            self._close(by, f"{subject.name} has other drivers now, and is judged afresh.")

    def acted(self, act: Act) -> None:
        subject, newest = self.subject, self.subject.newest
        if not self._watching or act.action not in ("rebaseline", "replace", "datum", "withdraw"):
            return
        memory, watch = self.normal, self.normal.watch
        memory.edited, watch.total = True, 0.0
        if act.action == "rebaseline" and newest is not None:
            since = act.time if act.time is not None else watch.since if watch.side else newest
            self._close(act.by, f"The behaviour of {subject.name} was accepted as its new normal.")
            normal.accept(subject.log, subject.drivers(), memory, min(since, newest), newest)
            memory.cursor = max(memory.cursor, newest - newest % PERIOD + PERIOD)
        elif act.action == "replace" and act.offset is None:
            self._close(act.by, f"{subject.name} was replaced, and its new level is being learned.", act.time)
        elif newest is None:
            self._close(act.by, f"{subject.name} has no reading left.")
        else:
            if act.action != "withdraw":
                memory.baseline = None
            normal.learn(subject.log, subject.drivers(), memory, min(newest, memory.cursor))
            self._review(act, min(newest + 1, memory.cursor))

    def _review(self, act: Act, end: int) -> None:
        """Close an episode that the edited record no longer shows."""
        watch, (times, _) = self.normal.watch, normal.samples(self.subject.log, end, end, before=1)
        for sample in self._samples(int(times[0]), end) if watch.side and len(times) else ():
            departure = sample.departure
            if departure.time < watch.since or watch.side * departure.size < BAND * departure.deviation:
                self._close(act.by, f"The record was corrected. {self._compare(sample)}", watch.since)

    def _samples(self, start: int, end: int) -> Iterator[Sample]:
        memory, baseline = self.normal, self.normal.baseline
        if baseline is None:
            return
        times, values = normal.samples(self.subject.log, start, end, LOOKS_BACK)
        expected = normal.expect(baseline, self.subject.drivers(), times)
        columns = (times, values - expected.value, *expected[1:])
        errors: list[float] = []
        doubts: list[float] = []
        seen = [EARLIEST]
        for time, error, usual, doubt, beyond in zip(*(each.tolist() for each in columns), strict=True):
            if math.isnan(error) or time < memory.era:
                continue
            days = (time - seen[-1]) / DAY
            # Over a gap, the error before it says less about the next.
            gap = days > APART * max(baseline.interval, 1.0)
            days = baseline.interval if gap else days
            errors.append(error)
            doubts.append(doubt + gap * baseline.deviation)
            seen.append(time)
            if time >= start:
                count, jump = baseline.steps.find(errors, max(doubts[-LOOKS_BACK:]))
                usual *= memory.widening
                records = [role for role, share in zip(baseline.roles, beyond, strict=True) if share > RECORD]
                departure = Departure(time, error, math.hypot(usual, doubt), usual, days, jump, seen[-count])
                yield Sample(departure, records)

    def _judge(self, memory: Normal, sample: Sample) -> None:
        watch, time, delay = memory.watch, sample.departure.time, self.subject.settings.clear_after
        if not sample.records or time + PERIOD > (self.subject.newest or time):
            self.subject.notice("loads", self._records(sample) or None)
        side, began = watch.side, memory.began
        if watch.away(sample.departure):
            if side and side != watch.side:
                self._ended(memory, began, time)
                self.episodes.clear(SLOT, By(time), self._as_read(sample), self._compare(sample))
            finding = self._finding(watch, sample)
            if finding.level != "attention" and not memory.grave:
                memory.grave, memory.untried = True, bool(sample.records)
            self.episodes.found(SLOT, "behaviour", time, finding, delay)
        elif side:
            message = f"{self._compare(sample)} It is back to normal.{self.since(SLOT)}"
            self.episodes.not_found(SLOT, time, self._as_read(sample), message, delay)
            if SLOT not in self.episodes.open:
                self._ended(memory, began, time)
                watch.side = 0

    @staticmethod
    def _ended(memory: Normal, began: int, time: int) -> None:
        """Leaving out every episode that passed by itself would narrow the band until it always alarmed."""
        if memory.grave and not memory.untried:
            memory.exclude(began, time)
        memory.grave = memory.untried = False

    def _close(self, by: By, message: str, until: int | None = None) -> None:
        if SLOT in self.episodes.open:
            memory = self.normal
            memory.exclude(memory.began, (memory.cursor if until is None else until) - 1)
            memory.watch, memory.grave, memory.untried = Watch(), False, False
            self.episodes.clear(SLOT, by, None, message)

    def _finding(self, watch: Watch, sample: Sample) -> Finding:
        departure, episode = sample.departure, self.episodes.open.get(SLOT)
        score, rank = abs(departure.size) / departure.deviation, RANK[episode.finding.level] if episode else 0
        if episode and departure.stepped > episode.opened and watch.side * departure.jump > 0:
            rank += 1  # a further step is news
        held = abs(departure.size) / departure.usual / HOLDS
        reached = (level for level, least in LEVELS if (held if RANK[level] <= rank else score) >= least)
        direction, since = "above" if watch.side > 0 else "below", self.when(watch.since)
        if watch.jump:
            size = self.amount(abs(watch.jump), departure.deviation)
            story = f"It stepped {'up' if watch.side > 0 else 'down'} by about {size} on {since}."
        else:
            story = f"It has been {direction} that range since {since}."
        message = f"{self._compare(sample)} {story} {self._records(sample)}".rstrip()
        value = self._as_read(sample)
        edge = value - departure.size + watch.side * min(BAND, score) * departure.deviation
        return Finding(next(reached, "attention"), value, edge, message, direction)

    def _as_read(self, sample: Sample) -> float:
        log = self.subject.log
        return log.values[log.index(sample.departure.time)]

    def _compare(self, sample: Sample) -> str:
        departure, value = sample.departure, self._as_read(sample)
        centre, low, high = (
            self.amount(value - departure.size + side * BAND * departure.deviation, departure.deviation)
            for side in (0, -1, 1)
        )
        cause = "the loads and the season" if self.normal.drivers else "the season and the trend"
        return (
            f"{self.read(departure.time, value)}, where {centre} ({low} to {high}) was expected from {cause}."
        )

    def _records(self, sample: Sample) -> str:
        if not sample.records:
            return ""
        names = " and ".join(self.normal.drivers[role] for role in sample.records)
        return f"The loads are beyond experience ({names}), so the expected range is extrapolated and wider."
