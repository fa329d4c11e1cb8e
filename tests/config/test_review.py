import pytest
from click.testing import CliRunner

from damcast.cli.check_config import check_config
from damcast.config.load import load_config
from damcast.config.review import problems
from damcast.config.routes import Route
from damcast.config.service import Config
from damcast.config.sites import SiteSettings

SOUND = """
defaults = { drivers = { level = "Reservoir", rain = "RG1" }, methods = ["hst"], deadband = 0.1 }
groups.gauges = { match = ["RG*"], range = { low = 0 } }
groups.piezometers = { match = ["PZ*"], limits = { warning = { high = 10 }, critical = { high = 12 } } }
instruments.Reservoir = {}
instruments.PZ1 = { rate = { attention = 1, warning = 2 } }
"""


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "site.toml").write_text(f"[sites.default]\n{text}")
        return tmp_path / "site.toml"

    return write


@pytest.mark.parametrize(
    ("table", "key", "words"),
    [
        ("limits.warning.high = 13", "limits.warning.high", "critical high limit (12) must be above"),
        ("limits.attention.low = 11", "limits.attention.low", "must be below the warning high"),
        ("rate = { warning = 2, critical = 1 }", "rate.critical", "wrong order"),
        ("range.high = 11", "range.high", "above the physical range"),
        ("deadband = 3", "deadband", "wider than the gap"),
        ('drivers.level = "Reservior"', "drivers.level", "did you mean Reservoir?"),
        ('drivers.level = "PZ2"', "drivers.level", "its own driver"),
        ('drivers.temperature = "Reservoir"', "drivers.temperature", "both the level and"),
        ('step = "7d", silence = "1d"', "silence", "shorter than the step"),
    ],
)
def test_a_problem_names_the_key_that_brought_it_about(written, table, key, words):
    (found,) = problems(load_config(written(f"{SOUND}instruments.PZ2 = {{ {table} }}"), {}))
    assert found.startswith(f"sites.default.instruments.PZ2.{key}: ")
    assert words in found


def test_an_inherited_mistake_is_reported_once(written):
    text = SOUND.replace("high = 12", "high = 9") + "instruments.PZ2 = {}"
    (found,) = problems(load_config(written(text), {}))
    assert found.startswith("sites.default.groups.piezometers.limits.critical.high: ")


def test_all_problems_are_listed(written):
    done = CliRunner().invoke(
        check_config, [str(written('instruments = { PZ1 = { methods = ["hst"] }, "pz 1" = {} }'))]
    )
    first, second = done.stdout.splitlines()
    assert done.exit_code == 2
    assert "hst needs drivers" in first
    assert "only by case or spaces" in second


def test_a_sound_config_gets_one_line(written):
    done = CliRunner().invoke(check_config, ["--config", str(written(SOUND))])
    assert done.exit_code == 0
    assert done.stdout.endswith("is in order: 1 site, 2 groups and 2 listed instruments.\n")


def test_readings_vouch_for_drivers_and_show_names_that_match_nothing(written, tmp_path):
    (tmp_path / "in.csv").write_text("time,Level,PZ01\n2020-01-01,1,2\n")
    config = written('instruments.PZ1.drivers.level = "Level"\ngroups.weirs.match = ["W*"]')
    done = CliRunner().invoke(check_config, [str(config), str(tmp_path / "in.csv")])
    assert done.stdout.splitlines() == [
        "sites.default.instruments.PZ1: the readings have no such instrument; did you mean PZ01?",
        "sites.default.groups.weirs.match: 'W*' matches nothing in the readings",
    ]


def test_a_route_for_a_misspelt_site_is_found():
    config = Config(sites={"north": SiteSettings()}, routes={"duty": Route(sites=("nort",))})
    assert problems(config) == ["routes.duty.sites: no site nort is configured; did you mean north?"]
