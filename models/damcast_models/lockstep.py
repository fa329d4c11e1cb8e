"""Running the same work for many instruments, a stage at a time.

A reading passes through so much code that none of it is still in the processor's caches at the next one.
Taking a few dozen instruments through one stage before any starts the next halves the time. The work is
a generator that yields the name of the stage that it is about to begin, and does the same sums either way.
"""

from collections.abc import Generator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

T = TypeVar("T")
Staged: TypeAlias = Generator[str, None, T]


def together(works: Sequence[Staged[T]]) -> list[T]:
    """Their results, in order. None may touch what another uses."""
    results: dict[int, T] = {}
    waiting = {"": list(range(len(works)))}
    # Whoever runs a model judges what it returns, NaN and infinity included.
    with np.errstate(all="ignore"):
        while waiting:
            for number in waiting.pop(next(iter(waiting))):
                try:
                    waiting.setdefault(next(works[number]), []).append(number)
                except StopIteration as end:
                    results[number] = end.value
    return [results[number] for number in range(len(works))]


def alone(work: Staged[T]) -> T:
    with np.errstate(all="ignore"):
        try:
            while True:
                next(work)
        except StopIteration as end:
            result: T = end.value
            return result
