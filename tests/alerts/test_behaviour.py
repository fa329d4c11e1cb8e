import re

import msgspec
import numpy as np
import pytest
from scipy.signal import lfilter

from damcast.alerts.normal import Normal, explained
from damcast.demo import dam
from damcast.engine.site import Site
from damcast.engine.state import InstrumentState
from damcast.journal import Readings
from damcast.times import DAY, MINUTE, to_micros
from tests.driving import Driven, day

DAYS, ONSET = np.arange(2900), 1900
RANDOM = np.random.default_rng(5)
LEVEL = (
    215 + 5 * np.sin(2 * np.pi * DAYS / 365.25) + lfilter([0.2], [1, -0.98], RANDOM.normal(size=len(DAYS)))
)
NOISE = lfilter([0.04], [1, -0.6], RANDOM.normal(size=len(DAYS)))
AFTER = DAYS >= ONSET


def response(level):
    return 180 + 0.4 * (level - 215) + 0.01 * (level - 215) ** 2 + NOISE


HEALTHY = response(LEVEL)
STEPPED = HEALTHY + AFTER
DRIFTING = HEALTHY + 0.004 * (DAYS - ONSET).clip(0)


class Dam(Driven):
    """P follows the level L, and has no forecasts."""

    def __init__(self, **instrument):
        self.written = {"unit": "m", "methods": [], "sensor": False, "drivers": {"level": "L"}} | instrument
        super().__init__({"defaults": {"methods": [], "silence": "off"}}, **self.written)

    def put(self, name, values, start, stop):
        self.load([day(n) for n in range(start, stop)], values[start:stop], name)
        return self

    def bulk(self, values, stop, start=0, level=LEVEL):
        return self.put("L", level, start, stop).put("P", values, start, stop)

    def stream(self, values, start, stop, level=LEVEL):
        """Each level comes just after its reading."""
        for number in range(start, stop):
            self.read(day(number), values[number])
            self.read(day(number), level[number], "L")
            self.wait(self.now + MINUTE)
        return self

    def restart(self):
        old, self.site = self.site, Site("dam", self.site.settings)
        for name, instrument in old.instruments.items():
            state = msgspec.json.decode(msgspec.json.encode(instrument.state), type=InstrumentState)
            self.site.restore(name, state, instrument.log, None)
        return self

    @property
    def told(self):
        return [(a.state, a.level, (to_micros(a.time) - day(0)) // DAY) for a in self.of("behaviour")]

    @property
    def notices(self):
        return self.site.instruments["P"].state.notices


def test_a_healthy_instrument_stays_quiet():
    assert Dam().bulk(HEALTHY, len(DAYS)).told == []


@pytest.mark.parametrize(("sign", "word"), [(1, "up"), (-1, "down")])
def test_a_step_is_raised_at_once_and_put_in_words(sign, word):
    driven = Dam().bulk(HEALTHY + sign * AFTER, ONSET + 30)
    assert driven.told == [("raised", "critical", ONSET)]
    pattern = (
        rf"P read \S+ m on 2025-03-15, where (\S+) m \((\S+) m to (\S+) m\) .* {word} by .* on 2025-03-15\."
    )
    centre, low, high = map(float, re.fullmatch(pattern, driven.of("behaviour")[0].message).groups())
    assert centre - 0.2 < low < HEALTHY[ONSET] - NOISE[ONSET] < high < centre + 0.2


def test_a_slow_drift_is_one_episode_that_escalates_and_is_never_absorbed():
    driven = Dam().bulk(DRIFTING, len(DAYS))
    assert driven.story("behaviour") == ["raised attention", "escalated warning", "escalated critical"]
    assert ONSET < driven.told[0][2] < ONSET + 70


def test_a_fault_that_passes_clears_and_teaches_nothing():
    driven = Dam().bulk(HEALTHY + (AFTER & (DAYS < ONSET + 400)), len(DAYS))
    assert driven.told == [("raised", "critical", ONSET), ("cleared", "critical", ONSET + 402)]
    instrument, times = driven.site.instruments["P"], day(0) + DAYS[100:] * DAY
    made = explained(instrument.log, instrument.drivers(), instrument.memory("behaviour", Normal), times)
    np.testing.assert_allclose(made.value, (HEALTHY - NOISE)[100:], atol=0.06)
    assert np.median(made.upper - made.lower) < 0.3


def test_a_record_flood_is_a_notice_unless_the_dam_answers_it_wrongly():
    flood = LEVEL + 14 * np.exp(-(((DAYS - ONSET) / 6) ** 2))
    sound = Dam().bulk(response(flood), ONSET + 1, level=flood)
    assert "beyond experience (L)" in sound.notices["loads"]
    assert sound.bulk(response(flood), ONSET + 500, ONSET + 1, flood).told == [] and not sound.notices
    failing = Dam().bulk(response(flood) + 20 * AFTER, ONSET + 1, level=flood)
    assert "beyond experience" in failing.of("behaviour")[0].message


def test_a_stale_driver_is_a_notice_and_the_watch_resumes_with_it():
    driven = Dam().bulk(HEALTHY, ONSET).put("P", HEALTHY, ONSET, ONSET + 100)
    assert "L is stale" in driven.notices["drivers"]
    assert driven.bulk(HEALTHY, ONSET + 500, ONSET + 100).told == [] and "drivers" not in driven.notices
    assert driven.bulk(STEPPED, ONSET + 505, ONSET + 500).told[0][::2] == ("raised", ONSET + 500)


def test_a_missing_driver_is_a_notice_until_its_file_comes():
    driven = Dam().put("P", STEPPED, 0, ONSET + 9)
    assert driven.told == [] and "L has no readings" in driven.notices["drivers"]
    driven.put("L", LEVEL, 0, ONSET + 9)
    driven.wait(driven.site.deadline_by(driven.now + MINUTE))
    assert driven.told == [("raised", "critical", ONSET)]


def test_without_drivers_the_season_and_trend_explain():
    values = 3 * np.sin(2 * np.pi * DAYS / 365.25) + 0.002 * DAYS + NOISE + AFTER
    assert Dam(drivers={}).put("P", values, 0, ONSET + 9).told == [("raised", "critical", ONSET)]


def test_history_that_comes_after_live_readings_is_learned():
    driven = Dam().bulk(HEALTHY, ONSET, ONSET - 9).bulk(HEALTHY, ONSET - 9)
    assert driven.bulk(STEPPED, ONSET + 3, ONSET).told == [("raised", "critical", ONSET)]


@pytest.mark.parametrize("fault", [AFTER, ((DAYS - ONSET) / 100).clip(0, 2)], ids=["step", "drift"])
@pytest.mark.parametrize("since", [None, day(ONSET)])
def test_a_rebaseline_accepts_the_change_and_watches_again(fault, since):
    for again in (ONSET + 225, ONSET + 900):
        values = HEALTHY + fault + (again <= DAYS)
        driven = Dam().bulk(values, ONSET + 220)
        driven.act("rebaseline", time=since)
        last, before = driven.of("behaviour")[-1], len(driven.told)
        assert (last.state, last.who) == ("cleared", "operator")
        assert driven.bulk(values, again + 1, ONSET + 220).told[before:] == [("raised", "critical", again)]


def test_a_replacement_keeps_the_shape_and_learns_the_level():
    values = HEALTHY + 7 * AFTER + (DAYS >= ONSET + 150)
    driven = Dam().bulk(values, ONSET + 1)
    driven.act("replace", time=day(ONSET))
    told = driven.bulk(values, ONSET + 160, ONSET + 1).told
    assert [state for state, *_ in told] == ["raised", "cleared", "raised"] and told[2][2] == ONSET + 150


@pytest.mark.parametrize(
    ("values", "action", "details"),
    [(STEPPED, "datum", {"offset": 1.0}), (HEALTHY + (DAYS == ONSET), "withdraw", {})],
)
def test_correcting_the_record_clears_the_episode(values, action, details):
    driven = Dam().bulk(values, ONSET + 1)
    driven.act(action, time=day(ONSET), **details)
    assert driven.of("behaviour")[-1].who == "operator"
    assert [state for state, *_ in driven.bulk(values, ONSET + 500, ONSET + 1).told] == ["raised", "cleared"]


def test_turning_it_off_clears_the_episode():
    driven = Dam().bulk(STEPPED, ONSET + 1)
    driven.configure(**driven.written | {"behaviour": False})
    assert [state for state, *_ in driven.bulk(STEPPED, ONSET + 50, ONSET + 1).told] == ["raised", "cleared"]


def test_the_sensor_rule_keeps_a_spike_and_hands_on_a_step():
    values = HEALTHY + 5 * (AFTER | (DAYS == ONSET - 9))
    driven = Dam(sensor=True).bulk(values, ONSET - 20).stream(values, ONSET - 20, ONSET + 3)
    assert driven.told == [("raised", "critical", ONSET)]


def test_bulk_stream_and_restarts_agree():
    bulk, streamed = Dam().bulk(DRIFTING, ONSET + 200), Dam().bulk(DRIFTING, ONSET - 100)
    for start in range(ONSET - 100, ONSET + 200, 20):
        streamed.restart().stream(DRIFTING, start, start + 20)
    one, two = ([(a.id, a.time, a.message) for a in each.of("behaviour")] for each in (bulk, streamed))
    assert len(one) == 3 and one == two


def test_bulk_and_stream_agree_on_steps_near_the_threshold():
    values = HEALTHY + np.where(AFTER & (DAYS % 10 < 3), 0.1 + (DAYS - ONSET) / 1000, 0)
    bulk = Dam().bulk(values, ONSET + 200).told
    assert len(bulk) > 4 and bulk == Dam().bulk(values, ONSET).stream(values, ONSET, ONSET + 200).told


def test_a_logger_with_daily_and_yearly_cycles_is_quiet_until_its_step():
    days = np.arange(48 * 1200) / 48
    values = 2 * np.sin(2 * np.pi * days / 365.25) + 0.3 * np.sin(2 * np.pi * days) + 0.5 * (days > 1190)
    values += lfilter([0.01], [1, -0.95], np.random.default_rng(1).normal(size=len(days)))
    driven = Dam(drivers={})
    driven.load([day(each) for each in days.tolist()], values)
    assert [number for state, _, number in driven.told if state == "raised"] == [1190]


def test_the_demos_fault_is_raised_long_before_any_limit_and_nothing_else_is():
    simulated, driven = dam.simulate(day(4000)), Driven()
    table = simulated.readings
    driven.site = Site("dam", msgspec.structs.replace(simulated.settings, defaults={"methods": []}))
    names = [table.names[number] for number in table.codes]
    driven.apply(Readings("dam", day(4000), names, table.times.tolist(), table.values.tolist()))
    raised = [alert for alert in driven.of("behaviour") if alert.state == "raised"]
    assert [alert.instrument for alert in raised] == [dam.FAULTY]
    assert (driven.of("limit")[0].time - raised[0].time).days > 7
