"""Running the same work for many instruments, a stage at a time.

A reading passes through so much code that none of it is still in the processor's caches at the next one.
Taking a few dozen instruments through one stage before any starts the next is far quicker. The work is
a generator that yields the stage that it is about to begin, and has the same result alone or in company.
"""

from collections.abc import Callable, Generator, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

T = TypeVar("T")


class Joint(NamedTuple):
    """A stage that is one call, for the items of all who have the same `shape`."""

    call: Callable[[list[Any]], None]
    shape: Hashable
    item: Any


Staged: TypeAlias = Generator[str | Joint, None, T]


def together(works: Sequence[Staged[T]]) -> list[T]:
    """Their results, in order. None may touch what another uses."""
    results: dict[int, T] = {}
    waiting: dict[Hashable, dict[int, Any]] = {"": dict.fromkeys(range(len(works)))}
    # Whoever runs a model judges what it returns, NaN and infinity included.
    with np.errstate(all="ignore"):
        while waiting:
            key = next(iter(waiting))
            items = waiting.pop(key)
            errors = _call(key[0], items) if isinstance(key, tuple) else {}
            for number in items:
                try:
                    stage = works[number].throw(errors[number]) if errors else next(works[number])
                except StopIteration as end:
                    results[number] = end.value
                else:
                    following, item = (stage, None) if isinstance(stage, str) else (stage[:2], stage.item)
                    waiting.setdefault(following, {})[number] = item
    return [results[number] for number in range(len(works))]


def _call(call: Callable[[list[Any]], None], items: dict[int, Any]) -> dict[int, Exception]:
    try:
        call(list(items.values()))
    except Exception as error:
        return dict.fromkeys(items, error)
    return {}


def alone(work: Staged[T]) -> T:
    return together([work])[0]
