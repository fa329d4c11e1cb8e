"""What damcast accepts as a name, a time and a size, wherever it comes from."""

import re
from datetime import UTC, datetime

from damcast.errors import BadInput
from damcast.times import to_micros

MAX_NAME = 256
MAX_MESSAGE_BYTES = 64 * 1024
MAX_INSTRUMENTS = 50_000  # of one site
MAX_HORIZON = 1000
MAX_PERIOD = 100_000
EARLIEST = to_micros(datetime(1800, 1, 1, tzinfo=UTC))
LATEST = to_micros(datetime(2200, 1, 1, tzinfo=UTC))

_SITE = re.compile(r"[A-Za-z0-9_.-]+")


def check_site(name: str) -> None:
    if len(name) > MAX_NAME or not _SITE.fullmatch(name):
        raise BadInput(f"site {name[:40]!r} must be 1 to {MAX_NAME} letters, digits, '_', '.' or '-'")


def check_instrument(name: str) -> None:
    if len(name) > MAX_NAME or not name.strip() or not name.replace("\xa0", " ").isprintable():
        raise BadInput(f"instrument {name[:40]!r} must be 1 to {MAX_NAME} printable characters")


def check_time(micros: int) -> None:
    if not EARLIEST <= micros < LATEST:
        raise BadInput("time must be in the years 1800 to 2199")
