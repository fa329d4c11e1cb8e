"""What every forecasting method provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# Arrays, bytes, text, numbers, None, and lists and dicts of those. Never other objects.
State: TypeAlias = dict[str, Any]

# One grid step's loads by role ("level", "temperature", "rain"); NaN where there was no reading.
Drivers: TypeAlias = Mapping[str, float]


class CannotFit(Exception):
    """A method declines a series. The message gives the reason in an engineer's words."""


@dataclass(frozen=True)
class Task:
    """What to forecast. Lengths are in grid steps."""

    horizon: int
    period: int = 1
    # The exact length of each calendar cycle, shortest first: (48.0, 17532.0) for 30-minute steps.
    cycles: tuple[float, ...] = ()
    coverage: float = 0.95
    seed: int = 0
    # Fixes the order of `arima` and `sarima`: (p, d, q) or (p, d, q, P, D, Q). Empty means search.
    order: tuple[int, ...] = ()


@dataclass(frozen=True)
class History:
    """Closed grid steps, oldest first, with NaN for a gap. Drivers are aligned with the values."""

    values: Array
    drivers: Mapping[str, Array] = field(default_factory=dict)

    def until(self, stop: int) -> "History":
        """The steps before `stop`."""
        return History(self.values[:stop], {role: loads[:stop] for role, loads in self.drivers.items()})

    def drivers_at(self, step: int) -> Drivers | None:
        return {role: float(loads[step]) for role, loads in self.drivers.items()} or None


class Forecaster(ABC):
    """A fitted method, positioned after the last closed step that it has seen."""

    name: ClassVar[str]

    @classmethod
    @abstractmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        """The heavy path. With `previous`, keep its orders and sizes and start from its parameters."""

    @abstractmethod
    def update(self, value: float, drivers: Drivers | None = None) -> None:
        """Take in one closed step (NaN for a gap), at a cost that does not grow with the history."""

    @abstractmethod
    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        """The next `horizon` steps. A provisional value counts as one more step, and is not kept."""

    def spread(self) -> Array | None:
        """The model's own standard error at each horizon, if it has one."""
        return None

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        """The same parameters, positioned after `history`, which ends `back` steps before this model.

        Past readings may differ from those it saw. A method with parameters worth keeping overrides this.
        """
        return self.fit(history, task, self)

    @property
    def refit_reason(self) -> str | None:
        """Why the model itself thinks that its parameters are out of date."""
        return None

    @abstractmethod
    def state(self) -> State: ...

    @classmethod
    @abstractmethod
    def restore(cls, state: State) -> Self: ...
