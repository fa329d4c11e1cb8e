"""Page and resume tokens. Each holds all that is needed to go on, so any worker can take it."""

import base64
import re
from typing import TypeVar

import msgspec

from damcast.errors import BadInput

T = TypeVar("T")

_POSITION = re.compile(r"[0-9]{1,18}-[0-9]{1,18}")
_BAD = "the token is not one that this call gave out"


class Expired(Exception):
    """The stream no longer has the entry that a client stopped at, so it may have lost later ones too."""


def encode(purpose: str, place: object) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode((purpose, place))).decode().rstrip("=")


def decode(token: str, purpose: str, shape: type[T]) -> T:
    try:
        written = base64.b64decode(token + "=" * (-len(token) % 4), altchars=b"-_", validate=True)
        found, place = msgspec.json.decode(written, type=tuple[str, msgspec.Raw])
        if found == purpose:
            return msgspec.json.decode(place, type=shape)
    except (ValueError, RecursionError, msgspec.DecodeError):
        pass
    raise BadInput(_BAD)


def position(text: str) -> str:
    """A token's place in a stream. Redis's own refusal of a bad one would pass for an outage."""
    if not _POSITION.fullmatch(text):
        raise BadInput(_BAD)
    return text
