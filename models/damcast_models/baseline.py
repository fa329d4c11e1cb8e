"""The life of a baseline, whose whole state is a few past readings."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

from damcast_models.codec import fields_of
from damcast_models.contract import Array, Drivers, Forecaster, State


@dataclass
class Baseline(Forecaster):
    horizon: int
    window: Array  # oldest first, without gaps

    @abstractmethod
    def _after(self, value: float) -> Array:
        """The window after one more step."""

    @abstractmethod
    def _path(self, window: Array) -> Array: ...

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.window = self._after(value)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        return self._path(self.window if provisional is None else self._after(provisional))

    def state(self) -> State:
        return fields_of(self)

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(**state)
