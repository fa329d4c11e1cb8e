"""Times the page on a large site and a long record: `python -m tests.web.page_speed`."""

import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from damcast import times
from damcast.store import keys
from tests.browser import browser_page
from tests.running import Served
from tests.servers import until

INSTRUMENTS, ALERTS, READINGS = 2400, 400, 30 * 17_532
CONFIG = 'sites.default.defaults = { methods = ["naive"], behaviour = false, limits.warning.high = 100 }'


def timed(label, work, repeats=1):
    taken = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        taken.append(1000 * (time.perf_counter() - start))
    print(f"{label}: median {statistics.median(taken):.0f} ms, longest {max(taken):.0f} ms", flush=True)


def fill(service):
    now = times.now() // times.HOUR * times.HOUR
    steps = np.arange(READINGS)
    values = 20 + 5 * np.sin(2 * np.pi * steps / 17_532) + np.random.default_rng(1).normal(0, 0.2, READINGS)
    values[READINGS // 3] = 60
    moments = now - (READINGS - 1 - steps) * times.HOUR // 2
    service.send(zip(["Long"] * READINGS, moments.tolist(), values.round(2).tolist(), strict=True))
    service.send(
        (f"P{number:04}", now - days * times.DAY, 120 if number <= ALERTS else 20 + days)
        for days in (2, 1, 0)
        for number in range(1, INSTRUMENTS)
    )
    until(lambda: service.redis.hlen(keys.instruments("default")) == INSTRUMENTS, 150)
    until(lambda: service.forecast(f"P{INSTRUMENTS - 1}") and service.forecast("Long").get("fitted"), 150)


def measure(service, page):
    def after(act, selector, text=None):
        def work():
            act()
            page.locator(selector, has_text=text).first.wait_for()

        return work

    address = f"http://127.0.0.1:{service.port}/"
    timed("overview, first answer", lambda: service.get("/page/overview"))
    timed("overview, later answers", lambda: service.get("/page/overview"), 500)
    timed("overview, in the browser", after(lambda: page.goto(address), ".instruments"))
    search = page.get_by_label("Search instruments")
    timed("search", after(lambda: search.fill("long"), ".instruments", "Long"))
    series = "/page/series?site=default&name=Long&columns="
    timed("30 years, first answer", lambda: service.get(f"{series}1200"))
    widths = iter(range(1190, 1200))
    timed("30 years, later answers", lambda: service.get(f"{series}{next(widths)}"), 10)
    timed("trend and cycles", lambda: service.get("/page/components?site=default&name=Long"))
    timed("instrument, with Plotly's loading", after(page.get_by_role("link", name="Long").click, ".count"))
    page.locator(".plot.parts svg").first.wait_for()
    timed("30 years, in the browser", after(page.locator("[data-span=All]").click, ".count", "highs"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder), CONFIG) as served:
        fill(served)
        with browser_page() as opened:
            measure(served, opened)
        print(f"load average: {os.getloadavg()[0]:.1f}")
