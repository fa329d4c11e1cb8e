"""The operator's page in Chromium, against a real service."""

import json
import signal
import urllib.error
import urllib.request
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from damcast import times
from damcast.times import DAY, HOUR
from tests.browser import MARKUP, browser_page
from tests.running import Served, damcast
from tests.servers import until

ODD = f"{MARKUP} a/../b#c?d=%41"
UNIT = "<b>m</b>%{x}"
NOW = times.now() // HOUR * HOUR
HOURS, SPIKE, CODE = 6000, 1234, 5990
CONFIG = f"""
[sites.default]
timezone = "Asia/Kolkata"
defaults = {{ unit = "{UNIT}", methods = ["naive"], behaviour = false, limits.critical.high = 100 }}
instruments.Long.sensor = false
instruments.Spare = {{}}
"""
PLOT = "document.querySelector('.plot.main')"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    noise = np.random.default_rng(1).normal(0, 0.1, HOURS)
    values = (10 + np.sin(np.arange(HOURS) * np.pi / 12) + noise).round(2)
    values[SPIKE], values[CODE] = 50, -9999
    rows = [("Long", NOW - (HOURS - 1 - at) * HOUR, value) for at, value in enumerate(values)]
    rows += [(f"Weir {number:02}", NOW - DAY, 1) for number in range(60)]
    with Served(tmp_path_factory.mktemp("page"), CONFIG) as served:
        served.send(rows)
        until(lambda: served.forecast("Long"))
        yield served


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with browser_page(timezone_id="America/Lima") as page:
        page.add_init_script(
            "addEventListener('securitypolicyviolation', (e) => { throw new Error(e.violatedDirective) })"
        )
        yield page


@pytest.fixture
def page(browser, service):
    browser.set_viewport_size({"width": 1280, "height": 900})
    browser.goto("about:blank")
    browser.goto(f"http://127.0.0.1:{service.port}/")
    return browser


def raise_alert(service, name):
    service.send([(name, NOW - DAY, 20), (name, NOW - 4 * HOUR, 120)])
    return until(lambda: [each for each in service.events("limit") if each["instrument"] == name])[0]


def visit(page, view, **parameters):
    page.goto(f"{page.url.partition('#')[0]}#/{view}?{urlencode({'site': 'default', **parameters})}")


def drawn(page):
    page.locator(".key .count").wait_for()
    return page.evaluate(f"{PLOT}.data.find((trace) => trace.name === 'Readings')")


def post(service, body, **headers):
    address = f"http://127.0.0.1:{service.port}/page/act"
    headers = {"Content-Type": "application/json"} | headers
    try:
        with urllib.request.urlopen(
            urllib.request.Request(address, json.dumps(body).encode(), headers)
        ) as got:
            return got.status, json.load(got)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


def test_an_alert_appears_without_reloading_and_is_acknowledged(page, service):
    search = page.get_by_label("Search instruments")
    search.fill("weir 0")
    raise_alert(service, ODD)
    link = page.locator("a.alert", has_text=ODD)
    expect(link).to_contain_text("Critical")
    expect(search).to_be_focused()
    expect(search).to_have_value("weir 0")
    page.wait_for_function("() => document.title.includes('CRITICAL')")
    assert page.evaluate("typeof Plotly") == "undefined"

    link.click()
    expect(page.locator("h1")).to_have_text(f"{ODD}: beyond a limit")
    assert drawn(page)["y"] == [20, 120]
    expect(page.locator(".ytitle")).to_have_text(UNIT)
    page.get_by_label("Your name").fill("duty engineer")
    page.get_by_label("Note").fill(MARKUP)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator(".history")).to_contain_text("Acknowledged by duty engineer")
    last = [each for each in service.events("limit") if each["instrument"] == ODD][-1]
    assert (last["state"], last["who"], last["note"]) == ("acknowledged", "duty engineer", MARKUP)

    service.send([(ODD, NOW - hours * HOUR, 20 + hours) for hours in (3, 2, 1)])
    expect(page.locator(".why")).to_contain_text("Cleared")
    page.reload()
    expect(page.locator(".history blockquote")).to_have_text(MARKUP)
    expect(page.get_by_role("button", name="Shelve")).to_be_hidden()
    page.get_by_role("link", name=ODD).click()
    expect(page.locator("h1")).to_have_text(ODD)
    expect(page.locator("a.alert", has_text="Beyond a limit")).to_contain_text("Cleared")
    assert page.locator("main img").count() == 0


def test_a_note_survives_updates_and_goes_with_shelving_and_rebaselining(page, service):
    alert = raise_alert(service, "Shelved")
    visit(page, "alert", name="Shelved", id=alert["id"])
    page.get_by_label("Your name").fill("night shift")
    note = page.get_by_label("Note")
    note.fill("Sensor is being")
    damcast("alerts", "ack", alert["id"], "--who", "day shift", *service.flags)
    expect(page.locator(".history")).to_contain_text("Acknowledged by day shift")
    page.keyboard.type(" replaced")
    page.get_by_role("button", name="Shelve").click()
    expect(page.locator(".why")).to_contain_text("Shelved until")
    expect(page.locator(".history blockquote")).to_have_text("Sensor is being replaced")

    page.reload()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Rebaseline").click()
    expect(page.locator(".history")).to_contain_text("Rebaselining by night shift")


def test_instruments_are_paged_and_searched(page):
    rows = page.locator(".instruments tbody tr")
    expect(rows).to_have_count(50)
    page.get_by_label("Search instruments").fill("weir")
    expect(page.locator(".pager")).to_contain_text("of 60")
    page.get_by_role("button", name="Next").click()
    expect(rows).to_have_count(10)
    page.get_by_label("Search instruments").fill("WEIR 42")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("Weir 42")


def test_a_long_record_keeps_its_spike_and_a_zoom_fetches_detail_and_lasts(page, service):
    visit(page, "instrument", name="Long")
    week = drawn(page)
    assert week["x"][-1] == f"{times.to_datetime(NOW + 11 * HOUR // 2):%Y-%m-%d %H:%M:%S}"
    assert min(week["y"]) > 0
    expect(page.locator(".key")).to_contain_text("Logger code")
    expect(page.locator(".plot.parts")).to_contain_text(f"Trend, {UNIT}")

    page.get_by_role("button", name="All").click()
    expect(page.locator(".key")).to_contain_text("6,000 readings, drawn by their highs and lows")
    assert max(drawn(page)["y"]) == 50
    assert len(drawn(page)["y"]) < HOURS / 2

    box = page.locator(".plot.main").bounding_box()
    page.mouse.move(box["x"] + 600, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 700, box["y"] + 150, steps=3)
    page.mouse.up()
    expect(page.locator(".key")).not_to_contain_text("highs and lows")
    zoomed = page.evaluate(f"{PLOT}.layout.xaxis.range")
    assert 400 < len(drawn(page)["y"]) < 700
    with page.expect_response("**/page/series?*"):
        service.send([("Long", NOW + 60 * times.SECOND, 10.125)])
    expect(page.locator(".facts")).to_contain_text("10.1")
    assert page.evaluate(f"{PLOT}.layout.xaxis.range") == zoomed

    page.get_by_role("button", name="Earlier").click()
    page.wait_for_function(f"(start) => {PLOT}.layout.xaxis.range[0] < start", arg=zoomed[0])
    page.locator(".plot.main").dblclick()
    expect(page.locator(".key")).to_contain_text("6,001 readings")


def test_the_charts_follow_a_change_of_colour_scheme(page):
    visit(page, "instrument", name="Long")
    papers = "[...document.querySelectorAll('.plot')].map((plot) => plot.layout?.paper_bgcolor).join()"
    for scheme, paper in (("dark", "#18212c"), ("light", "#fff")):
        page.emulate_media(color_scheme=scheme)
        page.wait_for_function(f"() => {papers} === '{paper},{paper}'")


def test_an_instrument_that_never_reported_says_so(page):
    page.get_by_role("button", name="Silent").click()
    page.get_by_role("link", name="Spare").click()
    expect(page.locator(".facts")).to_contain_text("None has come")
    expect(page.locator(".key")).to_contain_text("0 readings")
    expect(page.locator("main")).to_contain_text("It takes at least 24 readings")
    expect(page.locator("#problem")).to_be_hidden()


def test_no_view_scrolls_sideways_on_a_phone(page, service):
    name = "W" * 200
    alert = raise_alert(service, name)
    page.set_viewport_size({"width": 360, "height": 740})
    for view, ready in (("", "a.alert"), ("instrument", ".key .count"), ("alert", ".history li")):
        visit(page, view, name=name, id=alert["id"])
        page.locator(ready).first.wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") == 360, view


def test_only_the_page_itself_may_act_and_only_on_the_level_it_saw(service):
    alert = raise_alert(service, "Guarded")
    body = {"action": "acknowledge", "site": "default", "id": alert["id"], "level": "critical", "who": "me"}
    assert post(service, body, Origin="http://127.0.0.1:1")[0] == 403
    assert post(service, body, **{"Sec-Fetch-Site": "cross-site"})[0] == 403
    assert post(service, body, **{"Content-Type": "text/plain"})[0] == 415
    assert post(service, body | {"who": " "})[0] == 400
    assert post(service, body | {"id": "gone"})[0] == 404
    assert "escalated" in post(service, body | {"level": "warning"})[1]["error"]
    assert not any(each["acknowledged"] for each in service.events() if each["id"] == alert["id"])
    assert post(service, body)[0] == 200


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/static/..%2Fserver.py", 404),
        ("/page/instrument?site=default&name=nobody", 404),
        ("/page/instrument?site=nowhere&name=Long", 404),
        ("/page/alert?site=default&name=Long&id=none", 404),
        ("/page/series?site=default&name=Long&columns=1000000", 400),
        ("/page/series?site=default&name=Long&start=5&end=1", 200),
        ("/page/overview?page=-1", 400),
    ],
)
def test_odd_requests_get_a_plain_answer(service, path, status):
    assert service.get(path)[0] == status


def test_a_frozen_service_replaces_the_calm_until_it_answers_again(page, service):
    banner, live = page.get_by_role("alert"), page.locator("#pulse .live")
    expect(live).to_be_visible()
    service.process.send_signal(signal.SIGSTOP)
    try:
        expect(banner).to_contain_text("damcast is not answering")
        assert "not answering" in page.title()
        expect(live).to_be_hidden()
    finally:
        service.process.send_signal(signal.SIGCONT)
    expect(banner).to_be_hidden()


def test_no_instruments_a_quiet_feed_and_a_stopped_service_are_each_loud(browser, tmp_path):
    page, banner = browser, browser.get_by_role("alert")
    calm = page.get_by_text("Nothing needs you now")
    with Served(
        tmp_path, 'sites.default.instruments = {}\nsites.default.defaults.silence = "off"'
    ) as service:
        page.goto(f"http://127.0.0.1:{service.port}/")
        expect(banner).to_contain_text("no instruments yet")
        expect(calm).to_be_hidden()
        service.send([("Weir", NOW, 1)])
        expect(calm).to_be_visible()
        expect(page.locator("#simulated")).to_be_hidden()

        service.configure('sites.default.defaults.silence = "1s"\nsites.demo.timezone = "UTC"')
        service.process.send_signal(signal.SIGHUP)
        expect(banner).to_contain_text("Nothing has come from site default")
        assert "not arriving" in page.title()
        expect(page.get_by_text("Site demo is simulated")).to_be_visible()
    expect(banner).to_contain_text("damcast is not answering")
    expect(calm).to_be_hidden()
