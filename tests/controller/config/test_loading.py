import pytest

from controller.config import dump_config, load_config, with_settings
from controller.config.loading import parse_setting
from dbc.errors import InputError
from tests.conftest import ROOT

CLEAN = 'profile = "standard"\n[law]\nalpha_per_s = 0.35  # für Köln\n[plant]\nmodel = "hard"\n'


@pytest.fixture
def load(tmp_path):
    def run(content, settings=None):
        path = tmp_path / "truck.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, settings)

    return run


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper(),
        CLEAN.replace("0.35", "0,35"),
        CLEAN.replace("0.35", '"0.35"'),
        CLEAN.replace('"hard"', "“hard”").replace(" =", "\u00a0="),
        f"```toml\n{CLEAN}```\n",
    ],
)
def test_a_file_as_saved_gives_the_clean_configuration(load, content):
    assert load(content) == load_config(None, {"law.alpha_per_s": 0.35, "plant.model": "hard"})


def test_settings_win_over_the_file_and_a_dump_loads_again(load):
    config = load(CLEAN, dict([parse_setting("LAW.alpha_per_s = 0.3")]))
    assert (config.law.alpha_per_s, config.plant.model) == (0.3, "hard")
    assert load(dump_config(config)) == config


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[law]\nalpha = 0.3", "unknown key law.alpha. Did you mean law.alpha_per_s"),
        ("alpha_per_s = 0.3", "Did you mean law.alpha_per_s"),
        ("[truck]\nmass_kg = 29,484", "line 2.*29,484 may mark decimals or thousands"),
        ("[law]\nalpha_per_s = nan", "law.alpha_per_s = nan: should be a finite"),
        ("[law]\nalpha_per_s = true", "true or false does not fit"),
        ("[law]\nbeta_1_per_s = 2.9", "unstable gains"),
        (
            '[plant]\nmodel = "Soft"',
            "plant.model = 'Soft': should be 'paper', 'hard', 'european' or 'american'",
        ),
        ("rate_hz = 50\nRATE_HZ = 60", "set twice"),
        ("My truck\nrate_hz = 50", "line 1.*The line reads: My truck"),
        pytest.param("rate_hz = " + "9" * 5000, "not valid TOML", id="digits"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param("#" * (2**20 + 1), "limit of 1 MiB", id="large"),
    ],
)
def test_errors_name_the_file_the_key_and_the_cure(load, content, message):
    with pytest.raises(InputError, match=f"truck.toml: .*{message}"):
        load(content)


def test_another_profile_brings_its_tuning_and_keeps_the_truck():
    heavy = {"truck.mass_kg": 40_000}
    eco = with_settings(load_config(None, heavy), {"profile": "eco"})
    assert eco == load_config(None, heavy | {"profile": "eco"})
    assert with_settings(eco, {"profile": "standard"}) == load_config(None, heavy)


@pytest.mark.parametrize("new", ["standard", "eco", "predictive"])
@pytest.mark.parametrize("old", ["standard", "eco", "predictive"])
def test_any_profile_changes_to_any_other(old, new):
    own = {"truck.mass_kg": 40_000, "law.max_speed_mps": 25}
    config = load_config(None, own | {"profile": old})
    for chosen in ({"profile": new}, {"profile": new, "law.beta_1_per_s": 0.2}):
        assert with_settings(config, chosen) == load_config(None, own | chosen)


def test_the_gains_that_release_1_stored_win_over_any_profile():
    path = ROOT / "tests/releases/1/tuned.toml"
    stored, law = load_config(path).law, load_config(path, {"profile": "eco"}).law
    for key in ("alpha_per_s", "kappa_per_s", "beta_1_per_s", "links"):
        assert getattr(law, key) == getattr(stored, key)
    assert not (law.glide.enabled or law.forecast.enabled)


def test_a_setting_may_make_room_for_another_profile():
    adapting = load_config(None, {"adaptation.enabled": True})
    eco = with_settings(adapting, {"profile": "eco", "adaptation.enabled": False})
    assert eco == load_config(None, {"profile": "eco"})


def test_naming_its_own_profile_changes_nothing(load):
    tuned = load_config(None, {"law.beta_1_per_s": 0.2})
    assert with_settings(tuned, {"profile": "standard"}) == tuned
    assert load(dump_config(tuned), {"profile": "standard"}) == tuned
