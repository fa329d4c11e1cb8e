"""The heavy path: a fit as a self-contained job that another process can run."""

from typing import NamedTuple

from damcast_models.contract import History, Task
from damcast_models.panel import Panel


class FitJob(NamedTuple):
    site: str
    instrument: str
    reason: str
    plan: str
    edition: int
    next_step: int
    revised: int
    history: History
    task: Task
    methods: tuple[str, ...]
    serving: bytes | None


class FitResult(NamedTuple):
    panel: bytes
    replaced: bool
    notes: list[str]


def run_fit(job: FitJob) -> FitResult:
    # Imported here because the fitting libraries cost a second and 150 MB that a worker can save.
    from damcast_models.refit import refit

    serving = Panel.from_bytes(job.serving) if job.serving else None
    result = refit(job.history, job.task, job.methods, serving)
    return FitResult(result.panel.to_bytes(), result.replaced, result.notes)
