"""The page's proof of a sign-in: the token, masked with a pad made from its hash, a nonce and an expiry.

Any worker can check it from the config alone, so the page can still tell of an outage of Redis. The config
is not enough to make one, as that takes the token. The cookie, which a browser also sends to the host's
other ports, is not enough to learn the token or to move the expiry, as that takes the hash.
"""

import base64
import hashlib
import secrets
from collections.abc import Mapping

from damcast.access.tokens import matches
from damcast.config.service import Token
from damcast.times import DAY

LIFETIME = 30 * DAY

_EXPIRY_BYTES, _NONCE_BYTES = 8, 16
# One for a token of ours has 100 characters. A stranger's is tried against every token before any rate limit.
_LONGEST = 512


def seal(token: str, known: Token, now: int) -> str:
    head = (now + LIFETIME).to_bytes(_EXPIRY_BYTES) + secrets.token_bytes(_NONCE_BYTES)
    return base64.urlsafe_b64encode(head + _masked(token.encode(), known, head)).decode().rstrip("=")


def name_in(cookie: str, known: Mapping[str, Token], now: int) -> str | None:
    if len(cookie) > _LONGEST:
        return None
    try:
        raw = base64.urlsafe_b64decode(cookie + "=" * (-len(cookie) % 4))
    except ValueError:
        return None
    head, body = raw[: _EXPIRY_BYTES + _NONCE_BYTES], raw[_EXPIRY_BYTES + _NONCE_BYTES :]
    if not body or int.from_bytes(head[:_EXPIRY_BYTES]) <= now:
        return None
    tokens = {name: _masked(body, each, head).decode(errors="replace") for name, each in known.items()}
    names = [name for name, token in tokens.items() if matches(token, known[name])]
    return names[0] if names else None


def _masked(text: bytes, known: Token, head: bytes) -> bytes:
    """Its own inverse."""
    pad = hashlib.shake_256(b"damcast cookie" + bytes.fromhex(known.sha256) + head).digest(len(text))
    return (int.from_bytes(text) ^ int.from_bytes(pad)).to_bytes(len(text))
