"""One instrument: its readings, its grid, its alert rules and its forecasts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar
from zoneinfo import ZoneInfo

import msgspec

from damcast.alerts.episodes import By, Episodes
from damcast.alerts.limit import LimitRule
from damcast.alerts.registry import RULES
from damcast.alerts.rule import Memory, Rule
from damcast.alerts.symptoms import ABSURD
from damcast.bounds import LATEST
from damcast.engine.forecasting import Forecasting
from damcast.engine.grid import Grid
from damcast.engine.pace import Pace
from damcast.engine.plan import ADRIFT, MOST_STRAYS, Plan, first_credible
from damcast.engine.state import Event, InstrumentState
from damcast.readings import Flag, ReadingLog
from damcast.step import DAILY, Step, infer_step
from damcast.times import DAY, MINUTE, YEAR, to_micros
from damcast_models.lockstep import Staged
from damcast_schemas import Alert

if TYPE_CHECKING:
    from damcast.engine.site import Site

T = TypeVar("T")

# The step is inferred from this many recent readings, at every reading at first and then now and then.
INFER_FROM, INFER_EVERY = 400, 32


class Instrument:
    def __init__(
        self, site: "Site", name: str, state: InstrumentState, log: ReadingLog, model: bytes | None = None
    ) -> None:
        self.site, self.name, self.state, self.log = site, name, state, log
        log.breaks = state.breaks
        self.pace = Pace()
        self.forecasting = Forecasting(site.name, name, log, state, self.drivers, model)
        self.episodes = Episodes(site.name, name, state.episodes, self._emit)
        self._adopt_settings()
        self._make_rules()

    @property
    def newest(self) -> int | None:
        return self.state.newest

    @property
    def arrived(self) -> int:
        return self.state.arrived

    @property
    def is_load(self) -> bool:
        return self.name in self.site.settings.loads

    def drivers(self) -> dict[str, ReadingLog]:
        known, names = self.site.instruments, self.settings.drivers.by_role()
        return {
            role: known[name].log if name in known else ReadingLog()
            for role, name in names.items()
            if name != self.name
        }

    def memory(self, name: str, kind: type[Memory]) -> Memory:
        kept = self.state.memory.get(name)
        if not isinstance(kept, kind):
            kept = self.state.memory[name] = kind() if kept is None else msgspec.convert(kept, kind)
        return kept

    def reflag(self, time: int, flag: Flag) -> None:
        at = self.log.find(time)
        if at is not None and self.log.flags[at] != flag and self.log.flags[at] <= Flag.SUSPECT:
            self.keep(time, self.log.values[at], flag)
            self.forecasting.revise(time)

    def notice(self, topic: str, text: str | None) -> None:
        notices = self.state.notices
        if text is None:
            notices.pop(topic, None)
        else:
            if topic not in notices:
                self.site.changes.faults.append((self.name, "notice", text))
            notices[topic] = text

    def learn_unit(self, unit: str) -> None:
        if unit != self.state.unit:
            if self.settings.unit and self.settings.unit.lower() != unit.lower():
                text = f"its file is in {unit}, but it has been in {self.settings.unit}; nothing is converted"
                self.site.changes.faults.append((self.name, "notice", text))
            self.state.unit = unit
            self._adopt_settings()
            self.touch()

    def reconfigure(self, by: By) -> None:
        self._adopt_settings()
        if self.episodes.open or not self.state.retired:
            self.each_rule(lambda rule: rule.reconfigured(by))
        if not self.settings.methods:
            self._forget_forecast()
        self._owe_newest()
        self.touch()

    def set_retired(self, retired: bool, by: By) -> None:
        self.state.retired, self.state.arrived = retired, by.at
        self.state.notices.clear()
        for slot in list(self.episodes.open) if retired else ():
            self.episodes.clear(slot, by, None, f"{self.name} was retired.")
        if retired:
            self._forget_forecast()
        self._make_rules()
        self._follow_plan()
        self._owe_newest()

    def refit_afresh(self) -> None:
        """The history has been edited, so a model that learned from it must go."""
        self.forecasting.start_again()
        self.site.changes.models[self.name] = b""
        self._forget_forecast()
        self._owe_newest()

    def take(self, time: int, value: float, at: int, *, again: bool = False) -> bool:
        """False for an exact repeat, which changes nothing unless it is to be taken `again`."""
        log, state = self.log, self.state
        known = log.find(time)
        flag = self._first_impression(time, value, at)
        if known is not None and log.values[known] == value and not again and self._repeats(known, flag, at):
            return False
        measured = flag <= Flag.SUSPECT
        if measured and state.newest is not None and time < state.newest:
            self._doubt_newest(state.newest, time, at)
        late = not measured or (state.newest is not None and time < state.newest)
        if flag == Flag.GOOD and any(self.each_rule(lambda rule: rule.suspects(time, value, late))):
            flag = Flag.SUSPECT
        self.keep(time, value, flag)
        state.count += 1
        state.arrived = at
        self.pace.note(at, self.step.length)
        if not late:
            state.newest, state.value = time, value
            self.episodes.newest_is(time)
        elif time == state.newest:
            self.find_newest()
        if measured and (
            state.count <= INFER_EVERY or state.count % INFER_EVERY == 0 or self._precedes(time)
        ):
            self._lay_grid()

        self.each_rule(lambda rule: rule.reading(time, value, flag, late))

        if self.episodes.open and self._is_old(time) and self.pace.pouring(at):
            self.site.changes.pouring.add(self.name)
        if not late:
            self.forecasting.owe(time, new_reading=True)
        elif measured or known is not None:
            self.forecasting.revise(time)
        return True

    def deadline(self) -> int:
        wanted = self.each_rule(lambda rule: rule.deadline())
        return min(filter(None, (*wanted, *self.episodes.deadlines)), default=LATEST)

    def tick(self, now: int) -> None:
        def pass_deadlines(rule: Rule) -> None:
            while (deadline := rule.deadline()) is not None and deadline <= now:
                rule.tick(deadline)

        self.each_rule(pass_deadlines)
        self.episodes.tick(now)
        self.touch()

    def catch_up(self) -> bool:
        """Give the rules one turn of their slower work. False when there is none left."""
        more = any(self.each_rule(lambda rule: rule.catch_up()))
        self.touch()
        return more

    def keep(self, time: int, value: float, flag: Flag) -> None:
        self.log.put(time, value, flag)
        self.state.floor = self.log.floor
        self.site.changes.readings.setdefault(self.name, []).append((time, value, flag))
        self.touch()

    def touch(self) -> None:
        self.site.changes.states[self.name] = self.state

    def forecast(self) -> Staged[bool]:
        """Take one turn on the light path. False when there is nothing left to do."""
        forecasting, changes = self.forecasting, self.site.changes
        try:
            made = (yield from forecasting.turn()) if forecasting.behind else None
            more = forecasting.behind or not (yield from forecasting.warm())
            if model := forecasting.checkpoint():
                changes.models[self.name] = model
        except Exception as error:  # one bad model must not stop the site
            forecasting.faults.append(("forecast", repr(error)))
            forecasting.abandon()
            made, more = None, forecasting.behind
        changes.faults += [(self.name, *fault) for fault in forecasting.faults]
        forecasting.faults.clear()
        if made:
            yield "rules"
            forecast, due = made
            changes.forecasts.append(forecast)
            self.each_rule(lambda rule: rule.forecast(forecast, due.time, due.new_reading))
            self.touch()
        return more

    def each_rule(self, call: Callable[[Rule], T]) -> list[T]:
        results = []
        for rule in self._rules:
            try:
                results.append(call(rule))
            except Exception as error:  # one broken rule must not silence the others
                self.site.changes.faults.append((self.name, "rule", f"{type(rule).__name__}: {error!r}"))
        return results

    def _forget_forecast(self) -> None:
        self.state.outlook = None
        self.site.changes.forgotten.append(self.name)

    def _make_rules(self) -> None:
        # Retiring the wrong instrument by mistake must not hide a breach.
        self._rules = [rule(self) for rule in ((LimitRule,) if self.state.retired else RULES)]

    def _is_old(self, time: int) -> bool:
        return self.arrived - time > max(2 * self.step.length, 10 * MINUTE)

    def _emit(self, alert: Alert) -> None:
        time, quiet_since = to_micros(alert.time), None
        last = self.site.last_arrival
        if alert.kind == "silence" and alert.state != "cleared" and 2 * (time - last) >= time - self.arrived:
            quiet_since = last
        self.site.changes.events.append(Event(alert, self._is_old(time), quiet_since))

    def _adopt_settings(self) -> None:
        settings = self.site.settings.instrument(self.name)
        self.settings = msgspec.structs.replace(settings, unit=settings.unit or self.state.unit)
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

    def _repeats(self, known: int, verdict: Flag, at: int) -> bool:
        """The same value again is no news, unless the codes or the date have changed its meaning."""
        flag = self.log.flags[known]
        if flag == Flag.STRAY:
            return self.log.times[known] > at + DAY
        return flag == Flag.WITHDRAWN or (flag == Flag.CODE) == (verdict == Flag.CODE)

    def _doubt_newest(self, newest: int, time: int, at: int) -> None:
        """A reading that is older than the newest can show that the newest few came from a wrong clock."""
        log = self.log
        if time <= at + DAY < newest:
            doubted = at + DAY
        elif time + ADRIFT < newest < at - YEAR and log.index(time) > MOST_STRAYS:
            # Old history leapt years ahead and came back. A present reading is never doubted for history.
            doubted = time
        else:
            return
        if len(log) - log.index(doubted + 1) > INFER_FROM:
            return
        future = [each for each in range(log.index(doubted + 1), len(log)) if log.flags[each] <= Flag.SUSPECT]
        if len(future) <= MOST_STRAYS and (doubted > time or log.times[future[0]] > time + ADRIFT):
            for each in future:
                self.keep(log.times[each], log.values[each], Flag.STRAY)
            self.state.first = None
            self.find_newest()
            self.refit_afresh()

    def find_newest(self) -> None:
        at = max(self.log.flags.rfind(Flag.GOOD), self.log.flags.rfind(Flag.SUSPECT))
        self.state.newest, self.state.value = (
            (self.log.times[at], self.log.values[at]) if at >= 0 else (None, None)
        )

    def _precedes(self, time: int) -> bool:
        return self.state.first is None or (self.step.length > DAY and time < self.state.first)

    def _lay_grid(self) -> None:
        state, log = self.state, self.log
        stop = log.index((state.newest or 0) + 1)
        recent, _ = log.good(max(0, stop - INFER_FROM), stop)
        first = max(0, log.flags.find(Flag.GOOD))
        oldest, _ = log.good(first, first + INFER_FROM)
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
        if self.state.first is None or self.state.retired or not self.settings.methods:
            self.forecasting.follow(None)
            return
        self.forecasting.follow(Plan.of(Grid.through(self.state.first, self.step, self.zone), self.settings))
        if self.state.owes_forecast:
            self._owe_newest()

    def _owe_newest(self) -> None:
        if self.newest is not None and not self.forecasting.behind:
            self.forecasting.owe(self.newest, new_reading=False)
