"""The journal's records: the engine's only input.

They are JSON and are kept for ever, so a field may be added but never renamed or removed.
Times are microseconds (see `damcast.times`).
"""

from typing import Literal, TypeAlias

import msgspec
from msgspec import Struct

from damcast.alerts.episodes import By
from damcast.config.sites import SiteSettings
from damcast_schemas import Level

# Bounds the time for which one record can hold up the next.
READINGS_PER_RECORD = 2000


class _Record(Struct, tag_field="type", omit_defaults=True):
    site: str
    at: int  # when damcast received it: the engine's clock


class Readings(_Record, tag="readings"):
    """Checked readings, as three columns of equal length."""

    instruments: list[str]
    times: list[int]
    values: list[float]
    more: bool | None = None  # set on the parts of a file: whether another follows at once
    units: dict[str, str] = {}  # by instrument, where its file gives one


class Configure(_Record, tag="configure"):
    """The site's settings from here on."""

    settings: SiteSettings
    who: str = ""
    note: str = ""


Verb = Literal[
    "ack", "shelve", "rebaseline", "retire", "reinstate", "replace", "datum", "withdraw", "restore"
]


class Act(_Record, tag="act"):
    """An operator's command."""

    id: str
    action: Verb
    instrument: str
    who: str
    note: str = ""
    alert: str = ""  # the episode, for ack and shelve
    level: Level | None = None  # at which the operator saw it
    # The end of a shelving, the reading to withdraw, or when the sensor, datum or normal changed.
    time: int | None = None
    offset: float | None = None  # how much higher the same state reads from then on

    @property
    def by(self) -> By:
        return By(self.at, self.who, self.note)


class Tick(_Record, tag="tick"):
    """A deadline has passed."""


Record: TypeAlias = Readings | Configure | Act | Tick

_decoder: msgspec.json.Decoder[Record] = msgspec.json.Decoder(Record)


def encode(record: Record) -> bytes:
    return msgspec.json.encode(record)


def decode(payload: bytes) -> Record:
    return _decoder.decode(payload)
