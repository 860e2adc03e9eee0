"""`islandproof size`, as a user meets it."""

import json

import pytest
import tomli_w

from scenarios import differences, load_scenario
from sim import cli, load_results
from sim.size.space import Space
from tests.scenarios.builders import refusal
from tests.scenarios.tariff_files import RECORD
from tests.sim.size.sites import BATTERY, DIESEL, site


def size(tmp_path, capsys, scenario, *options):
    path = tmp_path / "site.toml"
    path.write_text(tomli_w.dumps(scenario.stated.model_dump(exclude_unset=True)))
    words = ["size", path, "--out", tmp_path / "out", "--workers", "1", "--quiet", *options]
    status = cli.main([str(word) for word in words])
    shown = capsys.readouterr()
    return status, " ".join((shown.out + shown.err).split())


def test_the_folder_holds_a_scenario_that_runs_as_it_stands(tmp_path, capsys):
    (tmp_path / "pv.csv").write_text(
        "time,pv\n"
        + "".join(
            f"2025-06-0{2 + hour // 24}T{hour % 24:02}:00,{50 * (hour % 6)}\n" for hour in range(26)
        )
    )
    (tmp_path / "rates.json").write_text(json.dumps(RECORD))
    pv = {"name": "<b>pv", "capacity_mw": 0.5, "size": {"capacity_mw": [0, 1], "cost_per_mw": 1e5}}
    pv["forecast_mw"] = {"file": str(tmp_path / "pv.csv"), "scale": 0.001}
    gen = DIESEL | {"count": 2, "standby": True, "size": {"count": [1, 1], "cost_per_mw": 1e5}}
    keys = {"time.duration_hours": None, "grid.tariff": str(tmp_path / "rates.json")}
    status, shown = size(tmp_path, capsys, site(keys, renewable=[pv], diesel=[gen]))
    assert status == 0 and "Sized and verified" in shown and "Islandings survived" in shown
    for name in ("pv.csv", "rates.json"):
        (tmp_path / name).unlink()
    out = (tmp_path / "out").rename(tmp_path / "moved")
    summary, sized = load_results(out).summary, load_scenario(out / "sized.toml")
    assert sized.periods == 26
    assert sized.settings.battery[0].power_mw == summary["sizes"]["bess"]["power_mw"]
    assert sized.series["renewable.<b>pv.forecast_mw"].values[5] == pytest.approx(0.5)
    assert (
        cli.main(
            [
                "run",
                str(out / "sized.toml"),
                "--out",
                str(tmp_path / "run"),
                "--no-report",
                "--strict",
            ]
        )
        == 0
    )
    repeated = load_results(tmp_path / "run").summary["realised_cost"]
    assert repeated == pytest.approx(summary["verification"]["realised_cost"], rel=1e-6)
    again = Space.of(load_scenario(out))
    assert [c.name for c in again.choices] == ["gen", "bess", "bess", "<b>pv"]
    assert differences(again.base, load_scenario(out)) == []
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;pv" in page and "<b>pv" not in page and "Cost against risk" in page


def test_it_says_so_when_no_size_will_do(tmp_path, capsys):
    scenario = site({"battery.bess.size.power_mw": [0, 0.8]})
    status, shown = size(tmp_path, capsys, scenario, "--no-compare")
    assert status == 1 and "No size in the ranges will do" in shown and "short of" in shown
    assert load_results(tmp_path / "out").summary["sizes"] is None
    assert not (tmp_path / "out" / "sized.toml").exists()
    assert (tmp_path / "out" / "report.html").exists()


def test_sizes_that_were_not_verified_say_so(tmp_path, capsys):
    status, shown = size(tmp_path, capsys, site(), "--no-verify")
    assert status == 0 and "not verified" in shown and "could not be built" not in shown


def test_a_scenario_with_nothing_to_choose_is_bad_input(tmp_path, capsys):
    status, shown = size(tmp_path, capsys, site({"battery.bess.size": None}))
    assert status == 2 and "no device has a size" in shown
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("size", "said"),
    [
        ({"power_mw": [5, 1], "cost_per_mw": 1}, "the least and then the most"),
        ({"power_mw": [0, 5]}, "add cost_per_mw"),
        ({"cost_per_mw": 1}, "has no range"),
        ({"capacity_mw": [0, 5], "cost_per_mw": 1}, "unknown key"),
    ],
)
def test_a_bad_range_names_its_mend(size, said):
    message = refusal(site, battery=[BATTERY | {"size": size}])
    assert said in message and "battery.bess.size" in message
