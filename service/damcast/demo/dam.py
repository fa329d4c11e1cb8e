"""The simulated dam: its loads, its instruments, and a drain that clogs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from damcast.config.sites import SiteSettings, Written
from damcast.files.table import Table
from damcast.times import DAY

SITE = "demo"
FAULTY = "Piezometer P2"
HISTORY_DAYS = 6 * 365
LIVE_DAYS = 900
FAULT_BEGINS = 10  # days into the live readings
_FAULT_RATE, _FAULT_SIZE = 0.08, 9.0  # m a day, and m in the end

_LEVEL, _AIR = "Reservoir level", "Air temperature"
_UNITS = {
    _LEVEL: "m",
    _AIR: "°C",
    "Pendulum crest": "mm",
    "Pendulum base": "mm",
    "Piezometer P1": "m",
    FAULTY: "m",
    "Seepage weir": "L/s",
}


@dataclass(frozen=True)
class Dam:
    settings: SiteSettings
    readings: Table  # daily: the history, then the live days

    def rows(self, day: int) -> int:
        """The first row of a live day."""
        return (HISTORY_DAYS + day) * len(self.readings.names)


def simulate(today: int, seed: int = 1) -> Dam:
    """A dam whose last live day is `today`."""
    series = _series(np.random.default_rng(seed))
    days = HISTORY_DAYS + LIVE_DAYS
    times = (today // DAY - days + 1 + np.arange(days)) * DAY
    table = Table(
        list(series),
        np.tile(np.arange(len(series), dtype=np.int32), days),
        np.repeat(times, len(series)),
        np.column_stack(list(series.values())).round(2).ravel(),
    )
    instruments = {name: _settings(name, values[:HISTORY_DAYS]) for name, values in series.items()}
    return Dam(SiteSettings(timezone="UTC", instruments=instruments), table)


def _series(random: np.random.Generator) -> dict[str, NDArray[np.float64]]:
    day = np.arange(HISTORY_DAYS + LIVE_DAYS)
    # The live days begin as the reservoir rises towards its yearly peak.
    season = 2 * np.pi * (day - HISTORY_DAYS + 30) / 365.25

    def lagged(values: NDArray[np.float64], days: float) -> NDArray[np.float64]:
        return np.asarray(lfilter([1 / days], [1, 1 / days - 1], values - values[0]) + values[0])

    def noise(size: float, days: float = 1) -> NDArray[np.float64]:
        slow = np.asarray(lfilter([1], [1, 1 / days - 1], random.normal(size=len(day))))
        return np.asarray(size * slow / slow.std())

    level = 217 + 4 * np.sin(season) + lagged(noise(0.9, 60), 5)
    air = 17 - 8 * np.cos(season + 0.6) + noise(2, 4)
    head, warmth = (level - 205) / 15, lagged(air, 25) - 17
    fault = np.clip((day - HISTORY_DAYS - FAULT_BEGINS) * _FAULT_RATE, 0, _FAULT_SIZE)
    return {
        _LEVEL: level,
        _AIR: air,
        "Pendulum crest": 6 + 14 * head**2 - 0.55 * warmth + 0.0003 * day + noise(0.2, 3),
        "Pendulum base": 1 + 3 * head**2 - 0.08 * warmth + noise(0.06, 3),
        "Piezometer P1": 186 + 7 * lagged(head, 6) + noise(0.06, 4),
        FAULTY: 178 + 5 * lagged(head, 10) + noise(0.05, 4) + fault,
        "Seepage weir": 4 + 9 * head**2 - 0.1 * warmth + noise(0.25, 2),
    }


def _settings(name: str, history: NDArray[np.float64]) -> Written:
    if name in (_LEVEL, _AIR):
        return {"unit": _UNITS[name]}
    highest, spread = float(history.max()), float(np.ptp(history))
    parts = {"attention": 0.25, "warning": 0.6, "critical": 1.0}
    return {
        "unit": _UNITS[name],
        "limits": {level: {"high": round(highest + part * spread, 1)} for level, part in parts.items()},
        "drivers": {"level": _LEVEL, "temperature": _AIR},
    }
