"""The messages of `proto/damcast/v1/messages.proto` as Python types.

`msgspec.json.encode` writes them as JSON that Protobuf's own parser accepts.
"""

from datetime import datetime
from typing import Literal

from msgspec import Struct

Kind = Literal["limit", "forecast", "behaviour", "rate", "sensor", "silence"]
Level = Literal["attention", "warning", "critical"]
AlertState = Literal["raised", "escalated", "eased", "acknowledged", "shelved", "cleared"]


class Reading(Struct, frozen=True, kw_only=True):
    site: str = "default"
    instrument: str
    time: datetime
    value: float


class Point(Struct, frozen=True, gc=False):
    time: datetime
    value: float
    lower: float
    upper: float


class Forecast(Struct, frozen=True, kw_only=True):
    site: str
    instrument: str
    origin: datetime
    step: str
    method: str
    fitted: bool
    coverage: float
    points: list[Point]
    period: int
    weights: dict[str, float]


class Alert(Struct, frozen=True, kw_only=True):
    id: str
    sequence: int
    site: str
    instrument: str
    kind: Kind
    level: Level
    state: AlertState
    time: datetime
    value: float
    threshold: float
    message: str
    opened: datetime
    acknowledged: bool = False
    shelved_until: datetime | None = None
    who: str = ""
    note: str = ""


class Action(Struct, frozen=True, kw_only=True):
    id: str
    site: str
    instrument: str
    action: str
    alert: str
    time: datetime
    who: str
    note: str
    done: bool
    message: str


class Rejected(Struct, frozen=True, kw_only=True):
    original: bytes
    source: str
    reason: str
    time: datetime
    preview: str
