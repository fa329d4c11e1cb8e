"""`sensor`: a reading that is probably the instrument's fault."""

import numpy as np

from damcast.alerts.episodes import By, Finding
from damcast.alerts.habits import Habits
from damcast.alerts.rule import Rule, Subject
from damcast.alerts.symptoms import ABSURD, Point, Symptoms, ends, possible
from damcast.journal import Act
from damcast.readings import Flag
from damcast.times import DAY
from damcast_schemas import Level

# Each fault has its own episode, so that a sensor that alternates between two raises each once.
CODE, CLOCK, RANGE = "sensor-code", "sensor-clock", "sensor-range"
STUCK, SPIKE = "sensor-stuck", "sensor-spike"
SLOTS = (CODE, CLOCK, RANGE, STUCK, SPIKE)


class SensorRule(Rule):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._habits = subject.memory("sensor", Habits)
        self._symptoms = Symptoms(subject.log, self._habits)
        self._range = subject.settings.range

    def suspects(self, time: int, value: float, late: bool) -> bool:
        if not possible(value, self._range):
            return True
        if not self.subject.settings.sensor:
            return False
        log, habits, symptoms = self.subject.log, self._habits, self._symptoms
        at = log.index(time)
        if late:
            return self._between(at, Point(time, value)) is not None
        habits.due -= 1
        if at and log.values[at - 1] == value:
            return self._still_stuck(at, time) or symptoms.stuck_from(at, time, value) is not None
        # Never during a run of equal readings, which would become its own excuse.
        if habits.due <= 0:
            habits.learn(log, at)
        if at and log.flags[at - 1] == Flag.GOOD:
            return symptoms.jumps(at - 1, time, value)
        before, held = symptoms.good_before(at), symptoms.held(at, self._range)
        if before is None:
            return False
        if held is None or symptoms.returns(symptoms.point(before), symptoms.point(held), Point(time, value)):
            return symptoms.jumps(before, time, value)
        moved = abs(log.values[held] - log.values[before])
        return abs(value - log.values[held]) > 3 * moved and symptoms.jumps(held, time, value)

    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        log = self.subject.log
        if not self.episodes.open and log.times[-1] == time and not any(log.flags[-2:]):
            return  # nearly every reading
        if flag == Flag.CODE:
            self._report(CODE, time, value, value, "a logger's error code where a measurement was expected")
        elif flag == Flag.STRAY:
            what = f"but it came on {self.when(self.subject.arrived)}, so the logger's clock is wrong"
            self._report(CLOCK, time, value, value, what)
        elif flag == Flag.SUSPECT and not possible(value, self._range):
            self._impossible(time, value)
        else:
            self._measured(time, value, flag, late)

    def reconfigured(self, by: By) -> None:
        subject, log, name = self.subject, self.subject.log, self.subject.name
        old, new = self._range, subject.settings.range
        if not subject.settings.sensor:
            for at in np.flatnonzero(np.array(log.flags) == Flag.SUSPECT).tolist():
                if possible(log.values[at], old):
                    subject.reflag(log.times[at], Flag.GOOD)
            for slot in (STUCK, SPIKE):
                self.episodes.clear(slot, by, None, f"{name} is no longer checked for spikes or sticking.")
        if old == new:
            return
        # A mistyped range must not keep readings from the models once it is put right.
        self._range = new
        values = np.array(log.values)
        was, now = ((values >= low) & (values <= high) for low, high in (ends(old), ends(new)))
        for at in np.flatnonzero(was != now).tolist():
            subject.reflag(log.times[at], Flag.GOOD if now[at] else Flag.SUSPECT)
        last = None if subject.newest is None else log.find(subject.newest)
        if last is not None and log.flags[last] == Flag.SUSPECT and not now[last]:
            self._impossible(log.times[last], log.values[last])
        elif (episode := self.episodes.open.get(RANGE)) and possible(episode.finding.value, new):
            self.episodes.clear(RANGE, by, None, f"{name} is within its new range.")

    def acted(self, act: Act) -> None:
        subject, log = self.subject, self.subject.log
        if act.time is None or act.action not in ("withdraw", "replace", "datum"):
            return
        self._habits.due = 0
        if act.action == "withdraw":
            message = f"The reading of {self.when(act.time)} was withdrawn."
            self._retract(act.time, act.by, None, message)
            if act.time > act.at + DAY:
                self.episodes.clear(CLOCK, act.by, None, message)
            return
        at = log.index(act.time)
        if at < len(log) and self._symptoms.held(at + 1, self._range) == at:
            subject.reflag(log.times[at], Flag.GOOD)
            self._retract(log.times[at], act.by, None, f"The jump of {subject.name} has been explained.")
        message = f"{subject.name} was replaced on {self.when(act.time)}."
        for slot in SLOTS if act.action == "replace" else ():
            if (episode := self.episodes.open.get(slot)) and episode.opened <= act.time:
                self.episodes.clear(slot, act.by, None, message)

    def _measured(self, time: int, value: float, flag: Flag, late: bool) -> None:
        log, symptoms, fault = self.subject.log, self._symptoms, None
        at = log.index(time)
        if late:
            if flag == Flag.SUSPECT and (around := self._between(at, Point(time, value))):
                fault = self._spike(around[0], Point(time, value), around[1])
        elif at and log.flags[at - 1] and (held := symptoms.held(at, self._range)) is not None:
            fault = self._decide(held, Point(time, value))
        elif flag == Flag.SUSPECT and at and log.values[at - 1] == value:
            fault = self._stuck(at, time, value)
        if flag != Flag.GOOD or not self.episodes.open:
            return
        for slot in SLOTS:
            if slot != fault and (episode := self.episodes.open.get(slot)):
                if episode.opened == episode.confirmed == time:
                    self.episodes.clear(slot, By(time), value, f"Corrected: {self.read(time, value)}.")
                elif not late:
                    message = f"{self.read(time, value)} and is reading normally again.{self.since(slot)}"
                    self.episodes.not_found(slot, time, value, message, self.subject.settings.clear_after)

    def _decide(self, held: int, after: Point) -> str | None:
        """The reading after a jump tells a spike from a step."""
        symptoms = self._symptoms
        jump, before = symptoms.point(held), symptoms.good_before(held)
        if before is None or not symptoms.returns(symptoms.point(before), jump, after):
            self.subject.reflag(jump.time, Flag.GOOD)
            self._retract(
                jump.time, By(after.time), after.value, f"{self.read(*after)}: the jump was a step."
            )
        elif symptoms.adjacent(jump.time, after.time):
            return self._spike(symptoms.point(before), jump, after)
        return None

    def _between(self, at: int, reading: Point) -> tuple[Point, Point] | None:
        """The neighbours of a late reading, if it is a spike between them."""
        symptoms = self._symptoms
        before, after = symptoms.good_before(at), symptoms.good_from(self.subject.log.index(reading.time + 1))
        if before is None or after is None or not symptoms.jumps(before, *reading):
            return None
        first, last = symptoms.point(before), symptoms.point(after)
        lone = symptoms.adjacent(reading.time, last.time) and symptoms.returns(first, reading, last)
        return (first, last) if lone else None

    def _spike(self, before: Point, jump: Point, after: Point) -> str:
        what = (
            f"a lone spike: about {self.amount(before.value)} was expected, as on {self.when(before.time)}, "
            f"and the next reading was {self.amount(after.value)}"
        )
        self._report(SPIKE, *jump, before.value, what)
        return SPIKE

    def _still_stuck(self, at: int, time: int) -> bool:
        log, episode = self.subject.log, self.episodes.open.get(STUCK)
        if episode is None or episode.finding.value != log.values[at - 1]:
            return False
        return not self._symptoms.broken(episode.opened, time)

    def _stuck(self, at: int, time: int, value: float) -> str:
        log = self.subject.log
        first = None if self._still_stuck(at, time) else self._symptoms.stuck_from(at, time, value)
        if first is None:
            if episode := self.episodes.open.get(STUCK):
                self.episodes.found(STUCK, "sensor", time, episode.finding)
            return STUCK
        for each in range(first + 1, at):
            self.subject.reflag(log.times[each], Flag.SUSPECT)
        what = (
            f"the same for {at + 1 - first} readings since {self.when(log.times[first])}. It was expected "
            f"to change within {self._habits.stuck_after - 1} readings, so it may be stuck"
        )
        self.episodes.clear(STUCK, By(time), value, f"{self.read(time, value)} and has stuck again.")
        self._report(STUCK, time, value, value, what)
        return STUCK

    def _impossible(self, time: int, value: float) -> None:
        low, high = self._range.low, self._range.high
        if high is not None and value > high:
            bound, what = high, f"but it can read no more than {self.amount(high)}"
        elif low is not None and value < low:
            bound, what = low, f"but it can read no less than {self.amount(low)}"
        else:
            bound, what = ABSURD if value > 0 else -ABSURD, "which is more than any instrument measures"
        self._report(RANGE, time, value, bound, what)

    def _report(self, slot: str, time: int, value: float, threshold: float, what: str) -> None:
        subject = self.subject
        read = f"{subject.name} sent {value:.10g} on {self.when(time)}" if slot == CODE else None
        message = f"{read or self.read(time, value)}, {what}.{self.since(slot)}"
        level: Level = "attention" if slot in (SPIKE, CODE) else "warning"
        # A time from a wrong clock would keep every real reading from clearing the episode.
        stray = slot == CLOCK or (slot == CODE and time > subject.arrived + DAY)
        finding = Finding(level, value, threshold, message)
        self.episodes.found(slot, "sensor", subject.arrived if stray else time, finding)
        if stray:
            self.episodes.open[slot].confirmed = min(subject.arrived, subject.newest or 0)

    def _retract(self, time: int, by: By, value: float | None, message: str) -> None:
        """Close the episodes that rest on that reading alone."""
        for slot in SLOTS:
            if (episode := self.episodes.open.get(slot)) and episode.opened == episode.confirmed == time:
                self.episodes.clear(slot, by, value, message)
