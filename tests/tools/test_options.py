from controller.config import dump_config, load_config
from tools.cli.options import config_from


def test_a_profile_that_a_file_overrules_is_warned_of(tmp_path, capsys):
    path = tmp_path / "tuned.toml"
    path.write_text(dump_config(load_config()))
    assert not config_from(path, profile="eco").law.glide.enabled
    assert "win over --profile eco" in capsys.readouterr().err
    config_from(path, profile="standard")
    for text in ('profile = "standard"\n[truck]\nmass_kg = 4e4', "[law]\nkappa_per_s = 0.4"):
        path.write_text(text)
        assert config_from(path, profile="eco").law.glide.enabled
    assert not capsys.readouterr().err
