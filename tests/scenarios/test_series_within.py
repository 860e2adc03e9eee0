"""A series that is finer than the step keeps its own resolution."""

import numpy as np
import pytest

from scenarios import differences, load_scenario, save_scenario
from scenarios.series.column import dated, repeating


def site(load, **time):
    return {"time": {"duration_hours": 2, **time}, "grid": {"price_per_mwh": 50}, "load": load}


def test_a_dated_meter_keeps_its_quarter_hours_through_saving(tmp_path):
    rows = [f"2025-01-01 {k // 4:02}:{k % 4 * 15:02},{k}" for k in range(12)]
    (tmp_path / "m.csv").write_text("\n".join(["time,load", *rows]))
    load = {"mw": {"file": str(tmp_path / "m.csv")}}
    scenario = load_scenario(site(load, start="2025-01-01T01:00:00"))
    again = load_scenario(save_scenario(scenario, tmp_path / "out"))
    for each in (scenario, again):
        assert each.series["load.mw"].window_within(0, 2).tolist() == [[4, 5, 6, 7], [8, 9, 10, 11]]
        assert each.series["load.mw"].window(-1, 3).tolist() == [1.5, 5.5, 9.5]
        assert each.load_groups[0].scale.window_within(-1, 1).tolist() == [[0, 1, 2, 3]]
    assert again.series["grid.price_per_mwh"].within is None
    assert not differences(scenario, again)


def test_series_with_equal_means_can_differ():
    a, b = (
        load_scenario(site({"mw": {"values": values, "step_minutes": 30}}))
        for values in ([1, 3], [3, 1])
    )
    assert differences(a, b) == ["load.mw: the values within the periods differ"]


def test_a_step_that_does_not_divide_the_period_is_kept_exactly():
    assert repeating(np.array([1.0, 2, 3]), 2400, 3600).within.tolist() == [[1, 1, 2], [2, 3, 3]]


@pytest.mark.parametrize(("own_s", "offset_s"), [(300, 0), (300, 150), (420, -7), (1, 0)])
def test_sub_steps_average_to_their_period(own_s, offset_s):
    series = dated(np.random.default_rng(1).random(30_000 // own_s), own_s, offset_s, 3600)
    assert series.within.mean(axis=1) == pytest.approx(series.values)
