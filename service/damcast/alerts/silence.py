"""`silence`: an instrument has missed its readings."""

from msgspec import Struct

from damcast.alerts.episodes import By, Finding
from damcast.alerts.rule import Rule, Subject
from damcast.readings import Flag
from damcast.times import DAY, SECOND, duration_in_words, parse_duration

SLOT = "silence"
DELIVERIES_REMEMBERED = 8
# Without a configured step, this many readings show what the step is.
# A short step takes more, since a few readings minutes apart may be someone checking a new instrument.
LEAST_READINGS, LEAST_IF_SHORT = 3, 10


class Deliveries(Struct, array_like=True):
    last: int = 0
    gaps: list[int] = []  # seconds


class SilenceRule(Rule):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._deliveries = subject.memory(SLOT, Deliveries)

    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        deliveries, arrived = self._deliveries, self.subject.arrived
        if arrived == deliveries.last:
            return
        gap = arrived - deliveries.last
        # A wait for readings that were taken meanwhile says how the logger delivers. An outage does not.
        log, step = self.subject.log, self.subject.step.length
        at = log.index(time)
        if deliveries.last and gap > step // 2 and at and time - log.times[at - 1] <= 2 * step:
            deliveries.gaps = [*deliveries.gaps[1 - DELIVERIES_REMEMBERED :], gap // SECOND]
        deliveries.last = arrived
        if SLOT in self.episodes.open:
            message = f"{self.read(time, value)}, after {duration_in_words(gap)} with no reading."
            self.episodes.clear(SLOT, By(max(time, self.episodes.open[SLOT].opened)), value, message)

    def deadline(self) -> int | None:
        subject, episode = self.subject, self.episodes.open.get(SLOT)
        tolerance = self._tolerance()
        if tolerance is None or (episode and episode.finding.level != "attention"):
            return None
        return subject.arrived + tolerance * (4 if episode else 1)

    def tick(self, deadline: int) -> None:
        subject, log = self.subject, self.subject.log
        at = len(log) - 1 if subject.newest is None else log.index(subject.newest)
        gap, step = duration_in_words(deadline - subject.arrived), duration_in_words(subject.step.length)
        message = (
            f"Nothing has come from {subject.name} for {gap}, since {self.when(subject.arrived)}. "
            f"A reading is expected every {step.removeprefix('1 ')}. "
            f"The last was {self.amount(log.values[at])}, on {self.when(log.times[at])}."
        )
        waited, allowed = (deadline - subject.arrived) / SECOND, (self._tolerance() or 0) / SECOND
        finding = Finding("warning" if SLOT in self.episodes.open else "attention", waited, allowed, message)
        self.episodes.found(SLOT, "silence", deadline, finding)

    def reconfigured(self, by: By) -> None:
        tolerance = self._tolerance()
        if tolerance is None or self.subject.arrived + tolerance > by.at:
            self.episodes.clear(SLOT, by, None, f"{self.subject.name} is not overdue under its new settings.")

    def _tolerance(self) -> int | None:
        settings, step = self.subject.settings, self.subject.step.length
        if settings.silence != "auto":
            return None if settings.silence == "off" else parse_duration(settings.silence)
        if settings.step is None and len(self.subject.log) < (
            LEAST_READINGS if step >= DAY else LEAST_IF_SHORT
        ):
            return None
        # The next reading, one missed (a month at most), and some slack: a long weekend at most.
        tolerance = step + min(step, 30 * DAY) + min(max(3 * step // 2, 10 * SECOND), 4 * DAY)
        # A logger may deliver a day's readings at once. One long gap is an outage, but two are a habit.
        gaps = sorted(self._deliveries.gaps)
        return max(tolerance, 3 * gaps[-2] * SECOND // 2) if len(gaps) > 1 else tolerance
