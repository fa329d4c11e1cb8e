"""One instrument: its readings, its grid, its alert rules and its forecasts."""

from collections.abc import Callable
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from damcast.alerts.episodes import Episodes
from damcast.alerts.registry import RULES
from damcast.alerts.rule import Rule
from damcast.engine.forecasting import Forecasting
from damcast.engine.grid import Grid
from damcast.engine.pace import Pace
from damcast.engine.plan import Plan, first_credible
from damcast.engine.state import InstrumentState
from damcast.readings import Flag, ReadingLog
from damcast.step import DAILY, Step, infer_step
from damcast.times import DAY, YEAR

if TYPE_CHECKING:
    from damcast.engine.site import Site

# No instrument measures this much, and its square is still a float.
ABSURD = 1e30
# The step is inferred from this many recent readings, at every reading at first and then now and then.
INFER_FROM, INFER_EVERY = 400, 32


class Instrument:
    def __init__(
        self, site: "Site", name: str, state: InstrumentState, log: ReadingLog, model: bytes | None = None
    ) -> None:
        self.site, self.name, self.state, self.log = site, name, state, log
        self.pace = Pace()
        self.forecasting = Forecasting(site.name, name, log, state, model)
        self.episodes = Episodes(
            site.name, name, state.episodes, lambda event: site.changes.alerts.append(event)
        )
        self._adopt_settings()
        self.rules = [rule(self) for rule in RULES]

    @property
    def newest(self) -> int | None:
        return self.state.newest

    def reconfigure(self, at: int) -> None:
        self._adopt_settings()
        self._each_rule(lambda rule: rule.reconfigured(at))
        self._owe_newest()

    def take(self, time: int, value: float, at: int) -> None:
        log, state = self.log, self.state
        known = log.find(time)
        if known is not None and log.values[known] == value:
            return
        flag = self._first_impression(time, value, at)
        measured = flag in (Flag.GOOD, Flag.SUSPECT)
        if measured and state.newest is not None and time < state.newest:
            self._doubt_newest(time, at)
        late = not measured or (state.newest is not None and time < state.newest)
        self.keep(time, value, flag)
        state.count += 1
        state.arrived = at
        self.pace.note(at, self.step.length)
        if not late:
            state.newest = time
        if measured and (
            state.count <= INFER_EVERY or state.count % INFER_EVERY == 0 or self._precedes(time)
        ):
            self._lay_grid()

        self._each_rule(lambda rule: rule.reading(time, value, flag, late))

        if not late:
            self.forecasting.owe(time, new_reading=True)
        elif measured or known is not None:
            self.forecasting.revise(time)

    def keep(self, time: int, value: float, flag: Flag) -> None:
        self.log.put(time, value, flag)
        self.state.floor = self.log.floor
        self.site.changes.readings.setdefault(self.name, []).append((time, value, flag))
        self.touch()

    def touch(self) -> None:
        self.site.changes.states[self.name] = self.state

    def forecast(self) -> bool:
        """Take one turn on the light path. False when there is nothing left to do."""
        forecasting, changes = self.forecasting, self.site.changes
        try:
            made = forecasting.turn() if forecasting.behind else None
            more = forecasting.behind or not forecasting.warm()
            if model := forecasting.checkpoint():
                changes.models[self.name] = model
        except Exception as error:  # one bad model must not stop the site
            forecasting.faults.append(("forecast", repr(error)))
            forecasting.abandon()
            made, more = None, forecasting.behind
        changes.faults += [(self.name, *fault) for fault in forecasting.faults]
        forecasting.faults.clear()
        if made:
            forecast, due = made
            changes.forecasts.append(forecast)
            self._each_rule(lambda rule: rule.forecast(forecast, due.time, due.new_reading))
            self.touch()
        return more

    def _each_rule(self, call: Callable[[Rule], None]) -> None:
        for rule in self.rules:
            try:
                call(rule)
            except Exception as error:  # one broken rule must not silence the others
                self.site.changes.faults.append((self.name, "rule", f"{type(rule).__name__}: {error!r}"))

    def _adopt_settings(self) -> None:
        self.settings = self.site.settings.instrument(self.name)
        self.zone: ZoneInfo = self.site.settings.zone
        self._follow_plan()

    def _first_impression(self, time: int, value: float, at: int) -> Flag:
        if value in self.site.settings.codes:
            return Flag.CODE
        if self.newest is not None and self._strays(time, self.newest, at):
            return Flag.STRAY
        return Flag.SUSPECT if abs(value) > ABSURD else Flag.GOOD

    def _strays(self, time: int, neighbour: int, at: int) -> bool:
        """Whether a time is in the future and far from the readings before it."""
        far = max(DAY, 5 * self.step.length) if len(self.log) > INFER_EVERY else YEAR
        return time > at + DAY and time - neighbour > far

    def _doubt_newest(self, time: int, at: int) -> None:
        """An instrument's very first reading may be the stray one, which only the second can show."""
        newest = self.state.newest
        if newest is not None and len(self.log) == 1 and self._strays(newest, time, at):
            self.keep(newest, self.log.values[0], Flag.STRAY)
            self.state.newest = self.state.first = None

    def _precedes(self, time: int) -> bool:
        return self.state.first is None or (self.step.length > DAY and time < self.state.first)

    def _lay_grid(self) -> None:
        state, log = self.state, self.log
        stop = log.index((state.newest or 0) + 1)
        recent, _ = log.good(max(0, stop - INFER_FROM), stop)
        oldest, _ = log.good(0, INFER_FROM)
        if not len(recent) or not len(oldest):
            return
        if state.first is None or log.floor <= state.first:
            state.first = first_credible(oldest)
        settled = Step.parse(state.step) if state.step and len(log) > INFER_EVERY else None
        state.step = str(infer_step(recent[recent >= first_credible(recent)], settled))
        self._follow_plan()

    def _follow_plan(self) -> None:
        written = self.settings.step or self.state.step
        self.step: Step = Step.parse(written) if written else DAILY
        if self.state.first is None or not self.settings.methods:
            self.forecasting.follow(None)
            return
        self.forecasting.follow(Plan.of(Grid.through(self.state.first, self.step, self.zone), self.settings))
        if self.state.owes_forecast:
            self._owe_newest()

    def _owe_newest(self) -> None:
        if self.newest is not None and not self.forecasting.behind:
            self.forecasting.owe(self.newest, new_reading=False)
