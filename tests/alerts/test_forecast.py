import pytest

from tests.driving import Driven, day, seasonal

SHAPE = {"step": "1d", "period": 12, "horizon": 4, "unit": "m"}


def fitted(count, **settings):
    """The season peaks at 55 on days 3, 15, 27..., and is lowest on days 9, 21..."""
    dam = Driven(**SHAPE | settings)
    dam.load([day(number) for number in range(count)], seasonal(count))
    dam.settle(fit=True)
    return dam


def test_a_crossing_is_announced_with_its_time_and_rule_and_handed_over_when_it_comes():
    dam = fitted(118, limits={"warning": {"high": 53.5}})
    assert dam.story("forecast") == []
    dam.daily(seasonal(123)[118:], first=118)
    raised, cleared = dam.of("forecast")
    assert (raised.state, raised.level, raised.threshold) == ("raised", "warning", 53.5)
    assert "expected to go above its warning limit of 53.5 m on 2020-05-02" in raised.message
    assert "Rule: the forecast's value crosses the limit within 4 steps of 1d" in raised.message
    assert cleared.state == "cleared" and "as forecast" in cleared.message
    assert cleared.time == dam.of("limit")[-1].time > raised.time


@pytest.mark.parametrize(("rule", "story"), [("value", []), ("interval", ["raised attention"]), ("off", [])])
def test_the_rule_decides_whether_the_interval_counts(rule, story):
    dam = Driven(**SHAPE, forecast_alert=rule, limits={"attention": {"low": 0}})
    dam.load([day(number) for number in range(100)], [9, 0.5] * 50)
    assert dam.forecasts[-1].points[0].lower <= 0
    dam.configure(**SHAPE, forecast_alert=rule, limits={"attention": {"low": 0.4}})
    assert dam.story("forecast") == story
