"""The engine: one site's instruments, driven by the journal's records."""

from collections.abc import Callable

import msgspec

from damcast import bounds
from damcast.alerts.episodes import By
from damcast.bounds import LATEST
from damcast.config.sites import SiteSettings
from damcast.engine.actions import Refused, carry_out
from damcast.engine.audit import differences
from damcast.engine.fitting import FitJob, FitResult
from damcast.engine.instrument import Instrument
from damcast.engine.state import Changes, Event, InstrumentState
from damcast.journal import Act, Configure, Readings, Record, Tick
from damcast.readings import ReadingLog
from damcast.times import SECOND, to_datetime
from damcast_models.lockstep import together
from damcast_schemas import Action, Reading, Rejected

# How long the rest of a file is waited for, in case its sender has died.
FILE_PATIENCE = 30 * SECOND
# Some 20 ms of work. A larger group would be no cheaper, and would hold up the next limit check.
STEPS_TOGETHER = 32


class Site:
    """Call `apply` for each record, then `forecast` while `behind`, and store `take_changes`.

    Limits are checked in `apply` and models are run in `forecast`, so that the caller can
    publish the first before it starts on the second.
    """

    def __init__(self, name: str, settings: SiteSettings) -> None:
        self.name, self.settings = name, settings
        self.instruments: dict[str, Instrument] = {}
        self.changes = Changes(name)
        self.last_arrival = 0
        self._now = 0  # of the newest record
        self._behind: dict[str, None] = {}  # ordered sets
        self._unfitted: dict[str, None] = {}
        self._outdated: dict[str, None] = {}
        self._fitting: set[str] = set()
        self._catching_up: set[str] = set()
        self._loading_until = 0
        self._deadlines: dict[str, int] = {}
        self._earliest = LATEST  # no deadline is before this

    def restore(self, name: str, state: InstrumentState, log: ReadingLog, model: bytes | None) -> None:
        self.instruments[name] = Instrument(self, name, state, log, model)
        self.last_arrival = max(self.last_arrival, state.arrived)
        self._changed(name)

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, Changes(self.name)
        changes.in_backlog = self._now < self._loading_until or bool(self._catching_up)
        return changes

    def apply(self, record: Record) -> None:
        self._now = record.at
        match record:
            case Readings():
                self._take(record)
            case Configure():
                self._configure(record)
            case Act():
                self._act(record)
            case Tick():
                for name in sorted(name for name, due in self._deadlines.items() if due <= record.at):
                    self.instruments[name].tick(record.at)
                    self._changed(name)

    def deadline_by(self, now: int) -> int | None:
        """The earliest deadline, if it has passed. The caller then puts a Tick in the journal."""
        if self._earliest <= now:
            self._earliest = min(self._deadlines.values(), default=LATEST)
        return self._earliest if self._earliest <= now else None

    def _take(self, record: Readings) -> None:
        changed: dict[str, None] = {}
        for name in dict.fromkeys(record.instruments):
            if name not in self.instruments:
                if len(self.instruments) >= bounds.MAX_INSTRUMENTS and name not in self.settings.instruments:
                    continue
                self.instruments[name] = Instrument(self, name, InstrumentState(), ReadingLog())
            if name in record.units:
                self.instruments[name].learn_unit(record.units[name])
        for name, time, value in zip(record.instruments, record.times, record.values, strict=True):
            if name not in self.instruments:
                self._refuse(Reading(site=self.name, instrument=name, time=to_datetime(time), value=value))
            elif self.instruments[name].take(time, value, record.at):
                changed[name] = None
        for name in changed:
            self.last_arrival = max(self.last_arrival, record.at)
            self._changed(name)
        if record.more is not None:
            self._loading_until = record.at + FILE_PATIENCE if record.more else 0
        self.changes.applied = True

    def _refuse(self, reading: Reading) -> None:
        reason = (
            f"site {self.name} has {bounds.MAX_INSTRUMENTS:,} instruments, the most that it may: split it"
        )
        if not self.changes.rejected:
            self.changes.faults.append((reading.instrument, "site_full", reason))
        original = msgspec.json.encode(reading)
        source, time = f"journal:{self.name}", to_datetime(self._now)
        rejected = Rejected(
            original=original, source=source, reason=reason, time=time, preview=original.decode()
        )
        self.changes.rejected.append(rejected)

    def _configure(self, record: Configure) -> None:
        old, new = self.settings, record.settings
        self.settings = self.changes.settings = new
        if old == new:
            return
        by = By(record.at, record.who, record.note)
        # Groups are shown as they were written, since they also hold for instruments that are yet to come.
        shared = (
            {"timezone": each.timezone, "codes": each.codes, "defaults": each.defaults, "groups": each.groups}
            for each in (old, new)
        )
        if changed := differences(*shared):
            self._audit(f"configure-{record.at}", "", "configure", by, changed)
        for name in sorted({*self.instruments, *old.instruments, *new.instruments}):
            if changed := differences(old.instrument(name), new.instrument(name)):
                self._audit(f"configure-{record.at}", name, "configure", by, changed)
            site_wide = (old.timezone, name in old.loads) != (new.timezone, name in new.loads)
            if name in self.instruments and (changed or site_wide):
                self.instruments[name].reconfigure(by)
                self._changed(name)

    def _act(self, act: Act) -> None:
        instrument = self.instruments.get(act.instrument)
        if instrument and act.id in instrument.state.actions:
            return
        try:
            if instrument is None:
                raise Refused(f"site {self.name} has no readings of {act.instrument}")
            self._audit(act.id, act.instrument, act.action, act.by, carry_out(instrument, act), act.alert)
            self._changed(act.instrument)
        except Refused as refusal:
            self._audit(act.id, act.instrument, act.action, act.by, str(refusal), act.alert, done=False)

    def _audit(
        self, id: str, instrument: str, action: str, by: By, message: str, alert: str = "", done: bool = True
    ) -> None:
        entry = Action(
            id=id,
            site=self.name,
            instrument=instrument,
            action=action,
            alert=alert,
            time=to_datetime(by.at),
            who=by.who,
            note=by.note,
            done=done,
            message=message,
        )
        self.changes.events.append(Event(entry))

    def _changed(self, name: str) -> None:
        self._behind[name] = None
        self._deadlines[name] = deadline = self.instruments[name].deadline()
        self._earliest = min(self._earliest, deadline)

    @property
    def behind(self) -> bool:
        return bool(self._behind)

    def forecast(self, has_time: Callable[[], bool] = lambda: True) -> int:
        """Give the instruments that have waited longest one turn on the light path. Returns how many.

        They are a few dozen, or fewer if their models lag or their rules use up the caller's time.
        """
        group: list[Instrument] = []
        steps = 0
        while self._behind and (not group or (steps < STEPS_TOGETHER and has_time())):
            name = next(iter(self._behind))
            del self._behind[name]
            group.append(instrument := self.instruments[name])
            (self._catching_up.add if instrument.catch_up() else self._catching_up.discard)(name)
            steps += max(instrument.forecasting.steps_to_take, 1)
        for instrument, more in zip(group, together([each.forecast() for each in group]), strict=True):
            name = instrument.name
            if more or name in self._catching_up:
                self._behind[name] = None
            elif name not in self._fitting and instrument.forecasting.refit_reason:
                (self._outdated if instrument.forecasting.trained else self._unfitted)[name] = None
        return len(group)

    @property
    def fits_wanted(self) -> int:
        return len(self._unfitted) + len(self._outdated) + len(self._fitting)

    def next_fit(self, now: int) -> FitJob | None:
        """A fit that should start now, first fits first. Its outcome goes to `finish_fit`."""
        if now < self._loading_until:
            return None
        for queue in (self._unfitted, self._outdated):
            for name in list(queue):
                instrument = self.instruments[name]
                if name in self._behind or instrument.pace.pouring(now):
                    continue
                del queue[name]
                if name not in self._fitting and (reason := instrument.forecasting.refit_reason):
                    self._fitting.add(name)
                    return instrument.forecasting.job(reason)
        return None

    def finish_fit(self, job: FitJob, result: FitResult | None) -> None:
        self._fitting.discard(job.instrument)
        instrument = self.instruments[job.instrument]
        instrument.forecasting.install(job, result)
        instrument.touch()
        self._behind[job.instrument] = None
