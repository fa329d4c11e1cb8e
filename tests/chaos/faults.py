"""The faults. Each is done to a rig with readings flowing, and returns a remark for the table."""

import json
import signal
import time

import psutil

from damcast.store import keys
from tests.chaos import launcher
from tests.chaos.rig import Violation, pause, wait
from tests.chaos.stream import MODELLED
from tests.chaos.verdict import judge, paged

FAILOVER_SECONDS = 15
GROWTH_MB = 50


def kills_between_steps(rig, steps=None):
    steps = steps or (launcher.INTAKE_STEPS if rig.broker else ()) + launcher.WORKER_STEPS
    for step in steps:
        rig.nodes[0].spring(step)
        rig.launch(rig.nodes[0])
    return f"{len(steps)} steps" if len(steps) > 1 else ""


def random_kills(rig, count):
    """One in three falls anywhere in the start-up or the take-over, and the rest once it is storing."""
    node, working = rig.nodes[0], 0
    for number in range(count):
        if number % 3 == 1:
            pause(rig.random.uniform(0, 3))
        else:
            wait("a batch", lambda: not node.alive or node.metric("damcast_readings_total"))
            pause(rig.random.uniform(0, 0.5))
            working += 1
        if not node.alive:
            raise Violation(f"a worker ended by itself: {node.log[-300:]}")
        node.end()
        rig.launch(node)
    return f"{working} while storing readings"


def broker_down(rig, seconds):
    """It goes while a limit event is in the outbox."""
    rig.nodes[0].spring("commit | publish", signal.SIGSTOP)
    rig.broker.kill()
    rig.nodes[0].process.resume()
    remark = _outage(rig, "Kafka", seconds)
    rig.broker.start()
    return remark


def redis_down(rig, seconds):
    rig.valkey.close()
    remark = _outage(rig, "Redis", seconds)
    rig.start_redis()
    return remark


def redis_full(rig, seconds):
    with rig.nodes[0].redis as store:
        with rig.held():
            store.config_set("maxmemory", 1)
            _says(rig.nodes[0], "out of memory")  # even with nothing to write
        remark = _outage(rig, "out of memory", seconds)
        store.config_set("maxmemory", 0)
    return remark


def _outage(rig, words, seconds):
    node = rig.nodes[0]
    before = node.process.memory_info().rss
    _says(node, words)
    pause(seconds)
    _says(node, words)
    growth = (node.process.memory_info().rss - before) / 2**20
    if growth > GROWTH_MB:
        raise Violation(f"memory grew by {growth:.0f} MB")
    return f"memory {growth:+.0f} MB"


def _says(node, words):
    wait(f"/readyz to say {words}", lambda: (said := node.get("/readyz"))[0] == 503 and words in said[1])
    wait(f"the page to say {words}", lambda: words in node.get("/page/status")[1])


def redis_wiped(rig, *, busy):
    """When `busy`, readings go on coming and the worker is killed part of the way through the rebuild."""
    node = rig.nodes[0]
    with node.redis as store:
        with rig.held():
            while not _open_ids(rig, store, "limit"):
                rig.step()
            if rig.stream.modelled:
                while not _open_ids(rig, store, "forecast"):
                    rig.step()
            judge(rig)
            # Saved as delivered, so that a later page is no repeat of one that was in flight.
            wait("the queue to empty", lambda: not _pages_waiting(store))
            were_open = _open_ids(rig, store, "limit", "forecast")
            over = {event["id"] for event in node.events() if event["state"] == "cleared"}
            pages = len(paged(rig))
            if busy:
                node.arm(launcher.REBUILDING)
            store.flushall()
            if not busy:
                rig.stored(rig.stream.sent)
                wait("the open episodes", lambda: _open_ids(rig, store, "limit", "forecast") >= were_open)
        if busy:
            wait("the kill in the rebuild", lambda: not node.alive)
            rig.launch(node)
        rig.flows()
        rig.ready()
        if not store.exists(keys.FORMAT):
            raise Violation("the format was not written again")
        wait("the digest of history", lambda: not over or not _held_back(store))
    if again := over & set(paged(rig)[pages:]):
        raise Violation(f"{len(again)} episodes that were over paged again")
    return f"{len(were_open)} episodes were open"


def _open_ids(rig, store, *kinds):
    alerts = [json.loads(each) for site in rig.stream.sites for each in store.hvals(keys.open_alerts(site))]
    return {alert["id"] for alert in alerts if alert["kind"] in kinds}


def _pages_waiting(store):
    return any(b"critical" in field for field in store.hkeys("damcast:notify:state"))


def _held_back(store):
    rows = store.hgetall("damcast:notify:state")
    return b"cursor" not in rows or any(
        field.startswith(b"past ") or b'"held"' in row for field, row in rows.items()
    )


def scale_out(rig):
    rig.add_node(), rig.add_node()
    _all_working(rig)
    return f"{len(rig.stream.sites)} sites"


def scale_in(rig):
    """Until the dead worker's sites have stored a reading that was sent after the kill."""
    took = []
    for node in rig.nodes[1:]:
        _all_working(rig)
        began = time.monotonic()
        node.end()
        rig.flows()
        took.append(time.monotonic() - began)
    if max(took) > FAILOVER_SECONDS:
        raise Violation(f"sites were served again only after {max(took):.1f} s")
    return "served again after " + " and ".join(f"{each:.1f} s" for each in took)


def _all_working(rig):
    for node in [node for node in rig.nodes if node.alive]:
        rig.ready()
        before = node.metric("damcast_readings_total")
        wait("each worker to store", lambda node=node, n=before: node.metric("damcast_readings_total") > n)


def freeze(rig):
    """It stops with a batch in hand. If that were written after all, its events would be stored twice."""
    frozen = rig.nodes[0]
    frozen.spring("compute | commit", signal.SIGSTOP)
    rig.add_node()
    rig.flows()
    assert frozen.state == psutil.STATUS_STOPPED, "something else has woken it"
    frozen.process.resume()
    _all_working(rig)
    return ""


def partitioners(rig):
    """In step, since readings that overtake one another are late, and rightly judged otherwise."""
    with rig.held():
        for rig.door.placing in ("at random", "no key", "by key") * 8:
            rig.step()
    return "by key, at random, no key"


def more_partitions(rig):
    with rig.held():
        rig.door.add_partitions(7)
        for rig.door.placing in ("at random", "by key") * 4:
            rig.step()
    return "3 to 7"


def topic_remade(rig):
    with rig.held():
        rig.door.remake_topic()
        rig.step()
    return ""


def pool_killed(rig):
    _pool_process(rig).kill()
    return _refits_fail(rig, "died")


def pool_hung(rig):
    _pool_process(rig).suspend()
    return _refits_fail(rig, "timed_out")


def _pool_process(rig):
    """A new worker with no model starts a process for the fit, which takes seconds to load."""
    node = _restart_with_model(rig, b"")

    def fitting():
        try:
            return next((each for each in node.process.children() if "spawn_main" in str(each.cmdline())), 0)
        except psutil.NoSuchProcess:
            return None

    return wait("a fit to start", fitting)


def _refits_fail(rig, outcome):
    node = rig.nodes[0]
    alerts = node.metric("damcast_alerts_total", kind="limit")
    wait("a limit alert", lambda: node.metric("damcast_alerts_total", kind="limit") > alerts)
    if outcome == "timed_out" and node.metric("damcast_refits_total", outcome=outcome):
        raise Violation("no limit alert came while the fit hung")
    wait(f"a refit that {outcome}", lambda: node.metric("damcast_refits_total", outcome=outcome))
    return "limit alerts went on"


def model_corrupted(rig):
    node = _restart_with_model(rig, rig.random.randbytes(500))
    wait("the fault's report", lambda: node.metric("damcast_faults_total", cause="stored_model"))
    wait("a new model", lambda: node.metric("damcast_refits_total", outcome="replaced"))
    return "reported and refitted"


def _restart_with_model(rig, model):
    node = rig.nodes[0]
    node.end(signal.SIGTERM)
    with node.redis as store:
        store.hset(keys.models(rig.stream.sites[0]), MODELLED, model)
    rig.launch(node)
    return node
