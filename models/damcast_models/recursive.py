"""The life of a method that is a recursion on a short memory: ARIMA and exponential smoothing."""

import math
from abc import abstractmethod
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar, get_type_hints

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.frame import Frame, stretch
from damcast_models.gaps import WILD, without_spikes

LEAST_READINGS = 12
NOTHING: Array = np.empty(0)


class Recursion(Protocol):
    """Fitted coefficients, on unit scale. The memory is an array that the caller keeps."""

    def start(self, series: Array) -> tuple[Array, int]:
        """The memory to enter a gap-free series with, and how many of its values that has used up."""

    def step(self, memory: Array, value: float) -> Array:
        """The memory after one more value. A gap (NaN) takes the model's own forecast."""

    def expected(self, memory: Array) -> float:
        """The forecast of the next value."""

    def forecast(self, memory: Array, unsettled: Array, horizon: int) -> Array:
        """Step through `unsettled` without keeping it, and forecast from there."""


Model = TypeVar("Model", bound=Recursion)


class Position(NamedTuple):
    """All that a reading changes."""

    step: int  # of the next reading
    memory: Array
    wild: bool = False  # the last reading was far outside the fitted range


_UNPLACED = Position(0, NOTHING)


@dataclass
class Recursive(Forecaster, Generic[Model]):
    """A subclass annotates `model` with its class, so that a state can be restored."""

    # A longer period is taken out as harmonics; 1 means that the method ignores the period.
    longest_season: ClassVar[int] = 1

    horizon: int
    frame: Frame
    model: Model
    position: Position = _UNPLACED
    noise: float = 0.0  # the one-step standard error, on unit scale

    @classmethod
    @abstractmethod
    def _estimate(cls, series: Array, frame: Frame, task: Task, previous: Model | None) -> Model: ...

    @classmethod
    def _frame(cls, values: Array, task: Task) -> Frame:
        return Frame.fit(values, task, cls.longest_season)

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        values = screened(history)
        frame = cls._frame(values, task)
        old = previous.model if previous and previous.frame.season == frame.season else None
        return cls._trained(frame.training(values), frame, task, old)._placed(values, len(values))

    @classmethod
    def _trained(cls, series: Array, frame: Frame, task: Task, previous: Model | None) -> Self:
        return cls(task.horizon, frame, cls._estimate(series, frame, task, previous))

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        return self._placed(screened(history), self.position.step - back)

    def residuals(self, history: History) -> Array:
        """Each reading less its one-step forecast, for a history that ends where this model stands.

        NaN at gaps and spikes, in the start-up, and before the stretch that the model is run over.
        """
        values = screened(history)
        first = self.position.step - len(values)
        return values - self.frame.readings(self._run(values, first)[1], first)

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.position = self._after(value)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        position = self.position if provisional is None else self._after(provisional)
        return self.frame.readings(self._path(position.memory), position.step)

    def spread(self) -> Array | None:
        """From the forecast's response to one error of the usual size."""
        model, (step, memory, _) = self.model, self.position
        calm, shocked = (model.step(memory, model.expected(memory) + error) for error in (0.0, self.noise))
        response = self._path(shocked) - self._path(calm)
        errors = np.sqrt(np.cumsum(np.append(self.noise, response[:-1]) ** 2))
        path = self._path(memory)
        return (self.frame.readings(path + errors, step) - self.frame.readings(path - errors, step)) / 2

    def _path(self, memory: Array) -> Array:
        return self.model.forecast(memory, NOTHING, self.horizon)

    def _take(self, memory: Array, observed: float, step: int) -> Array:
        return self.model.step(memory, observed)

    def _after(self, value: float) -> Position:
        step, memory, was_wild = self.position
        observed = float(self.frame.observed(np.array([value]), step)[0])
        # A standardised series spans about four units. One wild reading is skipped; a second is believed.
        wild = was_wild if math.isnan(observed) else abs(observed) > 4 * WILD
        return Position(step + 1, self._take(memory, math.nan if wild > was_wild else observed, step), wild)

    def _placed(self, values: Array, step: int) -> Self:
        """Positioned after `values`, which end just before `step`."""
        first = step - len(values)
        memory, expected = self._run(values, first)
        errors = self.frame.observed(values, first) - expected
        errors = errors[~np.isnan(errors)]
        noise = math.sqrt(float(errors @ errors) / max(len(errors), 1))
        return replace(self, position=Position(step, memory), noise=noise)

    def _run(self, values: Array, first_step: int) -> tuple[Array, Array]:
        """The memory after the values, and the one-step forecast of each on unit scale."""
        observed, steps = self.frame.observed(values, first_step), stretch(values, self.frame.season)
        memory, used = self.model.start(self.frame.training(values, first_step))
        expected = np.full(len(values), np.nan)
        for step in [*steps[used:], *range(steps[-1] + 1, len(values))]:
            expected[step] = self.model.expected(memory)
            memory = self.model.step(memory, float(observed[step]))
        return memory, expected

    def state(self) -> State:
        return _plain(self) | {"position": self.position._asdict() | {"memory": self.position.memory.copy()}}

    @classmethod
    def restore(cls, state: State) -> Self:
        restored: Self = _built(cls, state | {"position": Position(**state["position"])})
        return restored


def screened(history: History) -> Array:
    """The values without spikes, if enough of them remain."""
    values = without_spikes(history.values)
    readings = np.count_nonzero(~np.isnan(values))
    if readings < LEAST_READINGS:
        raise CannotFit(f"it needs {LEAST_READINGS} readings and has {readings}")
    return values


def _plain(instance: Any) -> State:
    return {name: _plain(part) if is_dataclass(part) else part for name, part in fields_of(instance).items()}


def _built(kind: Any, state: State) -> Any:
    kinds = get_type_hints(kind)
    return kind(
        **{
            name: _built(kinds[name], part) if isinstance(part, dict) else part
            for name, part in state.items()
        }
    )
