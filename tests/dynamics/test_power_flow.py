import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from dynamics.power_flow import ac_flow, linear_flow
from scenarios import load_scenario
from tests.sim.plant.builders import chain


def random_feeder(rng, nodes=12):
    """A tree with transformers off their nominal ratio, shunts, and generation."""
    ratio = np.where(rng.random(nodes) < 0.3, rng.uniform(0.95, 1.05, nodes), 1.0)
    branch = np.arange(nodes) > 0
    return chain(
        load_mw=rng.uniform(-0.2, 0.5, nodes),
        load_mvar=rng.uniform(-0.1, 0.2, nodes),
        parent=[-1, *(rng.integers(node) for node in range(1, nodes))],
        resistance_pu=rng.uniform(0.001, 0.015, nodes),
        reactance_pu=rng.uniform(0.001, 0.02, nodes) * branch,
        ratio=np.where(branch, ratio, 1.0),
        shunt_mw=rng.uniform(0, 0.02, nodes),
        shunt_mvar=rng.uniform(-0.1, 0.05, nodes),
    )


def solved_by_pandapower(feeder, slack, voltage_pu):
    """Every branch is a 1 MVA transformer between 1 kV buses, wound `ratio` to one."""
    net = pp.create_empty_network(sn_mva=1.0)
    buses = pp.create_buses(net, feeder.nodes, vn_kv=1.0)
    pp.create_ext_grid(net, slack, vm_pu=voltage_pu)
    pp.create_loads(net, buses, p_mw=feeder.load_mw, q_mvar=feeder.load_mvar)
    pp.create_shunts(net, buses, p_mw=feeder.shunt_mw, q_mvar=feeder.shunt_mvar)
    pp.create_transformers_from_parameters(
        net,
        feeder.parent[1:],
        buses[1:],
        sn_mva=1.0,
        vn_hv_kv=feeder.ratio[1:],
        vn_lv_kv=1.0,
        vkr_percent=100 * feeder.resistance_pu[1:],
        vk_percent=100 * np.hypot(feeder.resistance_pu, feeder.reactance_pu)[1:],
        pfe_kw=0.0,
        i0_percent=0.0,
    )
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


@pytest.mark.parametrize("seed", range(6))
def test_any_slack_on_random_trees_agrees_with_pandapower(seed):
    rng = np.random.default_rng(seed)
    feeder, slack = random_feeder(rng), 2 * seed
    flow = ac_flow(feeder, feeder.load_mw, feeder.load_mvar, slack, slack_voltage_pu=1.02)
    net = solved_by_pandapower(feeder, slack, 1.02)
    ends = net.res_trafo
    mva = np.maximum(np.hypot(ends.p_hv_mw, ends.q_hv_mvar), np.hypot(ends.p_lv_mw, ends.q_lv_mvar))
    assert flow.slack_mw[0] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-8)
    assert flow.slack_mvar[0] == pytest.approx(net.res_ext_grid.q_mvar[0], abs=1e-8)
    assert flow.loss_mw[0] == pytest.approx(ends.pl_mw.sum() + net.res_shunt.p_mw.sum(), abs=1e-8)
    assert flow.voltage_pu[0] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-8)
    assert flow.branch_mva[0] == pytest.approx([0, *mva], abs=1e-8)


def test_case33bw_agrees_with_pandapower_from_export_to_near_collapse():
    feeder, net = load_scenario("paper33").feeder, pandapower.networks.case33bw()
    scale = np.array([1.0, -3.0, 3.6])[:, None]
    flow = ac_flow(feeder, feeder.load_mw * scale, feeder.load_mvar * scale)
    assert flow.slack_mw[0] == pytest.approx(3.917677, abs=1e-6)
    for draw in range(len(scale)):
        net.load.scaling = scale[draw, 0]
        pp.runpp(net, numba=False, max_iteration=30)
        voltage_pu = net.res_bus.vm_pu[[int(name) for name in feeder.node_names]].to_numpy()
        assert flow.slack_mw[draw] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-6)
        assert flow.voltage_pu[draw] == pytest.approx(voltage_pu, abs=1e-6)


def test_a_load_past_the_nose_is_flagged_and_spares_its_neighbours():
    # Through 0.1 pu, V² − V + 0.1·P = 0: 1.6 MW leaves 0.8 pu, and nothing above 2.5 MW arrives.
    demand_mw = np.array([[0, 1.6], [0, 2.6], [0, np.nan]])
    flow = ac_flow(chain((0, 0), resistance_pu=0.1), demand_mw, np.zeros(2))
    assert flow.converged.tolist() == [True, False, False]
    assert (flow.voltage_pu[0, 1], flow.slack_mw[0]) == pytest.approx((0.8, 2.0))
    assert np.isnan(flow.slack_mw[1:]).all() and np.isnan(flow.voltage_pu[1:]).all()


def test_lindistflow_by_hand():
    feeder = chain(
        (0, 0.5, 1.0),
        resistance_pu=0.01,
        reactance_pu=[0, 0.02, 0.02],
        ratio=[1, 1, 1.05],
        shunt_mw=[0, 0, 0.1],
    )
    flow = linear_flow(feeder, feeder.load_mw, np.array([0, 0, 0.5]))
    middle = 1 - 2 * (0.01 * 1.6 + 0.02 * 0.5)
    end = middle / 1.05**2 - 2 * (0.01 * 1.1 + 0.02 * 0.5)
    assert flow.voltage_pu[0] ** 2 == pytest.approx([1, middle, end])
    assert (flow.slack_mw[0], flow.slack_mvar[0]) == pytest.approx((1.6, 0.5))


def test_a_single_bus_needs_no_branch():
    assert ac_flow(chain((0.3,)), np.array([0.3]), np.array([0.1])).slack_mw.tolist() == [0.3]


def test_a_draw_does_not_depend_on_its_batch():
    rng = np.random.default_rng(0)
    feeder = random_feeder(rng)
    mw = feeder.load_mw * rng.uniform(0, 3, (6000, 1))  # more than one block
    together = ac_flow(feeder, mw, feeder.load_mvar)
    for draw in (0, 2999, 5999):
        alone = ac_flow(feeder, mw[draw], feeder.load_mvar)
        assert alone.slack_mw[0] == together.slack_mw[draw]
        assert (alone.voltage_pu[0] == together.voltage_pu[draw]).all()
