"""What an alert rule is told, and what it may look at."""

import math
from typing import Protocol, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Struct

from damcast.alerts.episodes import By, Episodes
from damcast.config.sites import InstrumentSettings
from damcast.journal import Act
from damcast.readings import Flag, ReadingLog
from damcast.step import Step
from damcast.times import in_words
from damcast_schemas import Forecast

Memory = TypeVar("Memory", bound=Struct)


class Subject(Protocol):
    """The instrument that a rule watches."""

    name: str
    settings: InstrumentSettings
    zone: ZoneInfo
    step: Step
    log: ReadingLog
    episodes: Episodes

    @property
    def newest(self) -> int | None:
        """The time of the newest measurement."""

    @property
    def arrived(self) -> int:
        """When a reading last came."""

    @property
    def is_load(self) -> bool:
        """Whether it is another instrument's driver, and so follows the weather or the operator."""

    def drivers(self) -> dict[str, ReadingLog]:
        """The readings of each configured driver, by role. One that was never heard from has none."""

    def memory(self, name: str, kind: type[Memory]) -> Memory:
        """A rule's own state, changed in place. It is stored with every reading, so keep it small."""

    def reflag(self, time: int, flag: Flag) -> None:
        """Change the verdict on a reading between GOOD and SUSPECT."""

    def notice(self, topic: str, text: str | None) -> None:
        """Report something that is no alert, such as a stale driver, or with None that it is over."""


class Rule:
    """One instrument's watcher for one kind of alert. It overrides the calls that concern it."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.episodes = subject.episodes

    def suspects(self, time: int, value: float, late: bool) -> bool:
        """Whether a reading, not yet in the log, should be kept out of the models."""
        return False

    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        """A reading has entered the log. It is late unless it is now the newest measurement."""

    def catch_up(self) -> bool:
        """Do some milliseconds of slower work, after limit alerts have left. True if more remains."""
        return False

    def forecast(self, forecast: Forecast, time: int, new_reading: bool) -> None:
        """A forecast was made from the readings up to `time`, for a new reading or by a new model."""

    def deadline(self) -> int | None:
        """When, by the engine's clock, the rule wants `tick`."""
        return None

    def tick(self, deadline: int) -> None:
        """The deadline has passed. Afterwards the rule must have a later one, or none."""

    def reconfigured(self, by: By) -> None:
        """The instrument's settings have changed."""

    def acted(self, act: Act) -> None:
        """An operator's action on the instrument has been carried out on its log."""

    def amount(self, value: float, uncertainty: float = 0.0) -> str:
        """A value with its unit, and no more digits than its uncertainty warrants."""
        if 0 < uncertainty < math.inf:
            value = round(value, 1 - math.floor(math.log10(uncertainty)))
        return f"{value + 0.0:.10g} {self.subject.settings.unit}".rstrip()

    def when(self, time: int) -> str:
        return in_words(time, self.subject.zone)

    def read(self, time: int, value: float) -> str:
        return f"{self.subject.name} read {self.amount(value)} on {self.when(time)}"

    def since(self, slot: str) -> str:
        """A sentence on how long an episode has been open, or nothing if it is not."""
        episode = self.episodes.open.get(slot)
        return f" Open since {self.when(episode.opened)}." if episode else ""
