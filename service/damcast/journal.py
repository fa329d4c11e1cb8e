"""The journal's records: the engine's only input.

They are JSON and are kept for ever, so a field may be added but never renamed or removed.
Times are microseconds (see `damcast.times`).
"""

from typing import TypeAlias

import msgspec
from msgspec import Struct

from damcast.config.sites import SiteSettings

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
    more: bool = False  # part of a file whose next record follows at once


class Configure(_Record, tag="configure"):
    """The site's settings from here on."""

    settings: SiteSettings


Record: TypeAlias = Readings | Configure

_decoder: msgspec.json.Decoder[Record] = msgspec.json.Decoder(Record)


def encode(record: Record) -> bytes:
    return msgspec.json.encode(record)


def decode(payload: bytes) -> Record:
    return _decoder.decode(payload)
