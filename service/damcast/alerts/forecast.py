"""`forecast`: a limit that has not been crossed is expected to be, within the horizon."""

from damcast.alerts.episodes import Finding
from damcast.alerts.limit import Breach
from damcast.alerts.rule import Rule
from damcast.times import to_micros
from damcast_schemas import Forecast, Point

SLOT = "forecast"


class ForecastRule(Rule):
    def forecast(self, forecast: Forecast, time: int, new_reading: bool) -> None:
        subject = self.subject
        index = subject.log.find(time)
        if subject.settings.forecast_alert == "off" or index is None:
            return
        reading = subject.log.values[index]
        if crossing := self._worst_crossing(forecast, reading):
            self.episodes.found(SLOT, "forecast", time, self._finding(forecast, time, reading, *crossing))
        elif SLOT in self.episodes.open:
            self.episodes.not_found(SLOT, time, reading, self._all_clear(forecast, time, reading))

    def reconfigured(self, at: int) -> None:
        settings = self.subject.settings
        episode = self.episodes.open.get(SLOT)
        if episode and (settings.forecast_alert == "off" or not settings.methods):
            message = f"Forecast alerts were turned off for {self.subject.name}."
            self.episodes.clear(SLOT, at, episode.finding.value, message)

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
        read = f"{self.subject.name} read {self.amount(reading)} on {self.when(time)}"
        limit = f"its {finding.level} limit of {self.amount(finding.threshold)}"
        if (reading > finding.threshold) if finding.cause == "high" else (reading < finding.threshold):
            return f"{read}: it has crossed {limit}, as forecast. The limit alert takes over."
        end = self.when(to_micros(forecast.points[-1].time))
        return f"{read}, and is no longer expected to cross {limit} by {end}.{self.since(SLOT)}"
