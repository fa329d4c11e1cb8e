"""Handing one partition's due fits to the pool, and their results back to the engine."""

import asyncio
import logging
import time
from collections.abc import Iterable

from damcast import metrics, times
from damcast.engine.fitting import FitJob, FitResult, run_fit
from damcast.engine.site import Site
from damcast.runtime.pool import JobFailed, Pool

log = logging.getLogger(__name__)


class Refits:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._running: dict[asyncio.Task[FitResult], tuple[Site, FitJob, float]] = {}
        self._wanted = 0

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def collect(self) -> None:
        for task in [task for task in self._running if task.done()]:
            site, job, began = self._running.pop(task)
            name, seconds, result = f"{job.site}/{job.instrument}", time.monotonic() - began, None
            try:
                result = task.result()
            except JobFailed as failure:
                log.error("%s: the refit failed, and the old model serves on: %s", name, failure)
                metrics.REFITS.labels(failure.outcome).inc()
            else:
                verdict = "the new model serves" if result.replaced else "the old model is better and stays"
                log.info("%s: fitted in %.1f s (%s); %s", name, seconds, job.reason, verdict)
                metrics.REFITS.labels("replaced" if result.replaced else "kept").inc()
                metrics.REFIT_SECONDS.observe(seconds)
                for note in result.notes:
                    log.info("%s: %s", name, note)
                    metrics.FAULTS.labels("fit_fallback").inc()
            site.finish_fit(job, result)

    def start(self, sites: Iterable[Site]) -> None:
        wanted = 0
        for site in sites:
            while self._pool.idle and (job := site.next_fit(times.now())):
                self._running[self._pool.start(run_fit, job)] = site, job, time.monotonic()
            wanted += site.fits_wanted
        self._report(wanted)

    def cancel(self) -> None:
        for task in self._running:
            task.cancel()
        self._report(0)

    def _report(self, wanted: int) -> None:
        metrics.POOL_QUEUE.inc(wanted - self._wanted)
        self._wanted = wanted
