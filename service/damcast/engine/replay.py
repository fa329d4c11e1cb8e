"""Running a site's records through the engine with no server, and every fit in line."""

from collections.abc import Iterable, Iterator

from damcast.engine.fitting import run_fit
from damcast.engine.site import Site
from damcast.engine.state import Changes
from damcast.journal import Record, Tick


def replay(site: Site, records: Iterable[Record]) -> Iterator[Changes]:
    """Yields what each record changed. The same records always give the same changes."""
    for record in records:
        while (deadline := site.deadline_by(record.at - 1)) is not None:
            site.apply(Tick(site.name, deadline))
        site.apply(record)
        settle(site, record.at)
        yield site.take_changes()


def settle(site: Site, now: int) -> None:
    """Make every forecast and fit that is due."""
    while True:
        while site.behind:
            site.forecast()
        job = site.next_fit(now)
        if job is None:
            return
        try:
            result = run_fit(job)
        except Exception as error:  # as in the service, the old model serves on
            site.changes.faults.append((job.instrument, "refit", f"the refit failed: {error!r}"))
            result = None
        site.finish_fit(job, result)
