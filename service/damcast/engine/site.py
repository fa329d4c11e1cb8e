"""The engine: one site's instruments, driven by the journal's records."""

from damcast.config.sites import SiteSettings
from damcast.engine.fitting import FitJob, FitResult
from damcast.engine.instrument import Instrument
from damcast.engine.state import Changes, InstrumentState
from damcast.journal import Configure, Readings, Record
from damcast.readings import ReadingLog
from damcast.times import SECOND

# How long the rest of a file is waited for, in case its sender has died.
FILE_PATIENCE = 30 * SECOND


class Site:
    """Call `apply` for each record, then `forecast` while `behind`, and store `take_changes`.

    Limits are checked in `apply` and models are run in `forecast`, so that the caller can
    publish the first before it starts on the second.
    """

    def __init__(self, name: str, settings: SiteSettings) -> None:
        self.name, self.settings = name, settings
        self.instruments: dict[str, Instrument] = {}
        self.changes = Changes(name)
        self._behind: dict[str, None] = {}  # ordered sets
        self._unfitted: dict[str, None] = {}
        self._outdated: dict[str, None] = {}
        self._fitting: set[str] = set()
        self._loading_until = 0

    def restore(self, name: str, state: InstrumentState, log: ReadingLog, model: bytes | None) -> None:
        self.instruments[name] = Instrument(self, name, state, log, model)
        self._behind[name] = None

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, Changes(self.name)
        return changes

    def apply(self, record: Record) -> None:
        match record:
            case Readings():
                for name, time, value in zip(record.instruments, record.times, record.values, strict=True):
                    if name not in self.instruments:
                        self.instruments[name] = Instrument(self, name, InstrumentState(), ReadingLog())
                    self.instruments[name].take(time, value, record.at)
                    self._behind[name] = None
                self._loading_until = record.at + FILE_PATIENCE if record.more else 0
            case Configure():
                self._configure(record)

    def _configure(self, record: Configure) -> None:
        old, new = self.settings, record.settings
        self.settings = self.changes.settings = new
        for name, instrument in self.instruments.items():
            if (old.instrument(name), old.timezone) != (new.instrument(name), new.timezone):
                instrument.reconfigure(record.at)
                instrument.touch()
                self._behind[name] = None

    @property
    def behind(self) -> bool:
        return bool(self._behind)

    def forecast(self) -> None:
        """Give the instrument that has waited longest one turn on the light path."""
        name = next(iter(self._behind))
        del self._behind[name]
        instrument = self.instruments[name]
        if instrument.forecast():
            self._behind[name] = None
        elif name not in self._fitting and instrument.forecasting.refit_reason:
            (self._outdated if instrument.forecasting.trained else self._unfitted)[name] = None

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
