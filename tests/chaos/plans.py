"""Which faults are done to which deployment, in the full run and in the short one."""

from functools import partial
from typing import NamedTuple

from tests.chaos import faults

QUICK = {"session": 2.5}


class Plan(NamedTuple):
    name: str
    faults: dict
    options: dict = QUICK
    broker: str | None = "shared"  # or "own"; None for the embedded default
    config: str = ""
    caught_as: tuple[str, ...] = ()  # how the violations begin, one of which a sabotaged service must show
    alone: bool = False  # it is timed, so it waits until the others have left the cores


_STEPS = "SIGKILL between each two steps"
_FROZEN = "Frozen past its session, then resumed"
_UNPUBLISHED = partial(faults.kills_between_steps, steps=["commit | publish"])
_WIPED = {"Redis wiped while idle": partial(faults.redis_wiped, busy=False)}
_KILLS = {"50 SIGKILLs at random": partial(faults.random_kills, count=50)}

SABOTAGED = {
    "fencing": Plan(
        "no-fencing",
        {"Fencing broken on purpose": faults.freeze},
        QUICK | {"sabotage": "fencing"},
        # The stale batch repeats its events, and its stale state may then give a later one other contents.
        caught_as=("events stored twice", "events with two contents", "limit events"),
    ),
    "outbox": Plan(
        "no-outbox",
        {"Outbox broken on purpose": _UNPUBLISHED},
        QUICK | {"sabotage": "outbox"},
        caught_as=("limit events not published",),
    ),
}

FULL = [
    Plan("kills", _KILLS),
    Plan("steps", {_STEPS: faults.kills_between_steps}),
    Plan("embedded", {_STEPS: faults.kills_between_steps} | _KILLS, broker=None),
    Plan("broker", {"Broker down for 60 s": partial(faults.broker_down, seconds=60)}, {}, broker="own"),
    Plan(
        "redis",
        {
            "Redis down for 60 s": partial(faults.redis_down, seconds=60),
            "Redis out of memory for 15 s": partial(faults.redis_full, seconds=15),
            **_WIPED,
            "Redis wiped under load, SIGKILL in the rebuild": partial(faults.redis_wiped, busy=True),
        },
        {"modelled": True},
    ),
    Plan(
        "topics",
        {
            "Different partitioners": faults.partitioners,
            "Readings topic given more partitions": faults.more_partitions,
            "Readings topic deleted and made again": faults.topic_remade,
            _FROZEN: faults.freeze,
        },
        {"sites": 6},
    ),
    Plan(
        "models",
        {
            "Pool process killed": faults.pool_killed,
            "Pool process hung": faults.pool_hung,
            "Stored model corrupted": faults.model_corrupted,
        },
        {"modelled": True},
        config="refits.timeout = 60\n",
    ),
    *SABOTAGED.values(),
    Plan(
        "scale",
        {"One worker, then three": faults.scale_out, "Three, then one, by SIGKILL": faults.scale_in},
        {"sites": 24},
        alone=True,
    ),
]

SHORT = [
    Plan("steps", {"SIGKILL between commit and publish": _UNPUBLISHED} | _WIPED),
    Plan("frozen", {_FROZEN: faults.freeze}),
    Plan(
        "embedded",
        {
            "SIGKILL between commit and publish": _UNPUBLISHED,
            "3 SIGKILLs at random": partial(faults.random_kills, count=3),
        },
        broker=None,
    ),
    SABOTAGED["outbox"],
]
