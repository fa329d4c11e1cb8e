"""Access tokens. The config holds only their hashes."""

import hashlib
import hmac
import secrets
from collections.abc import Mapping

from damcast.config.service import Role, Token
from damcast.errors import BadInput

LONGEST_NAME = 256


def new_token() -> str:
    """The prefix lets a scanner find one that has leaked."""
    return f"damcast_{secrets.token_urlsafe(32)}"


def digest(token: str) -> str:
    """With 256 random bits there is nothing to guess, so a salt or a slow hash would add nothing."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def matches(token: str, known: Token) -> bool:
    return hmac.compare_digest(digest(token), known.sha256.lower())


def name_of(token: str, known: Mapping[str, Token]) -> str | None:
    """Compares with them all, so that the time taken tells nothing."""
    names = [name for name, each in known.items() if matches(token, each)]
    return names[0] if names else None


def grants(token: Token, role: Role) -> bool:
    return role in token.roles or (role == "read" and "operate" in token.roles)


def bearer(authorization: str) -> str:
    """The token in an Authorization header; empty if it has none."""
    scheme, _, token = authorization.strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def check_name(name: str) -> None:
    if not name or name != name.strip() or not name.isprintable() or len(name) > LONGEST_NAME:
        raise BadInput(f"a token's name is 1 to {LONGEST_NAME} printable characters, with no space at an end")
