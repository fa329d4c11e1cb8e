"""Runs `damcast serve` with traps around the steps of its commit order, and sabotage on request.

A trap is armed by a file in the worker's folder, which names a step and a signal. When a batch
with a limit alert next reaches that step, the worker removes the file and sends itself the signal.
"""

import asyncio
import os
import signal
import sys
from pathlib import Path

import damcast.runtime.service  # noqa: F401
from damcast.cli import main
from damcast.notify.queues import Queue
from damcast.runtime.worker import Worker
from damcast.store import partition
from damcast.store.partition import PartitionStore
from damcast.transport.kafka import faust_app, membership, readings

INTAKE_STEPS = ("receive | journal", "journal | commit offsets")
WORKER_STEPS = (
    "read | compute",
    "compute | commit",
    "commit | publish",
    "publish | trim",
    "trim | release",
    "queue | send",
    "send | record",
)
REBUILDING = "rebuild | rebuild"
_LIMIT = b'"kind":"limit"'


def serve(folder, flags, sabotage, session):
    os.setsid()  # in a shared group that is orphaned, another's exit can wake a frozen process
    with Path(folder, "log").open("a") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    _lay_traps(Path(folder, "trap"))
    if session:
        _shorten_sessions(session)
    if sabotage:
        {"fencing": _break_fencing, "outbox": _break_outbox}[sabotage]()
    sys.argv = ["damcast", "serve", *map(str, flags)]
    main()


def _lay_traps(trap):
    def reach(step):
        if step and trap.exists():
            wanted, _, name = trap.read_text().rpartition(" ")
            if wanted == step:
                trap.unlink()
                # To this thread: sent to the process, it would let this one run on for a moment.
                signal.raise_signal(signal.Signals[name])
                return True
        return False

    def around(owner, name, before=None, after=None, when=lambda *_: True):
        original = getattr(owner, name)

        async def wrapped(self, *arguments):
            matters = when(self, *arguments)
            thawed = reach(matters and before)
            work = original(self, *arguments)
            # Like a write that is already on its way, which no news of a rebalance can call back.
            result = await (asyncio.shield(work) if thawed else work)
            reach(matters and after)
            return result

        setattr(owner, name, wrapped)

    def alerting(_, outputs):
        return any(_LIMIT in output.value for output in outputs)

    def storing_alert(_, commands):
        return any(isinstance(word, bytes) and _LIMIT in word for words in commands for word in words)

    def trimming(store):
        return store.__dict__.pop("alerted", False)

    def committing(store, commands):
        store.alerted = storing_alert(store, commands)
        return store.alerted

    around(readings.Intake, "_write_until_done", *INTAKE_STEPS)
    around(Worker, "_apply", "read | compute")
    around(PartitionStore, "commit", "compute | commit", when=committing)
    around(Worker, "_deliver", "commit | publish", "trim | release", alerting)
    around(PartitionStore, "trim", "publish | trim", when=trimming)
    around(Worker, "_commit_rebuilt", None, REBUILDING, lambda _, __, position: position is not None)

    due, delivered = Queue.due, Queue.delivered

    def trapped_due(self, lane, now):
        notices = due(self, lane, now)
        reach(notices and lane == "critical" and "queue | send")
        return notices

    def trapped_delivered(self, lane, notices, now):
        reach(lane == "critical" and "send | record")
        delivered(self, lane, notices, now)

    Queue.due, Queue.delivered = trapped_due, trapped_delivered


def _shorten_sessions(seconds):
    """A successor cannot work until the killed member's session has run out."""
    options = membership.member_options

    def shorter(*arguments):
        return options(*arguments) | {"session_timeout_ms": int(seconds * 1000), "heartbeat_interval_ms": 300}

    membership.member_options = faust_app.member_options = shorter


def _break_fencing():
    check = "if claim[1] ~= ARGV[1] then return 0 end"
    assert check in partition._COMMIT
    partition._COMMIT = partition._COMMIT.replace(check, "").replace("claim[2] == ARGV[2]", "false")


def _break_outbox():
    claim = PartitionStore.claim

    async def forgetful(self):
        position, _ = await claim(self)
        await self.trim()
        return position, []

    PartitionStore.claim = forgetful
