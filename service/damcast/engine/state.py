"""What the engine keeps across a restart, and what each batch changes of it."""

from dataclasses import dataclass, field

import msgspec
from msgspec import Struct

from damcast.alerts.episodes import EpisodeBook
from damcast.bounds import EARLIEST
from damcast.config.sites import SiteSettings
from damcast.readings import Flag
from damcast_schemas import Alert, Forecast


class InstrumentState(Struct, omit_defaults=True):
    """Written with every reading, so it stays small."""

    count: int = 0  # readings taken in, corrections included
    first: int | None = None  # the time that long steps are counted from
    newest: int | None = None  # of the newest measurement
    arrived: int = 0  # when a reading last came
    floor: int = EARLIEST  # see ReadingLog.floor
    step: str | None = None  # as inferred
    fitted: bool = False
    owes_forecast: bool = False
    revised: int = 0  # readings that came too late for the serving model
    episodes: EpisodeBook = msgspec.field(default_factory=EpisodeBook)


class Checkpoint(Struct):
    """A fitted model. A restart feeds it the steps from `next_step` on."""

    plan: str
    next_step: int
    panel: bytes


@dataclass
class Changes:
    """What the engine has done to one site since it was last asked. Stored as a whole or not at all."""

    site: str
    settings: SiteSettings | None = None
    readings: dict[str, list[tuple[int, float, Flag]]] = field(default_factory=dict)
    states: dict[str, InstrumentState] = field(default_factory=dict)
    models: dict[str, bytes] = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    # For the log and the metrics: (instrument, cause, detail).
    faults: list[tuple[str, str, str]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.settings or self.states or self.models or self.alerts or self.faults)
