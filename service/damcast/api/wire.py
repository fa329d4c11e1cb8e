"""Between damcast's values and Protobuf's."""

from datetime import datetime
from typing import Any

import msgspec
from google.protobuf.timestamp_pb2 import Timestamp

from damcast.bounds import EARLIEST, LATEST
from damcast.errors import BadInput
from damcast.store.overview import Summary
from damcast.times import SECOND
from damcast_schemas.v1 import service_pb2 as pb


def fields(message: msgspec.Struct) -> dict[str, Any]:
    """What the constructor of the Protobuf message of the same name takes."""
    found: dict[str, Any] = msgspec.to_builtins(message, builtin_types=[datetime])
    return found


def timestamp(time: int) -> Timestamp:
    return Timestamp(seconds=time // SECOND, nanos=time % SECOND * 1000)


def micros(given: Timestamp, field: str) -> int:
    time = given.seconds * SECOND + given.nanos // 1000
    if not (EARLIEST <= time < LATEST and 0 <= given.nanos < 10**9):
        raise BadInput(f"{field} must be a valid timestamp in the years 1800 to 2199")
    return time


def instrument(summary: Summary) -> pb.Instrument:
    state = summary.state
    return pb.Instrument(
        site=summary.site,
        name=summary.name,
        unit=summary.unit,
        step=summary.step,
        last_time=None if state.newest is None else timestamp(state.newest),
        last_value=state.value,
        level=summary.alerts[0].level if summary.alerts else "",
        retired=state.retired,
    )
