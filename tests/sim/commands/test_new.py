import pytest

from scenarios import bundled, differences, load_scenario
from sim.new import main


@pytest.mark.parametrize("example", ["paper33", "lv60"])
def test_a_copy_is_the_example_with_its_schema(example, tmp_path, capsys):
    assert main([example, str(tmp_path / "my site")]) == 0
    path = tmp_path / "my site" / "scenario.toml"
    assert capsys.readouterr().out == f"{path}\n"
    assert differences(load_scenario(path), load_scenario(example)) == []
    schema = path.read_text().splitlines()[0].removeprefix("#:schema ")
    assert (path.parent / schema).read_bytes() == bundled.JSON_SCHEMA.read_bytes()


def test_nothing_is_overwritten_or_half_copied(tmp_path, capsys):
    (tmp_path / "profiles.csv").write_text("mine")
    assert main(["lv60", str(tmp_path)]) == 2
    assert "already holds profiles.csv" in capsys.readouterr().err
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("profiles.csv", "mine")]
    assert main(["lv60", str(tmp_path / "profiles.csv")]) == 2


def test_an_unknown_example_suggests_one(tmp_path, capsys):
    assert main(["cigre", str(tmp_path)]) == 2
    assert "did you mean 'cigre_mv'" in capsys.readouterr().err
