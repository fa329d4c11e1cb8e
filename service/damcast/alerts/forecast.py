"""`forecast`: a limit that has not been crossed is expected to be, within the horizon."""

from msgspec import Struct

from damcast.alerts.episodes import RANK, By, Finding
from damcast.alerts.limit import Breach
from damcast.alerts.rule import Rule, Subject
from damcast.journal import Act
from damcast.readings import Flag
from damcast.times import to_micros
from damcast_schemas import Forecast, Point

SLOT = "forecast"


class Pending(Struct, array_like=True):
    afresh: By | None = None  # the next forecast is judged with no delay, because of this


class ForecastRule(Rule):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._pending = subject.memory(SLOT, Pending)

    def forecast(self, forecast: Forecast, time: int, new_reading: bool) -> None:
        subject, episode = self.subject, self.episodes.open.get(SLOT)
        index, afresh, self._pending.afresh = subject.log.find(time), self._pending.afresh, None
        if subject.settings.forecast_alert == "off" or index is None or subject.log.flags[index] != Flag.GOOD:
            return
        reading = subject.log.values[index]
        crossing = self._worst_crossing(forecast, reading)
        finding = crossing and self._finding(forecast, time, reading, *crossing)
        if episode and _has_come(episode.finding, reading):
            afresh = afresh or By(time)
        if afresh and finding:
            self.episodes.restate(SLOT, "forecast", time, finding, afresh)
        elif afresh and episode:
            self.episodes.clear(SLOT, afresh, reading, self._all_clear(forecast, time, reading))
        elif finding and (new_reading or not episode or RANK[finding.level] > RANK[episode.finding.level]):
            self.episodes.found(SLOT, "forecast", time, finding, subject.settings.clear_after)
        elif episode and new_reading:
            message = self._all_clear(forecast, time, reading)
            self.episodes.not_found(SLOT, time, reading, message, subject.settings.clear_after)

    def reconfigured(self, by: By) -> None:
        self._pending.afresh = by
        if self.subject.settings.forecast_alert == "off" or not self.subject.settings.methods:
            self.episodes.clear(SLOT, by, None, f"Forecast alerts were turned off for {self.subject.name}.")

    def acted(self, act: Act) -> None:
        self._pending.afresh = act.by
        if act.action == "replace" and act.offset is None:
            self.episodes.clear(
                SLOT, act.by, None, f"{self.subject.name} was replaced, so its forecasts start afresh."
            )

    def _worst_crossing(self, forecast: Forecast, reading: float) -> tuple[Breach, Point, float] | None:
        """The first point beyond the worst limit. One that the reading is beyond already is `limit`'s."""
        by_interval = self.subject.settings.forecast_alert == "interval"
        for level, band in self.subject.settings.limits.worst_first():
            for point in forecast.points:
                lowest, highest = (point.lower, point.upper) if by_interval else (point.value, point.value)
                if band.high is not None and reading <= band.high < highest:
                    return Breach(level, "high", band.high), point, highest
                if band.low is not None and reading >= band.low > lowest:
                    return Breach(level, "low", band.low), point, lowest
            if (band.high is not None and reading > band.high) or (
                band.low is not None and reading < band.low
            ):
                break
        return None

    def _finding(
        self, forecast: Forecast, time: int, reading: float, breach: Breach, point: Point, value: float
    ) -> Finding:
        interval = f"{forecast.coverage * 100:g}% interval"
        by_interval = self.subject.settings.forecast_alert == "interval"
        doubt = min(point.upper - point.lower, abs(value - breach.threshold) * 10)
        message = (
            f"{self.subject.name} {'may' if by_interval else 'is expected to'} go {breach.direction} its "
            f"{breach.level} limit of {self.amount(breach.threshold)} on {self.when(to_micros(point.time))}. "
            f"Rule: the forecast's {interval if by_interval else 'value'} crosses the limit within "
            f"{len(forecast.points)} steps of {forecast.step}. Forecast {self.amount(point.value, doubt)}, "
            f"{interval} {self.amount(point.lower, doubt)} to {self.amount(point.upper, doubt)}. "
            f"It read {self.amount(reading)} on {self.when(time)}.{self.since(SLOT)}"
        )
        return Finding(breach.level, value, breach.threshold, message, breach.side)

    def _all_clear(self, forecast: Forecast, time: int, reading: float) -> str:
        finding = self.episodes.open[SLOT].finding
        read = self.read(time, reading)
        limit = f"its {finding.level} limit of {self.amount(finding.threshold)}"
        if _has_come(finding, reading):
            return f"{read}: it has crossed {limit}, as forecast. The limit alert takes over."
        end = self.when(to_micros(forecast.points[-1].time))
        return f"{read}, and is no longer expected to cross {limit} by {end}.{self.since(SLOT)}"


def _has_come(expected: Finding, reading: float) -> bool:
    return reading > expected.threshold if expected.cause == "high" else reading < expected.threshold
