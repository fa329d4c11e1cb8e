import numpy as np
import pytest
from scipy.signal import lfilter

from damcast_models.contract import CannotFit, History
from damcast_models.methods.hst import Hst
from tests.models.series import MONTHLY, season

RANDOM = np.random.default_rng(0)
LEVEL = 210 + season(240) + lfilter([1], [1, -0.8], RANDOM.normal(0, 1, 240))
# The reading follows the level of the month before, so the level's history foretells it.
VALUES = 50 + 2 * lfilter([0.3], [1, -0.7], LEVEL - 210) + RANDOM.normal(0, 0.05, 240)
HISTORY = History(VALUES, {"level": LEVEL})


def test_the_loads_foretell_what_the_season_cannot():
    model, misses = Hst.fit(HISTORY.until(160), MONTHLY), []
    for step in range(160, 240):
        misses.append(model.forecast()[0] - VALUES[step])
        model.update(VALUES[step], HISTORY.drivers_at(step))
    # The level's own surprise, which nothing can foretell, is worth 0.6.
    assert np.std(misses) < 0.75 < np.std(np.diff(VALUES)) < np.std(VALUES[12:] - VALUES[:-12])


def test_updates_with_drivers_equal_a_rerun():
    model = Hst.fit(HISTORY.until(160), MONTHLY)
    for step in range(160, 240):
        model.update(VALUES[step], HISTORY.drivers_at(step))
    np.testing.assert_allclose(model.forecast(), model.rerun(HISTORY, MONTHLY).forecast(), atol=1e-8)


def test_a_record_level_is_extended_linearly():
    model = Hst.fit(HISTORY, MONTHLY)
    one, two, three = (model.forecast(np.nan, {"level": level})[0] for level in (230.0, 240.0, 250.0))
    assert two > one and three - two == pytest.approx(two - one)


@pytest.mark.parametrize("drivers", [{}, {"level": np.full(240, np.nan)}])
def test_declines_without_drivers(drivers):
    with pytest.raises(CannotFit, match="drivers"):
        Hst.fit(History(VALUES, drivers), MONTHLY)
