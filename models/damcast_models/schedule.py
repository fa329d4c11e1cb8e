"""When a refit falls due. Everything is counted in grid steps that have a reading."""

from dataclasses import dataclass

FIRST_FIT_READINGS = 12
_LEAST_WAIT = 8
_MOST_DOUBLINGS = 4


@dataclass
class Schedule:
    period: int
    readings: int  # in the history at the last refit
    fitted: bool = False
    since: int = 0  # readings since the last refit
    age: int = 0  # readings since the parameters were last replaced
    hold: int = 0  # readings still to wait after a failed job
    failures: int = 0  # jobs in a row that failed
    setbacks: int = 0  # refits in a row that replaced nothing
    searched_at: int = 0  # readings in the history at the last search for orders and sizes

    def count_reading(self) -> None:
        self.since += 1
        self.age += 1
        self.hold = max(self.hold - 1, 0)

    @property
    def interval(self) -> int:
        """A quarter more history, but at most half a season or two dozen readings, whichever is more."""
        longest = min(max(self.period // 2, 24), 200) if self.period >= 12 else 100
        return max(min(self.readings // 4, longest), _LEAST_WAIT)

    @property
    def reason(self) -> str | None:
        if self.hold:
            return None
        if not self.fitted:
            return "first fit" if self.readings + self.since >= FIRST_FIT_READINGS else None
        return "routine" if self.since >= self.interval else None

    @property
    def allows_early_refit(self) -> bool:
        """Large errors may bring a refit forward, but less and less while refits do not help."""
        wait = max(self.interval // 4, _LEAST_WAIT) * 2 ** min(self.setbacks, _MOST_DOUBLINGS)
        return self.fitted and not self.hold and self.since >= wait

    def search_is_due(self, readings: int) -> bool:
        """Once the history has doubled, or when the kept orders and sizes have stopped paying."""
        return readings >= 2 * self.searched_at or self.setbacks % 4 == 3

    def postpone(self) -> None:
        self.hold = _LEAST_WAIT * 2 ** min(self.failures, _MOST_DOUBLINGS)
        self.failures += 1
