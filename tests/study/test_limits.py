import numpy as np
import pandas as pd
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from damcast.cli.limits import limits
from damcast.config.contradictions import contradictions
from damcast.config.load import load_config
from damcast.config.review import problems
from damcast.config.sites import Band, InstrumentSettings, Limits, SiteSettings
from damcast.study.limits import firings, propose
from tests.driving import day, seasonal

AWKWARD = "P.1 \"left\" \\ [é] # 'x'"


def test_the_proposal_loads_back_and_is_deaf_to_faults(tmp_path):
    rng, faulty = np.random.default_rng(0), seasonal(400, 100)
    faulty[[3, 150, 200, 300, 301]] = 900, 80, -9999, 5000, 5001
    columns = {AWKWARD: faulty, "rain": rng.exponential(5, 400) * (rng.random(400) < 0.3), "flat": 4.0}
    frame = pd.DataFrame(columns | {"new": np.nan, "blank": np.nan}, pd.date_range("2020-01-01", periods=400))
    frame.iloc[-3:, 3] = 1, 2, 3
    frame.to_csv(tmp_path / "in.csv", index_label="time")
    done = CliRunner().invoke(limits, [str(tmp_path / "in.csv"), "--site", "a.b"], catch_exceptions=False)
    (tmp_path / "out.toml").write_bytes(done.stdout_bytes)
    config = load_config(tmp_path / "out.toml", {})
    site = config.site("a.b")
    assert (list(site.instruments), problems(config)) == ([AWKWARD, "rain"], [])
    critical = site.instrument(AWKWARD).limits.critical
    assert 40 < critical.low < 45 < 55 < critical.high < 60
    assert site.instrument("rain").limits.attention.low is None
    assert "fired 3 times in 13.1 months, with 4 readings beyond" in done.stdout
    assert "flat: no proposal, since it has always read 4" in done.stdout


def test_firings_count_episodes_as_the_limit_rule_does():
    values = np.array([0, 11, 9, 21, 0, 0, 0, -9999, 11], float)
    times = np.array([day(number) for number in range(len(values))])
    tried = Limits(Band(-5, 10), Band(high=20))
    assert firings(SiteSettings(), "P", tried, times, values) == {"attention": (2, 3), "warning": (1, 1)}


@settings(deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e30, 1e30), min_size=10, max_size=40).filter(lambda each: len(set(each)) > 1))
def test_proposed_limits_are_in_order_and_only_attention_can_cut_into_the_history(values):
    proposed = propose(np.array(values), Band())
    assert not list(contradictions(InstrumentSettings(limits=proposed)))
    assert proposed.warning.high > max(values)
    assert proposed.warning.low is None or proposed.warning.low < min(values)
