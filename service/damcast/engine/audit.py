"""A change of settings in words, for the audit trail."""

from collections.abc import Iterator
from typing import Any

import msgspec


def differences(old: object, new: object) -> str:
    """Each key that differs, with its old and new values."""
    before, after = (dict(_leaves(msgspec.to_builtins(each))) for each in (old, new))
    keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    return "; ".join(f"{key}: {_shown(before.get(key))} -> {_shown(after.get(key))}" for key in keys)


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _leaves(each, f"{key}.{name}" if key else name)
    else:
        yield key, value


def _shown(value: object) -> str:
    return "not set" if value is None else msgspec.json.encode(value).decode()
