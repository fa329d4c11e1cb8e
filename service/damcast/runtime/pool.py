"""The process pool for the heavy path. A job that hangs or dies costs only its own process."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Literal, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class JobFailed(Exception):
    def __init__(self, outcome: Literal["failed", "timed_out", "died"], detail: str) -> None:
        super().__init__(detail)
        self.outcome = outcome


def one_thread_each() -> None:
    """For this process and its children. BLAS reads these when numpy is first imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"


class Pool:
    """It has no queue: a caller starts a job only while `idle`, and so always on the newest data."""

    def __init__(self, processes: int, timeout: float) -> None:
        self._lanes = [_Lane() for _ in range(processes)]
        self._idle = list(self._lanes)
        self._timeout = timeout

    @property
    def idle(self) -> bool:
        return bool(self._idle)

    def start(self, function: Callable[[T], R], argument: T) -> "asyncio.Task[R]":
        """The task raises JobFailed. Cancelling it ends the job."""
        lane = self._idle.pop()
        task = asyncio.create_task(lane.run(function, argument, self._timeout))
        task.add_done_callback(lambda _: self._idle.append(lane))
        return task

    def close(self) -> None:
        for lane in self._lanes:
            lane.kill()


class _Lane:
    """One process, started when it is first needed and again after it has been lost."""

    def __init__(self) -> None:
        self._running: tuple[BaseProcess, Connection] | None = None

    async def run(self, function: Callable[[T], R], argument: T, seconds: float) -> R:
        if self._running is None or not self._running[0].is_alive():
            self._spawn()
        assert self._running is not None
        process, pipe = self._running

        def exchange() -> tuple[bool, Any]:
            pipe.send((function, argument))
            answer: tuple[bool, Any] = pipe.recv()
            return answer

        try:
            async with asyncio.timeout(seconds):
                worked, answer = await asyncio.to_thread(exchange)
        except TimeoutError:
            self.kill()
            raise JobFailed("timed_out", f"it was stopped after {seconds:g} s") from None
        except (EOFError, OSError):
            self.kill()
            raise JobFailed("died", f"its process ended with code {process.exitcode}") from None
        except asyncio.CancelledError:
            self.kill()
            raise
        if not worked:
            raise JobFailed("failed", answer)
        result: R = answer
        return result

    def _spawn(self) -> None:
        # Never fork: Faust and onnxruntime have threads.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), name="damcast-refit", daemon=True)
        process.start()
        theirs.close()
        self._running = process, ours

    def kill(self) -> None:
        if self._running is not None:
            process, self._running = self._running[0], None
            process.kill()
            process.join()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends us
    os.nice(5)  # readings come first, but a busy machine must not starve the refits
    one_thread_each()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    while True:
        try:
            function, argument = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send((True, function(argument)))
        except Exception as error:
            pipe.send((False, repr(error)))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)
