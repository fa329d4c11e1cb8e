"""How often a client may ask: a leaky bucket for each."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from time import monotonic
from typing import NamedTuple

CLIENTS_KEPT = 10_000


class Rate(NamedTuple):
    per_second: float
    burst: int


class Allowances:
    def __init__(self, rate: Rate, clock: Callable[[], float] = monotonic) -> None:
        self._rate, self._clock = rate, clock
        self._left: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()  # how much, and when

    def wait(self, client: Hashable) -> float:
        """Seconds until the client may ask again; 0 if it may now."""
        return max(0.0, 1 - self._available(client)) / self._rate.per_second

    def spend(self, client: Hashable) -> None:
        self._left[client] = self._available(client) - 1, self._clock()
        self._left.move_to_end(client)
        if len(self._left) > CLIENTS_KEPT:
            self._left.popitem(last=False)

    def _available(self, client: Hashable) -> float:
        if client not in self._left:
            return self._rate.burst
        left, then = self._left[client]
        return min(self._rate.burst, left + (self._clock() - then) * self._rate.per_second)
