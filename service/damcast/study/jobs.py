"""Running one job for each series on several cores, where a failure stops no other."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

T = TypeVar("T")


def run_all(
    function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], processes: int | None
) -> Iterator[T | str]:
    """Each job's result, in order, or the reason why it failed. `processes` is one for each core if None."""
    count = 1 if len(jobs) < 2 else processes or -1
    with parallel_config("loky", inner_max_num_threads=1), threadpool_limits(1):
        run = Parallel(count, return_as="generator", batch_size=1)
        yield from run(delayed(_guarded)(function, job) for job in jobs)


def _guarded(function: Callable[..., T], job: tuple[Any, ...]) -> T | str:
    try:
        return function(*job)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
