"""Checks readings that come from outside, and packs them into journal records."""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import msgspec

from damcast.bounds import MAX_MESSAGE_BYTES, check_instrument, check_site, check_time
from damcast.config.service import Config
from damcast.errors import BadInput
from damcast.journal import READINGS_PER_RECORD, Readings
from damcast.times import to_datetime, to_micros
from damcast_schemas import Reading

# float() alone would also take "1_000", padding and the digits of other scripts.
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Not JSON, but what Python and several loggers write for a failed measurement.
_BARE_NON_FINITE = re.compile(r'"value"\s*:\s*(-?(?:nan|inf(?:inity)?))', re.IGNORECASE)


class _Fields(msgspec.Struct):
    """A message before its checks. As in Protobuf's JSON, null is the same as absent."""

    site: Any = None
    instrument: Any = None
    time: Any = None
    value: Any = None


_decoder = msgspec.json.Decoder(_Fields, float_hook=float)


def check(message: bytes | None, config: Config) -> Reading:
    """The reading in a JSON message, with its time in UTC. Raises BadInput, and nothing else."""
    fields = _parse(message)
    site = "default" if fields.site in (None, "") else _text("site", fields.site)
    check_site(site)
    instrument = _text("instrument", fields.instrument)
    check_instrument(instrument)
    time = _time(_text("time", fields.time), site, config)
    return Reading(site=site, instrument=instrument, time=time, value=_value(fields.value))


def to_records(readings: Iterable[Reading], at: int) -> list[Readings]:
    """Journal records that keep each site's readings in the order given."""
    records: list[Readings] = []
    filling: dict[str, Readings] = {}
    for reading in readings:
        record = filling.get(reading.site)
        if record is None or len(record.values) == READINGS_PER_RECORD:
            record = filling[reading.site] = Readings(reading.site, at, [], [], [])
            records.append(record)
        record.instruments.append(reading.instrument)
        record.times.append(to_micros(reading.time))
        record.values.append(reading.value)
    return records


def _parse(message: bytes | None) -> _Fields:
    if not message:
        raise BadInput("message is empty")
    if len(message) > MAX_MESSAGE_BYTES:
        raise BadInput(f"message has {len(message)} bytes; a reading may have {MAX_MESSAGE_BYTES}")
    try:
        text = message.decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise BadInput(f"message is not UTF-8 (byte {error.start})") from None
    try:
        return _decoder.decode(text)
    except RecursionError:
        raise BadInput("message is nested too deeply") from None
    except msgspec.ValidationError as error:
        raise BadInput(f"message must be one JSON object with a reading's fields: {error}") from None
    except msgspec.DecodeError as error:
        if bare := _BARE_NON_FINITE.search(text):
            raise BadInput(f"value must be a finite number, not {bare[1]}") from None
        raise BadInput(f"message is not JSON: {error}") from None


def _text(field: str, given: object) -> str:
    if given is None:
        raise BadInput(f"{field} is missing")
    if not isinstance(given, str):
        raise BadInput(f"{field} must be a string, not {_shown(given)}")
    return given


def _time(text: str, site: str, config: Config) -> datetime:
    try:
        moment = msgspec.convert(text, datetime)
    except msgspec.ValidationError:
        raise BadInput(f"time must be RFC 3339, like 2012-03-04T10:30:00Z, not {_shown(text)}") from None
    if moment.tzinfo is None:
        settings = config.site(site)
        if settings.timezone is None:
            raise BadInput(f"time {_shown(text)} has no zone: add one, or set sites.{site}.timezone")
        moment = moment.replace(tzinfo=settings.zone)
    micros = to_micros(moment)
    check_time(micros)
    return to_datetime(micros)


def _value(given: Any) -> float:
    if given is None:
        raise BadInput("value is missing")
    if type(given) is float:
        value = given
    elif type(given) is int or (type(given) is str and _NUMBER.fullmatch(given)):
        value = float(str(given))  # a huge integer becomes infinity this way, and does not raise
    else:
        raise BadInput(f"value must be a finite number, not {_shown(given)}")
    if not math.isfinite(value):
        raise BadInput("value must be a finite number, and is too large for a double")
    return value


def _shown(given: object) -> str:
    if isinstance(given, list | dict):
        return "an array" if isinstance(given, list) else "an object"
    return msgspec.json.encode(given).decode()[:60]
