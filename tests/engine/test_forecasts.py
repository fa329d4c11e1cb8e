import copy
import math

import msgspec
import numpy as np
import pytest

from damcast import bounds
from damcast.engine.fitting import run_fit
from damcast.engine.site import Site
from damcast.journal import Readings
from damcast.readings import Flag
from damcast.times import DAY, MINUTE, SECOND, to_datetime
from tests.driving import START, Driven, at, day, seasonal

SHAPE = {"step": "1d", "period": 12, "horizon": 6}


def loaded(count=120, **settings):
    dam = Driven(**SHAPE | settings)
    dam.load([day(number) for number in range(count)], seasonal(count))
    return dam


def values(forecast):
    return [point.value for point in forecast.points]


def test_naive_serves_from_the_first_reading():
    (forecast,) = Driven().daily([7.5]).forecasts
    assert (forecast.method, forecast.fitted, forecast.origin) == ("naive", False, to_datetime(day(0)))
    assert values(forecast) == [7.5] * 14
    assert forecast.points[0].time == to_datetime(day(1))


def test_the_newest_step_is_the_provisional_mean_of_its_readings():
    dam = Driven(step="1d")
    for time, value in [(day(0), 1), (day(0.25), 2), (day(0.5), 6)]:
        dam.read(time, value)
    assert [made.points[0].value for made in dam.forecasts] == [1, 1.5, 3]


def test_a_logger_is_recognised_and_each_reading_gives_a_forecast():
    dam, jitter = Driven(), np.random.default_rng(0).integers(-4, 5, 60)
    dam.load([START + n * 30 * MINUTE + int(jitter[n]) * SECOND for n in range(60)], seasonal(60))
    last = dam.forecasts[-1]
    assert (last.step, last.period, len(last.points)) == ("30min", 48, 48)
    before = len(dam.forecasts)
    dam.load([START + n * 30 * MINUTE - 2 * SECOND for n in range(60, 70)], seasonal(10))
    assert [made.origin for made in dam.forecasts[before:]] == [
        to_datetime(START + n * 30 * MINUTE) for n in range(60, 70)
    ]


def test_a_backlog_skips_to_its_newest_reading():
    assert [made.origin for made in loaded().forecasts] == [to_datetime(day(119))]


def test_no_methods_means_no_forecasts():
    dam = loaded(methods=[])
    assert dam.forecasts == [] and dam.site.next_fit(dam.now + DAY) is None


def test_a_fit_brings_a_forecast_that_follows_the_season():
    dam = loaded()
    dam.settle(fit=True)
    made = dam.forecasts[-1]
    assert made.fitted and made.method != "naive"
    np.testing.assert_allclose(values(made), seasonal(126, noise=0)[120:], atol=0.6)
    assert all(point.lower < point.value < point.upper for point in made.points)


def test_the_fit_waits_for_the_history_to_pause():
    dam = loaded()
    assert dam.site.next_fit(dam.now + SECOND) is None
    assert dam.site.next_fit(dam.now + 3 * SECOND).instrument == "P"


def test_the_fit_waits_for_the_rest_of_a_file():
    dam = Driven(**SHAPE)
    dam.load([day(number) for number in range(120)], seasonal(120), more=True)
    assert dam.site.next_fit(dam.now + 10 * SECOND) is None
    assert dam.site.next_fit(dam.now + 60 * SECOND) is not None


def test_the_old_model_serves_during_a_fit_and_the_new_one_catches_up():
    dam, truth = loaded(), seasonal(140)
    job = dam.site.next_fit(dam.now + DAY)
    dam.daily(truth[120:127], first=120)
    assert not dam.forecasts[-1].fitted
    dam.site.finish_fit(job, run_fit(job))
    dam.settle()
    assert dam.forecasts[-1].fitted and dam.forecasts[-1].origin == to_datetime(day(126))
    np.testing.assert_allclose(values(dam.forecasts[-1]), truth[127:133], atol=0.8)


def test_a_failed_fit_leaves_the_old_model_and_is_tried_again_later():
    dam = loaded()
    dam.site.finish_fit(dam.site.next_fit(dam.now + DAY), None)
    dam.settle()
    assert dam.site.next_fit(dam.now + DAY) is None
    dam.daily(seasonal(200)[120:], first=120)
    assert dam.forecasts[-1].origin == to_datetime(day(199))
    assert dam.site.next_fit(dam.now + DAY) is not None


def test_a_fit_for_an_outdated_plan_is_dropped():
    dam = loaded()
    job = dam.site.next_fit(dam.now + DAY)
    dam.configure(**SHAPE | {"horizon": 3})
    dam.site.finish_fit(job, run_fit(job))
    dam.settle()
    assert (len(dam.forecasts[-1].points), dam.forecasts[-1].fitted) == (3, False)


def test_changing_the_future_changes_no_forecast():
    series = seasonal(70)
    changed = np.concatenate([series[:60], series[60:] + 40])
    one, other = (Driven(**SHAPE).daily(each, fit=True).forecasts for each in (series, changed))
    past = sum(made.origin < to_datetime(day(60)) for made in one)
    assert one[past - 1].fitted
    assert one[:past] == other[:past] and one[past] != other[past]


@pytest.mark.parametrize("damage", [False, True])
def test_a_restart_carries_on_from_the_stored_model(damage):
    dam, series = loaded(), seasonal(130)
    model = dam.settle(fit=True).models["P"]
    dam.daily(series[120:125], first=120)
    before = dam.site.instruments["P"]
    again = Driven(**SHAPE)
    again.site = Site("dam", dam.site.settings)
    state = msgspec.msgpack.decode(msgspec.msgpack.encode(before.state), type=type(before.state))
    again.site.restore("P", state, copy.deepcopy(before.log), model[:-9] if damage else model)
    for each in (dam, again):
        each.daily(series[125:], first=125)
    if damage:
        assert [cause for _, cause, _ in again.faults] == ["stored_model"]
        assert (again.forecasts[-1].method, again.forecasts[-1].fitted) == ("naive", True)
    else:
        assert again.forecasts == dam.forecasts[-5:]


def test_an_exact_repeat_changes_nothing():
    dam = Driven().daily([1, 2, 3])
    dam.site.apply(Readings("dam", day(9), ["P", "P"], [day(1), day(2)], [2.0, 3.0]))
    changes = dam.settle()
    assert not (changes.readings or changes.states or changes.events or changes.forecasts)


def test_a_late_reading_enters_at_the_next_fit():
    dam = loaded()
    dam.read(day(50), 55.5)
    assert dam.site.next_fit(dam.now + DAY).history.values[50] == 55.5


@pytest.mark.parametrize(("value", "flag"), [(-9999, Flag.CODE), (1e308, Flag.SUSPECT)])
def test_codes_and_absurd_values_are_kept_but_reach_no_model(value, flag):
    dam = Driven(step="1d").daily([1, 2, value, 3])
    assert dam.site.instruments["P"].log.flags[2] == flag
    assert all(math.isfinite(p.upper) and 1 <= p.value <= 3 for made in dam.forecasts for p in made.points)


@pytest.mark.parametrize("stray", ["1970-01-01", "2099-01-01"])
@pytest.mark.parametrize("position", [0, 20])
def test_a_reset_clock_neither_stretches_the_grid_nor_makes_readings_late(stray, position):
    dam = Driven()
    for number, value in enumerate(seasonal(40)):
        if number == position:
            dam.read(at(stray), 50, arriving=day(number))
        dam.read(day(number), value)
    assert (dam.forecasts[-1].origin, dam.forecasts[-1].step) == (to_datetime(day(39)), "1d")
    assert len(dam.site.next_fit(dam.now + DAY).history.values) == 39


def test_a_logger_that_began_with_error_codes_is_forecast():
    dam = Driven()
    dam.load([START + n * 30 * MINUTE for n in range(500)], [-9999] * 450 + list(seasonal(50)))
    assert dam.forecasts[-1].step == "30min"


def test_a_live_reading_does_not_end_the_wait_for_a_file():
    dam = Driven(**SHAPE)
    dam.load([day(number) for number in range(120)], seasonal(120), more=True)
    dam.read(dam.now, 1, "other")
    assert dam.site.next_fit(dam.now + 10 * SECOND) is None


def test_old_history_that_leaps_decades_ahead_and_back_carries_on():
    dam, today = Driven(), at("2060-01-01")
    for number, value in enumerate(seasonal(40)):
        if number == 20:
            dam.read(at("2050-01-01"), 50, arriving=today)
        dam.read(day(number), value, arriving=today)
    assert dam.forecasts[-1].origin == to_datetime(day(39))


def test_a_present_reading_is_not_doubted_for_the_history_loaded_behind_it():
    dam, today = Driven(), at("2060-01-01")
    dam.read(today, 50)
    dam.daily(seasonal(40))
    assert dam.site.instruments["P"].newest == today


def test_a_full_site_refuses_new_instruments_but_not_configured_ones(monkeypatch):
    monkeypatch.setattr(bounds, "MAX_INSTRUMENTS", 1)
    dam = Driven()
    dam.site.apply(Readings("dam", day(0), ["A", "B", "P"], [day(0)] * 3, [1.0, 2.0, 3.0]))
    (rejected,) = dam.settle().rejected
    assert set(dam.site.instruments) == {"A", "P"} and "the most that it may" in rejected.reason
    assert rejected.original == b'{"site":"dam","instrument":"B","time":"2020-01-01T00:00:00Z","value":2.0}'


def test_an_absurd_value_does_not_poison_a_fitted_model():
    dam, truth = loaded(), seasonal(140)
    dam.settle(fit=True)
    dam.daily([1e308, *truth[121:130]], first=120, fit=True)
    np.testing.assert_allclose(values(dam.forecasts[-1]), truth[130:136], atol=0.8)
    assert all(point.upper - point.lower < 5 for point in dam.forecasts[-1].points)


def test_instruments_go_together_in_bounded_groups_and_forecast_as_they_would_singly():
    def run(has_time):
        site, names, turns = Driven().site, [f"P{number}" for number in range(40)], []
        for number in range(12):
            values = [seasonal(12, seed=seed)[number] for seed in range(40)]
            site.apply(Readings("dam", day(number), names, [day(number)] * 40, values))
            while site.behind:
                turns.append(site.forecast(has_time))
        return turns, site.take_changes().forecasts

    (grouped, together), (single, alone) = run(lambda: True), run(lambda: False)
    assert grouped[-2:] == [32, 8] and set(single) == {1}
    assert len(together) == 12 * 40 and together == alone


def test_models_that_are_costly_to_store_take_their_turn_singly():
    dam, names = Driven({"defaults": SHAPE | {"horizon": 300, "methods": ["naive"]}}), ["A", "B", "C"]
    for name in names:
        dam.load([day(number) for number in range(20)], seasonal(20), name)
    while job := dam.site.next_fit(day(30)):
        dam.site.finish_fit(job, run_fit(job))
    assert [dam.site.forecast() for _ in names] == [1, 1, 1]
    assert list(dam.site.take_changes().models) == names
