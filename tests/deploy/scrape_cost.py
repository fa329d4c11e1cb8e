"""Measures /metrics at 2,400 instruments with six limits each: python -m tests.deploy.scrape_cost"""

import asyncio
import gzip
import http.client
import tempfile
import time
from pathlib import Path
from statistics import median

from aiohttp import web
from aiohttp.test_utils import TestServer

from damcast import times
from damcast.config.load import load_config
from damcast.store.connection import connect
from damcast.web.scrape import metrics_handler
from tests.deploy.test_scrape import Standing
from tests.driving import seasonal
from tests.running import Served
from tests.servers import free_port, until, valkey

INSTRUMENTS, DAYS, SCRAPES = 2400, 12, 15
SITE = """
[sites.ours.defaults]
methods = ["naive"]
limits.attention = { low = 3, high = 97 }
limits.warning = { low = 2, high = 98 }
limits.critical = { low = 1, high = 99 }
"""


def fetch(port):
    began, connection = time.perf_counter(), http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request("GET", "/metrics", headers={"Accept-Encoding": "gzip"})
    body = connection.getresponse().read()
    return body, time.perf_counter() - began


async def longest_turns(url, config):
    """For each scrape, the most CPU time that the event loop spends without turning to other work."""
    async with connect(url) as redis:
        app, longest = web.Application(), []
        app.router.add_get("/metrics", metrics_handler(Standing(redis, config)))
        async with TestServer(app) as server:
            for _ in range(SCRAPES):
                scrape, turns = asyncio.create_task(asyncio.to_thread(fetch, server.port)), []
                while not scrape.done():
                    began = time.thread_time()
                    await asyncio.sleep(0)
                    turns.append(time.thread_time() - began)
                longest.append(max(turns))
    return longest


def main(folder):
    start = times.now() - DAYS * times.DAY
    rows = [
        (f"PZ{number:04}", start + day * times.DAY, value + number / 1000)
        for day, value in enumerate(seasonal(DAYS))
        for number in range(INSTRUMENTS)
    ]
    with valkey(folder, free_port()) as url:
        with Served(folder / "service", SITE, url) as served:
            for part in (rows[:-INSTRUMENTS], rows[-INSTRUMENTS:]):
                forecasts = served.metric("damcast_forecasts_total")
                served.send(part, "--site", "ours")
                wanted = forecasts + INSTRUMENTS
                until(lambda wanted=wanted: served.metric("damcast_forecasts_total") >= wanted, 300)
            bodies, seconds = zip(*(fetch(served.port) for _ in range(SCRAPES)), strict=True)
        turns = asyncio.run(longest_turns(url, load_config(served.config)))
    text = gzip.decompress(bodies[-1])
    series = [line for line in text.splitlines() if not line.startswith(b"#")]
    print(f"{len(series):,} series, {sum(b'instrument=' in line for line in series):,} of instruments")
    print(f"{len(text) / 1e6:.1f} MB, {len(bodies[-1]) / 1e6:.2f} MB with gzip")
    print(f"a scrape: median {median(seconds):.2f} s, longest {max(seconds):.2f} s")
    print(f"longest turn of the loop: median {median(turns) * 1e3:.0f} ms, worst {max(turns) * 1e3:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
