"""Networks from pandapower, against its own power flow."""

import json
import math
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from scenarios import differences, load_scenario, override, save_scenario
from scenarios.networks.pandapower.cases import build_case
from tests.scenarios.builders import BARE, base_flow, on_network, refusal

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


def assert_agrees(feeder, net, infeed=None):
    pp.runpp(net, tolerance_mva=1e-10, numba=False, max_iteration=30)
    flow = base_flow(feeder)
    theirs = net.res_ext_grid.sum() if infeed is None else net.res_ext_grid.loc[infeed]
    assert flow.slack_mw[0] == pytest.approx(theirs.p_mw, abs=1e-6)
    assert flow.slack_mvar[0] == pytest.approx(theirs.q_mvar, abs=1e-6)
    ids, _, nodes = zip(*feeder.buses, strict=True)
    assert flow.voltage_pu[0, nodes] == pytest.approx(net.res_bus.vm_pu[list(ids)].values, abs=1e-6)


def chain(buses=4):
    net = pp.create_empty_network()
    pp.create_buses(net, buses, 20.0, name=[f"Bus {letter}" for letter in "ABCDEFGH"[:buses]])
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    for bus in range(1, buses):
        pp.create_line(net, bus - 1, bus, 2.0, CABLE)
        pp.create_load(net, bus, 0.1 * bus, 0.02, name=f"house {bus}")
    return net


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("case33bw", {}),
        ("cigre_network_mv", {"with_der": "all"}),
        ("create_cigre_network_lv", {}),
        ("kerber_landnetz_kabel_1", {}),
        pytest.param("kerber_vorstadtnetz_kabel_1", {}, marks=pytest.mark.slow),
    ],
)
def test_built_in_cases_agree_with_runpp(case, options):
    net = build_case(case, options)
    feeder = on_network(case=case, case_options=options).feeder
    assert len(feeder.buses) == len(net.bus)
    assert_agrees(feeder, net)


def test_each_half_of_oberrhein_agrees_and_the_whole_is_refused():
    net = pn.mv_oberrhein()
    message = refusal(on_network, net)
    assert "second infeed" in message and "coupling_bus" in message
    counted = 0
    for infeed, bus in net.ext_grid.bus.items():
        assert f"ext_grid {infeed}" in message
        scenario = on_network(net, coupling_bus=bus)
        assert_agrees(scenario.feeder, net, infeed)
        assert "beyond the point of coupling" in scenario.notes[0]
        counted += len(scenario.feeder.buses)
    assert counted == len(net.bus)


def test_a_version_2_file_agrees(shared_cases):
    path = shared_cases / "networks" / "erigrid_lv_2.5.0.json"
    assert_agrees(on_network(file=path).feeder, pp.from_json(str(path)))


def test_a_users_meshed_file_is_refused_with_its_loop(shared_cases):
    message = refusal(on_network, file=shared_cases / "networks" / "user_meshed_3.3.2.json")
    assert all(
        word in message for word in ("loop", "line 0", "line 1", "trafo 0", "trafo 1", "gen 0")
    )


def random_net(rng):
    """A tree with shuffled ids that mixes every element that is modelled."""
    net = pp.create_empty_network(f_hz=rng.choice([50, 60]), sn_mva=rng.choice([1, 100]))
    ids, kv = rng.permutation(60).tolist(), {}

    def new_bus(level):
        kv[ids[-1]] = level
        return pp.create_bus(net, level, index=ids.pop())

    def line(a, b):
        ends = rng.permutation([a, b])
        r, x, c, g = rng.uniform([0.1, 0.1, 0, 0], [0.5, 0.4, 400, 2])
        return pp.create_line_from_parameters(
            net, *ends, rng.uniform(0.2, 3), r, x, c, 0.3, g_us_per_km=g,
            parallel=int(rng.integers(1, 3)),
        )  # fmt: skip

    def trafo(a, b, shift, turning):
        hv, lv = sorted((a, b), key=kv.get, reverse=True)
        return pp.create_transformer_from_parameters(
            net, hv, lv, rng.uniform(4, 9), kv[hv] * 1.01, kv[lv] * rng.uniform(1, 1.04), 0.8, 6.0,
            rng.uniform(0, 9), 0.3, shift_degree=shift, tap_side=rng.choice(["hv", "lv"]),
            tap_neutral=1, tap_pos=int(rng.integers(-1, 4)), tap_step_percent=1.25,
            tap_step_degree=30 * turning, tap_changer_type="Ratio",
            parallel=int(rng.integers(1, 3)),
        )  # fmt: skip

    pp.create_ext_grid(net, new_bus(20.0), vm_pu=rng.uniform(0.98, 1.04))
    for kind in rng.permutation(["line", "lines", "trafo", "trafos", "switch", "ohmic", "z"] * 2):
        above = int(rng.choice(list(kv)))
        bus = new_bus(30.0 - kv[above] if "trafo" in kind else kv[above])
        for _ in range(1 + kind.endswith("s")):
            if "line" in kind:
                line(above, bus)
            elif "trafo" in kind:
                trafo(above, bus, shift=150, turning=kind == "trafo")
        if kind in ("switch", "ohmic"):
            pp.create_switch(net, above, bus, "b", z_ohm=0.2 * (kind == "ohmic"))
        elif kind == "z":
            pp.create_impedance(net, above, bus, 0.01, 0.02, 10, bf_pu=0.001, bt_pu=0.002)
        pp.create_load(
            net, bus, *rng.uniform(0, 0.2, 2), scaling=0.8, in_service=rng.random() < 0.8
        )
    some = [int(bus) for bus in rng.choice(list(kv), 5)]
    pp.create_sgen(net, some[0], 0.3, 0.05, scaling=0.5)
    pp.create_shunt(net, some[1], -0.1, 0.002, step=2, max_step=3, vn_kv=kv[some[1]] * 1.05)
    pp.create_storage(net, some[2], 0.05, 1.0)
    pp.create_motor(net, some[3], 0.1, 0.85, efficiency_percent=92, loading_percent=70)
    pp.create_ward(net, some[4], 0.01, 0.02, 0.03, 0.04)
    # Ties that are open at one end, and so still charged, or are out of service.
    low, high = ([bus for bus in kv if kv[bus] == level] for level in (10.0, 20.0))
    a, b = (int(bus) for bus in rng.choice(max(low, high, key=len), 2, replace=False))
    pp.create_switch(net, a, line(a, b), "l", closed=False)
    net.line.loc[line(a, b), "in_service"] = False
    pp.create_switch(net, a, b, "b", closed=False)
    tie = trafo(low[0], high[0], 150, False)
    pp.create_switch(net, int(rng.choice([low[0], high[0]])), tie, "t", closed=False)
    line(a, dead := new_bus(kv[a]))
    net.bus.loc[dead, "in_service"] = False
    return net


@pytest.mark.parametrize("seed", range(6))
def test_random_networks_agree_with_runpp_in_memory_and_from_json(seed, tmp_path):
    net = random_net(np.random.default_rng(seed))
    scenario = on_network(net)
    pp.to_json(net, str(tmp_path / "net.json"))
    assert_agrees(scenario.feeder, net)
    assert_agrees(on_network(file=tmp_path / "net.json").feeder, net)
    assert differences(scenario, load_scenario(save_scenario(scenario, tmp_path))) == []


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_tap_and_step_tables_agree_with_runpp(side, tmp_path):
    net = chain(2)
    low = pp.create_bus(net, 0.4)
    pp.create_load(net, low, 0.3, 0.1)
    pp.create_transformer(net, 1, low, "0.63 MVA 20/0.4 kV", tap_pos=-1)
    pp.create_shunt(net, low, 0.0, vn_kv=0.42, step=1)
    net.trafo[["tap_side", "tap_dependency_table", "id_characteristic_table"]] = side, True, 3
    net.shunt[["step_dependency_table", "id_characteristic_table"]] = True, 3
    steps = {"id_characteristic": 3, "step": [-1, 1]}
    net["trafo_characteristic_table"] = pd.DataFrame(
        steps | {"voltage_ratio": [0.96, 1.04], "angle_deg": 0, "vk_percent": 5, "vkr_percent": 1}
    )
    net["shunt_characteristic_table"] = pd.DataFrame(steps | {"q_mvar": [0, -0.07], "p_mw": 0.001})
    pp.to_json(net, str(tmp_path / "net.json"))
    assert_agrees(on_network(file=tmp_path / "net.json").feeder, net)
    net.trafo["tap_pos"] = 2
    assert "trafo_characteristic_table has no step 2" in refusal(on_network, net)


def test_a_load_at_a_bus_that_is_out_of_service_is_named():
    net = chain()
    net.bus.loc[3, "in_service"] = False
    (note,) = on_network(net).notes
    assert "load 2 ('house 3') at bus 3" in note


def test_an_inner_point_of_coupling_takes_what_lies_below_it():
    net = chain(5)
    pp.create_line(net, 0, 2, 1.0, CABLE)  # a loop and a generator upstream do not matter
    pp.create_gen(net, 1, 0.1)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    scenario = on_network(net, coupling_bus="bus d", source_voltage_pu=net.res_bus.vm_pu[3])
    assert scenario.feeder.node_names == ("3", "4")
    assert base_flow(scenario.feeder).slack_mw[0] == pytest.approx(
        -net.res_line.p_to_mw[2], abs=1e-6
    )
    assert "buses 0, 1, 2, with 0.3 MW" in scenario.notes[0]
    assert override(scenario, {"network.coupling_bus": 4}).feeder.nodes == 1


def test_ratings_and_limits_come_from_the_file_unless_overridden():
    net = chain(3)
    pp.create_bus(net, 0.4, min_vm_pu=0.94, max_vm_pu=1.06)
    pp.create_transformer(net, 2, 3, "0.4 MVA 20/0.4 kV", parallel=2)
    net.line.loc[1, "df"] = 0.5
    pp.create_line(net, 0, 1, 6.0, CABLE)  # three times as long, so it takes a third as much
    rated = math.sqrt(3) * 20 * 0.252
    feeder = on_network(net).feeder
    assert feeder.limit_mva[1:] == pytest.approx([rated * 4 / 3, rated / 2, 0.8])
    assert feeder.voltage_min_pu.tolist() == [0.9, 0.9, 0.9, 0.94]
    feeder = on_network(net, line_limit_mva=2, voltage_max_pu=1.03).feeder
    assert feeder.limit_mva.tolist() == [np.inf, 2, 2, 0.8]
    assert feeder.voltage_max_pu.tolist() == [1.03] * 4
    assert on_network(net, transformer_limit_mva=0.5).feeder.limit_mva[3] == 0.5


@pytest.mark.parametrize(
    ("spoil", "words", "mend"),
    [
        (
            lambda n: pp.create_line(n, 3, 1, 1, CABLE),
            ["loop", "line 1", "line 2", "line 3"],
            "line 3",
        ),
        (
            lambda n: pp.create_ext_grid(n, 3),
            ["second infeed", "ext_grid 1 at bus 3"],
            "ext_grid 1",
        ),
        (lambda n: pp.create_gen(n, 2, 0.1, name="CHP"), ["gen 0 ('CHP')", "[[diesel]]"], "chp"),
        (lambda n: pp.create_xward(n, 2, *[0.1] * 6, 1.0), ["xward 0", "not modelled"], "xward"),
        (lambda n: pp.create_load(n, 2, np.nan), ["load 3", "p_mw is missing"], "load 3"),
        (
            lambda n: pp.create_switch(n, 2, 2, "l", closed=False),
            ["unsupplied", "house 3"],
            "house 3",
        ),
    ],
)
def test_a_refusal_names_the_elements_and_a_mend_that_works(spoil, words, mend):
    spoil(net := chain())
    message = refusal(on_network, net)
    assert all(word in message for word in (*words, "out_of_service"))
    assert on_network(net, out_of_service=[mend]).feeder.load_mw[1] == 0.1


def test_two_infeeds_either_side_of_the_point_of_coupling_are_refused():
    pp.create_ext_grid(net := chain(), 3)
    assert "second infeed" in refusal(on_network, net, coupling_bus=1)


def test_what_is_simplified_or_left_out_is_said():
    net = chain()
    pp.create_sgen(net, pp.create_bus(net, 20.0), 0.1, name="orphan")
    pp.create_storage(net, 1, 0.1, 1.0)
    net.load.loc[0, "const_z_p_percent"] = 40.0
    notes = "\n".join(on_network(net).notes)
    assert all(word in notes for word in ("orphan", "storage 0", "load 0", "constant power"))


def test_buses_and_loads_go_by_id_or_name():
    net = chain()
    net.bus.loc[3, "name"] = "1"
    pp.create_load(net, 1, 0.05, name="pump")
    battery = {"power_mw": 0.1, "energy_max_mwh": 1, "initial_mwh": 0}
    keys = {"id": 1, "digits": "1", "folded": " bus  c", "quoted": "2"}
    data = {
        **BARE,
        "battery": [{"name": name, "bus": bus, **battery} for name, bus in keys.items()],
        "load": {
            "group": [
                {"name": "street", "buses": ["Bus B", 2]},
                {"name": "water", "loads": ["pump"], "scale": [2, 3], "critical": True},
            ]
        },
    }
    scenario = load_scenario(data, network=net)
    assert scenario.device_nodes == {"id": 1, "digits": 3, "folded": 2, "quoted": 2}
    street, water, other = scenario.load_groups
    assert (street.mw.tolist(), water.mw.tolist()) == ([0, 0.1, 0.2, 0], [0, 0.05, 0, 0])
    assert (other.mw.sum(), water.scale.values.tolist()) == (pytest.approx(0.3), [2, 3])
    net.bus.loc[1, "name"] = "Bus C"
    assert "is the name of 1, 2" in refusal(load_scenario, data, network=net)


def test_a_file_is_data_and_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "named_in_the_file.py").write_text("class Anything: ...")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(chain()))
    document["_object"]["extra"] = {
        "_module": "named_in_the_file",
        "_class": "Anything",
        "_object": "{}",
    }
    document["_object"]["bus"]["_module"] = "named_in_the_file"
    (tmp_path / "net.json").write_text(json.dumps(document), encoding="utf-16")
    assert on_network(file=tmp_path / "net.json").feeder.nodes == 4
    assert "named_in_the_file" not in sys.modules


def test_early_version_2_layout_and_taps(tmp_path):
    """Tables by column, in a net that is JSON text again, with no tap_changer_type."""
    net = chain(2)
    pp.create_transformer(net, 1, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV", tap_pos=2)
    frames = {name: net[name] for name in ("bus", "line", "load", "ext_grid")}
    frames["trafo"] = net.trafo.drop(columns="tap_changer_type")
    tables = {k: {"_class": "DataFrame", "_object": v.to_json()} for k, v in frames.items()}
    (tmp_path / "old.json").write_text(json.dumps({"_object": json.dumps(tables)}))
    feeder = on_network(file=tmp_path / "old.json").feeder
    assert feeder.ratio[2] == pytest.approx(1.05)
    assert_agrees(feeder, net)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.json", '{"bus": \n[1,', "line 2 is not valid JSON"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.json", '{"type": "FeatureCollection"}', "not a pandapower network"),
        ("a.json", '{"bus": {"_class": "DataFrame", "_object": "[1]"}}', "damaged"),
        ("a.json", '{"islandproof_feeder": 1}', "damaged"),
        ("a.p", "", "pickle"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    assert words in refusal(on_network, file=tmp_path / name)


def test_unknown_cases_and_options_get_a_suggestion():
    assert "did you mean 'case33bw'" in refusal(on_network, case="case33")
    message = refusal(on_network, case="cigre_network_mv", case_options={"with_dr": "all"})
    assert "did you mean 'with_der'" in message


def test_examples_and_results_load_without_the_slow_libraries(tmp_path):
    save_scenario(load_scenario("cigre_mv"), tmp_path)
    code = (
        "import sys; from scenarios import load_scenario as load;"
        "load('paper33'); load('lv60'); load(sys.argv[1]);"
        "print({'pandapower', 'pandas', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set()\n", "")


def test_a_switch_s_rated_current_limits_its_branch():
    net = chain()
    pp.create_switch(net, 1, 1, "l", in_ka=0.01)
    spur = pp.create_bus(net, 20.0)
    pp.create_switch(net, 3, spur, "b", in_ka=0.001)
    pp.create_load(net, spur, 0.1)
    scenario = on_network(net)
    limits_mva = dict(zip(scenario.feeder.branch_names, scenario.feeder.limit_mva, strict=True))
    assert limits_mva["line 1"] == pytest.approx(math.sqrt(3) * 20 * 0.01)
    assert limits_mva["switch 1"] == pytest.approx(math.sqrt(3) * 20 * 0.001)
    assert "switch 1 is overloaded at the peak, with a loading of 289%" in scenario.notes[0]
    assert_agrees(scenario.feeder, net)
    pp.create_switch(net, 3, spur, "b")
    assert "switch 1: in_ka is not enforced" in on_network(net).notes[0]


@pytest.mark.parametrize(
    "options",
    [
        {"trafo_model": "pi"},
        {"switch_rx_ratio": 0.2},
        {"consider_line_temperature": True},
        {"neglect_open_switch_branches": True},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_file_s_own_power_flow_options_are_followed(tmp_path, options):
    net = chain()
    low, spur, end = (pp.create_bus(net, kv) for kv in (0.4, 20.0, 20.0))
    pp.create_transformer_from_parameters(net, 3, low, 0.4, 20, 0.4, 1.4, 6, 8, 4)
    pp.create_switch(net, 2, spur, "b", z_ohm=20.0)
    pp.create_switch(net, end, pp.create_line(net, 1, end, 5.0, CABLE), "l", closed=False)
    pp.create_loads(net, [low, spur], 0.3)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 80.0, 0.00403
    usual = base_flow(on_network(net).feeder)
    pp.set_user_pf_options(net, **options)
    pp.to_json(net, str(tmp_path / "net.json"))
    feeder = on_network(file=tmp_path / "net.json").feeder
    assert abs(base_flow(feeder).slack_mvar[0] - usual.slack_mvar[0]) > 1e-6
    assert_agrees(feeder, net)
