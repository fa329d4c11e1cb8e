"""Holds what a deployment has stored, published and sent against the undisturbed replay."""

import asyncio
import json
from collections import Counter, defaultdict

import msgspec

from damcast.bounds import EARLIEST
from damcast.store import archive, embedded, keys
from damcast.store.connection import connect
from damcast.times import to_micros
from tests.chaos.rig import Violation, wait


def judge(rig):
    """Raises Violation, or gives the counts of readings, limit events, repeats and pages. Call `held`."""
    node = rig.nodes[0]
    expected = [json.loads(msgspec.json.encode(alert)) for alert in rig.stream.limit_events()]
    _check_readings(rig.stream.sent, node.redis_url or embedded.address(node.data_dir))
    with node.redis as store:
        wait("the outbox to empty", lambda: not store.keys(keys.outbox("*")))
        still_open = {
            json.loads(value)["id"]
            for site in rig.stream.sites
            for value in store.hvals(keys.open_alerts(site))
            if json.loads(value)["kind"] == "limit"
        }
    published = rig.door.published()
    contents = defaultdict(set)
    for value in published:
        contents[_name(json.loads(value))].add(value)
    _none("events with two contents", [name for name, values in contents.items() if len(values) > 1])
    events = [json.loads(value) for (value,) in contents.values()]
    _compare("published", expected, events)
    history = node.events()
    _none("events stored twice", [name for name, n in Counter(map(_name, history)).items() if n > 1])
    _compare("in the history", expected, history)
    last = {event["id"]: event["state"] for event in expected}
    _none("episodes wrongly open or closed", still_open ^ {i for i in last if last[i] != "cleared"})

    critical = {event["id"] for event in expected if event["level"] == "critical"}
    wait("every critical episode to be paged", lambda: not critical - set(paged(rig)))
    return len(rig.stream.sent), len(expected), len(published) - len(contents), len(critical)


def paged(rig):
    """The ids of episodes, as often as each was paged. Updates and digests of history are no pages."""
    lines = [
        line.split()
        for message in list(rig.hook.messages)
        if "CRITICAL" in message.title
        for line in message.body.splitlines()
    ]
    return [
        words[-1] if words[0] == "To" else words[1]
        for words in lines
        if words[:2] == ["To", "acknowledge:"] or words[2:4] == ["cleared", "before"]
    ]


def _check_readings(sent, url):
    wanted = defaultdict(set)
    for reading in sent:
        wanted[reading.site].add((reading.instrument, to_micros(reading.time), reading.value))

    async def stored(site):
        async with connect(url) as store:
            found = await archive.read(store, site, {name: EARLIEST for name, _, _ in wanted[site]})
        return {(name, time, value) for name, rows in found.items() for time, value, _ in rows.tolist()}

    for site, rows in wanted.items():
        _none("readings missing or never sent", rows ^ asyncio.run(stored(site)))


def _compare(where, expected, found):
    wanted = {_name(event): event for event in expected}
    got = {_name(event): event for event in found if event["kind"] == "limit"}
    _none(f"limit events not {where}", wanted.keys() - got.keys())
    _none(f"limit events {where} unlike the replay's", [n for n in got if got[n] != wanted.get(n)])


def _name(event):
    return event["id"], event["sequence"]


def _none(what, found):
    if found:
        raise Violation(f"{what}: {len(found)}, such as {min(found)}")
