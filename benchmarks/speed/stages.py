"""Where the engine's time goes: OMP_NUM_THREADS=1 python -m benchmarks.speed.stages"""

import copy
import gc
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from unittest.mock import patch

from benchmarks.speed.series import LOGGED, MONTHLY, Kind
from damcast.config.service import KeepSettings
from damcast.config.sites import SiteSettings
from damcast.engine.replay import settle
from damcast.engine.site import Site
from damcast.journal import Readings
from damcast.store.batch import Batch
from damcast.times import DAY
from damcast_models.lockstep import Staged, together

SHAPES, COPIES, ROUNDS = 8, 30, 12
PARTS = {"ssa-arima-neural": "The flagship", "combine": "Combining", "publish": "Combining", "rules": "Rules"}


def fitted_site(kind: Kind, length: int) -> Site:
    sample, site = Site("dam", SiteSettings()), Site("dam", SiteSettings())
    times = kind.times(-length, 0)
    for shape in range(SHAPES):
        values = kind.values(-length, 0, shape).tolist()
        sample.apply(Readings("dam", times[-1], [str(shape)] * length, times, values))
    settle(sample, times[-1] + DAY)
    for name, model in sample.take_changes().models.items():
        original = sample.instruments[name]
        for number in range(COPIES):
            site.restore(f"{name} {number}", *copy.deepcopy((original.state, original.log)), model)
    settle(site, 0)
    return site


def microseconds(kind: Kind, length: int) -> dict[str, float]:
    """For each reading, when all the site's instruments report together."""
    site, spent = fitted_site(kind, length), Counter[str]()

    def timed(part: str, work: Callable[[], Any], within: str = "") -> Any:
        start = time.thread_time_ns()
        try:
            return work()
        finally:
            taken = time.thread_time_ns() - start
            spent.update({part: taken, within: -taken})

    def by_stage(work: Staged[Any]) -> Staged[Any]:
        part = "Closing and scoring a step"
        try:
            while True:
                stage = timed(part, partial(next, work), "Closing and scoring a step")
                yield stage
                part = PARTS.get(stage, "The other members") if isinstance(stage, str) else part
        except StopIteration as end:
            return end.value

    def staged(works: Sequence[Staged[Any]]) -> Any:
        return timed("Closing and scoring a step", partial(together, list(map(by_stage, works))), "Rules")

    def store() -> None:
        Batch([site.take_changes()], set(), KeepSettings())

    names = list(site.instruments)
    series = [kind.values(-length, ROUNDS, int(name.split()[0]))[length:].tolist() for name in names]
    with patch("damcast.engine.site.together", staged):
        for at, values in zip(kind.times(0, ROUNDS), zip(*series, strict=True), strict=True):
            timed("Rules", partial(site.apply, Readings("dam", at, names, [at] * len(names), list(values))))
            timed("Encoding for the store", store)
            while site.behind:
                timed("Rules", site.forecast)
            timed("Encoding for the store", store)
    return {part: total / 1000 / ROUNDS / len(names) for part, total in spent.items() if part}


if __name__ == "__main__":
    gc.disable()
    monthly, logged = microseconds(MONTHLY, 360), microseconds(LOGGED, LOGGED.per_year)
    for name in sorted(monthly, key=monthly.__getitem__, reverse=True):
        print(f"| {name} | {monthly[name]:.0f} | {logged[name]:.0f} |")
