"""The light path: keeping one instrument's model level with its readings."""

import math
from collections import deque
from typing import NamedTuple

import msgspec

from damcast.engine.fitting import FitJob, FitResult
from damcast.engine.grid import start_times
from damcast.engine.plan import MAX_STEPS, Plan, closed_steps
from damcast.engine.state import Checkpoint, InstrumentState
from damcast.readings import ReadingLog
from damcast_models.contract import History
from damcast_models.panel import Panel
from damcast_schemas import Forecast, Point

# With more readings than this waiting, the forecast skips to the newest.
MAX_WAITING = 64
# One turn feeds a model at most this many steps, so that a backlog holds up no limit check.
STEPS_PER_TURN = 200
CHECKPOINT_EVERY = 64
# Enough for the starter's intervals, and a constant cost however long the history.
STARTER_READINGS = 2000


class Due(NamedTuple):
    """A forecast that is owed, from the readings up to `time`."""

    time: int
    new_reading: bool


class Forecasting:
    def __init__(
        self, site: str, name: str, log: ReadingLog, state: InstrumentState, stored: bytes | None = None
    ) -> None:
        self._site, self._name, self._log, self._state = site, name, log, state
        self._stored = stored  # decoded on first use, so that a restart checks limits at once
        self._plan: Plan | None = None
        self._panel: Panel | None = None
        self._trained = False  # the panel came from a fit, and is not the starter
        self._next = 0  # the first step that the panel has not taken in
        self._saved: int | None = None  # `_next` at the last checkpoint
        self._waiting: deque[Due] = deque()
        self._skipping = False
        self.faults: list[tuple[str, str]] = []

    @property
    def behind(self) -> bool:
        return bool(self._waiting)

    def follow(self, plan: Plan | None) -> None:
        """Work to this plan, or stop forecasting. A model fitted to another is dropped."""
        if plan != self._plan:
            self._plan, self._panel, self._trained = plan, None, False
            self._waiting.clear()

    def owe(self, time: int, *, new_reading: bool) -> None:
        if self._plan is None:
            return
        if self._waiting and not new_reading and self._waiting[-1].time == time:
            return
        if self._skipping or len(self._waiting) >= MAX_WAITING:
            self._waiting.clear()
            self._skipping = True
        self._waiting.append(Due(time, new_reading))
        self._state.owes_forecast = True

    def revise(self, time: int) -> None:
        """A reading was added or changed behind the newest one."""
        plan, newest = self._plan, self._state.newest
        if plan is None or newest is None:
            return
        if not self._trained:
            self._panel = None
        if time < plan.grid.span(plan.grid.index(newest))[0]:
            self._state.revised += 1
        self.owe(newest, new_reading=False)

    def turn(self) -> tuple[Forecast, Due] | None:
        """Do a bounded amount of work towards the oldest forecast that is owed."""
        assert self._plan is not None
        grid, due = self._plan.grid, self._waiting[0]
        origin = grid.index(due.time)
        if not self._reach(origin):
            return None
        assert self._panel is not None
        self._waiting.popleft()
        self._skipping = False
        self._state.owes_forecast = bool(self._waiting)
        provisional = self._log.mean(grid.span(origin)[0], due.time + 1)
        if math.isnan(provisional):
            return None
        made = self._panel.forecast(provisional)
        self.faults += [("member", cause) for cause in self._panel.take_faults()]
        task = self._plan.task
        start, *times = start_times(grid, origin, task.horizon + 1)
        forecast = Forecast(
            site=self._site,
            instrument=self._name,
            origin=start,
            step=str(grid.step),
            method=made.method,
            fitted=self._state.fitted,
            coverage=task.coverage,
            points=list(map(Point, times, made.value.tolist(), made.lower.tolist(), made.upper.tolist())),
            period=task.period,
            weights=made.weights,
        )
        return forecast, due

    def warm(self) -> bool:
        """Bring a stored model up to the newest step without forecasting. False if there is more to do."""
        if self._plan is None or self._state.newest is None:
            return True
        return self._reach(self._plan.grid.index(self._state.newest))

    def abandon(self) -> None:
        """Forget a model that has failed. The starter serves until the next fit."""
        if not self._trained:
            self._waiting.clear()
        self._panel, self._trained, self._stored = None, False, None

    def _reach(self, origin: int) -> bool:
        """Have the panel take in every step before `origin`, or as many as one turn allows."""
        assert self._plan is not None
        if self._stored is not None:
            self._restore(self._plan)
        lag = origin - self._next
        if self._panel is None or not 0 <= lag <= (MAX_STEPS // 4 if self._trained else 8):
            stop = self._log.index(self._plan.grid.span(origin)[1])
            recent = self._log.good(max(0, stop - STARTER_READINGS), stop)
            history = History(closed_steps(self._plan.grid, *recent, origin))
            self._panel, self._trained = Panel.starter(history, self._plan.task), False
            self._next = origin
        # After a restart, the steps since the checkpoint are scored as they were when published.
        published = lag <= 2 * CHECKPOINT_EVERY
        for index in range(self._next, min(origin, self._next + STEPS_PER_TURN)):
            value = self._log.mean(*self._plan.grid.span(index))
            self._panel.update(value, published=published and not math.isnan(value))
            self._next = index + 1
        return self._next == origin

    def _restore(self, plan: Plan) -> None:
        stored, self._stored = self._stored or b"", None
        try:
            checkpoint = msgspec.msgpack.decode(stored, type=Checkpoint)
            if checkpoint.plan == plan.name:
                self._panel, self._trained = Panel.from_bytes(checkpoint.panel), True
                self._next = self._saved = checkpoint.next_step
        except ValueError as error:
            self.faults.append(("stored_model", f"the stored model is unreadable and is refitted: {error}"))

    def checkpoint(self) -> bytes | None:
        """The model, if it is time to store it."""
        if not self._trained or self._panel is None or self._plan is None:
            return None
        if self._saved is not None and self._next - self._saved < CHECKPOINT_EVERY:
            return None
        self._saved = self._next
        return msgspec.msgpack.encode(Checkpoint(self._plan.name, self._next, self._panel.to_bytes()))

    @property
    def trained(self) -> bool:
        return self._trained

    @property
    def refit_reason(self) -> str | None:
        if self._panel is None:
            return None
        if self._trained and self._state.revised > max(8, len(self._log) // 10):
            return "much of the history came late"
        return self._panel.refit_reason

    def job(self, reason: str) -> FitJob:
        assert self._plan is not None and self._panel is not None
        plan = self._plan
        # A model that has seen less than half of the history is no yardstick, nor a place to start.
        comparable = self._trained and self._state.revised < len(self._log) // 2
        return FitJob(
            site=self._site,
            instrument=self._name,
            reason=reason,
            plan=plan.name,
            next_step=self._next,
            revised=self._state.revised,
            history=History(closed_steps(plan.grid, *self._log.good(), self._next)),
            task=plan.task,
            methods=plan.methods,
            serving=self._panel.to_bytes() if comparable else None,
        )

    def install(self, job: FitJob, result: FitResult | None) -> None:
        """Let a fit's result serve, once it has caught up. None means that the fit failed."""
        if self._plan is None or self._panel is None or job.plan != self._plan.name:
            return
        self._state.revised = max(0, self._state.revised - job.revised)
        if result is None:
            self._panel.postpone_refit()
            return
        if job.next_step > self._next:
            return
        panel = Panel.from_bytes(result.panel)
        if self._next - job.next_step <= STEPS_PER_TURN:
            for index in range(job.next_step, self._next):
                panel.update(self._log.mean(*self._plan.grid.span(index)), published=False)
            panel.inherit(self._panel)
        else:
            self._next = job.next_step
        self._panel, self._trained, self._saved = panel, True, None
        self._state.fitted = True
        if self._state.newest is not None and not self._waiting:
            self.owe(self._state.newest, new_reading=False)
