"""Wording for a file's summary and its errors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

_SHOWN = 6


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(items: Sequence[str]) -> str:
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + more


def on_lines(lines: ArrayLike) -> str:
    """Such as 'lines 1-4, 9'."""
    numbers = np.unique(lines)
    gaps = np.diff(numbers) > 1
    firsts, lasts = numbers[np.append(True, gaps)], numbers[np.append(gaps, True)]
    spans = [str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts.tolist(), lasts.tolist(), strict=True)]
    return f"line{'' if len(numbers) == 1 else 's'} {some(spans)}"


def quoted(cell: object) -> str:
    return repr(str(cell)[:40])
