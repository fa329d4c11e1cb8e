"""One instrument, in this process: a reading, a refit, and a long history."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from statsforecast.models import AutoARIMA

from benchmarks.speed.plain import Plain
from benchmarks.speed.series import LOGGED, MONTHLY, Kind
from benchmarks.speed.table import Row, at_most, duration, faster
from damcast.config.service import KeepSettings
from damcast.config.sites import SiteSettings
from damcast.engine.replay import settle
from damcast.engine.site import Site
from damcast.journal import Readings
from damcast.store.batch import Batch
from damcast.times import DAY
from damcast_models.contract import Array, History
from damcast_models.extension import MOST_TRAINING_STEPS
from damcast_models.methods.ssa_arima_neural import SsaArimaNeural
from damcast_models.panel import Panel
from damcast_models.refit import refit, renew

LENGTHS = {MONTHLY: 400, LOGGED: LOGGED.per_year}
TURNS, CALLS = 7, 48


def side_by_side(*works: Callable[[int], object], turns: int = TURNS, calls: int = CALLS) -> list[float]:
    """The seconds that a call of each takes: the median over turns, after one to warm up."""
    taken = np.empty((turns + 1, len(works)))
    for turn, at in np.ndindex(taken.shape):
        start = time.perf_counter()
        for call in range(turn * calls, (turn + 1) * calls):
            works[at](call)
        taken[turn, at] = (time.perf_counter() - start) / calls
    return list(np.median(taken[1:], axis=0))


def readings() -> Iterator[Row]:
    for kind, length in LENGTHS.items():
        values = kind.values(-length, (TURNS + 1) * CALLS)
        panel = refit(History(values[:length]), kind.task, ["auto"], None).panel
        yield _flagship(kind, values, length)
        yield _auto(kind, values, length, panel)


def _flagship(kind: Kind, values: Array, length: int) -> Row:
    model = SsaArimaNeural.fit(History(values[:length]), kind.task)
    plain, new = Plain(values[:length], model), values[length:].tolist()

    def ours(call: int) -> None:
        model.update(new[call])
        model.forecast()

    seconds, theirs = side_by_side(ours, lambda call: plain.forecast_after(new[call]))
    return faster(f"A reading, `ssa-arima-neural`, {kind.name}", seconds, "the plain way", theirs, 60)


def _auto(kind: Kind, values: Array, length: int, panel: Panel) -> Row:
    task, new = kind.task, values[length:].tolist()
    # Both choices make `forward` cheaper on the 30-minute series: no season of 48, and no more history
    # than our members are trained on.
    kept = min(length, MOST_TRAINING_STEPS)
    peer = AutoARIMA(season_length=task.period if kind is MONTHLY else 1).fit(values[length - kept : length])

    def ours(call: int) -> None:
        """As the service does it: forecast from the open step, and close that at the next reading."""
        if panel.forecast(new[call]).method != "auto" or panel.take_faults():
            raise RuntimeError("a member of `auto` has failed, which would flatter it")
        panel.update(new[call])

    def forward(call: int) -> None:
        stop = length + call + 1
        peer.forward(values[stop - kept : stop], task.horizon, level=[round(100 * task.coverage)])

    seconds, theirs = side_by_side(ours, forward)
    return faster(f"A reading, `auto`, {kind.name}", seconds, "AutoARIMA's `forward`", theirs, 2)


def routine_refit() -> Iterator[Row]:
    """The job's contest spares a member that loses its last fit, so every member is then fitted once more."""
    task, length, turns = MONTHLY.task, LENGTHS[MONTHLY], 3
    series = [MONTHLY.values(-length, 0, shape) for shape in range(turns + 1)]
    serving = [refit(History(values[:-24]), task, ["auto"], None).panel for values in series]
    for panel, values in zip(serving, series, strict=True):
        for value in values[-24:].tolist():
            panel.update(value)
    seconds, theirs = side_by_side(
        lambda call: renew(
            History(series[call]), refit(History(series[call]), task, ["auto"], serving[call]).panel
        ),
        lambda call: AutoARIMA(season_length=task.period).fit(series[call]),
        turns=turns,
        calls=1,
    )
    yield faster("A routine refit of `auto`, monthly", seconds, "a fit of AutoARIMA", theirs, 5)


def long_history() -> Iterator[Row]:
    """Both have the same last three years, and the same readings after them."""
    turns, calls = 10, 192
    values = LOGGED.values(-30 * LOGGED.per_year, (turns + 1) * calls).tolist()
    works = [_engine(LOGGED, values[(30 - years) * LOGGED.per_year :], years) for years in (30, 3)]
    long, short = side_by_side(*works, turns=turns, calls=calls)
    work = "A reading through the engine after 30 years, 30-minute"
    yield at_most(work, duration(long), f"after 3 years: {duration(short)}", long / short, 1.2)


def _engine(kind: Kind, values: list[float], years: int) -> Callable[[int], None]:
    """Load and fit that many years. The work is a reading's rules, its forecast, and the store's commands."""
    site, length = Site("dam", SiteSettings()), years * kind.per_year
    times = kind.times(-length, len(values) - length)
    site.apply(Readings("dam", times[length - 1], ["P"] * length, times[:length], values[:length]))
    settle(site, times[length - 1] + DAY)
    site.take_changes()
    keep, known_years = KeepSettings(), set[tuple[str, str, int]]()

    def work(call: int) -> None:
        at = length + call
        site.apply(Readings("dam", times[at], ["P"], [times[at]], [values[at]]))
        while site.behind:
            site.forecast()
        changes = site.take_changes()
        if [forecast.method for forecast in changes.forecasts] != ["auto"]:
            raise RuntimeError("a reading did not get its forecast from `auto`")
        Batch([changes], known_years, keep)

    return work
