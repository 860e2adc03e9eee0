import numpy as np
import pandapower as pp
import pytest

from dynamics.first_step import Sources, first_step, internal_voltage_pu
from dynamics.power_flow import ac_flow
from tests.dynamics.test_power_flow import random_feeder, solved_by_pandapower
from tests.sim.plant.builders import chain

ONE_BUS = chain((0.0,))


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_pandapower_on_random_trees(seed):
    """There, each source becomes an external grid at its internal voltage, behind a reactance."""
    rng = np.random.default_rng(seed)
    feeder, nodes = random_feeder(rng), rng.integers(12, size=seed + 1)
    sources = Sources(tuple(nodes.tolist()), tuple(rng.uniform(0.05, 0.15, len(nodes))))
    before_mva = rng.uniform(0, 0.5, len(nodes)) + 1j * rng.uniform(-0.1, 0.2, len(nodes))
    load_mva = feeder.load_mw + 1j * feeder.load_mvar
    net_mva = load_mva - np.eye(12)[nodes].T @ before_mva
    terminal_pu = ac_flow(feeder, net_mva.real, net_mva.imag, watched=sources.nodes).phasor_pu
    internal_pu = internal_voltage_pu(sources, terminal_pu, before_mva[None])
    ours = first_step(feeder, sources, internal_pu, load_mva[None])

    net = solved_by_pandapower(feeder, 0, 1.0)
    pp.create_sgens(net, nodes, p_mw=before_mva.real, q_mvar=before_mva.imag)
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    at = net.res_bus.loc[nodes]
    voltage = (at.vm_pu * np.exp(1j * np.radians(at.va_degree))).to_numpy()
    behind = voltage + 1j * np.array(sources.reactance_pu) * (before_mva / voltage).conj()
    net.sgen.in_service = net.ext_grid.in_service = False
    for node, emf, x_pu in zip(nodes, behind, sources.reactance_pu, strict=True):
        bus = pp.create_bus(net, vn_kv=1.0)
        pp.create_ext_grid(net, bus, vm_pu=abs(emf), va_degree=np.angle(emf, deg=True))
        pp.create_impedance(net, bus, node, rft_pu=0.0, xft_pu=x_pu, sn_mva=1.0)
    pp.runpp(net, numba=False, calculate_voltage_angles=True, tolerance_mva=1e-10)

    given_mva = -(net.res_impedance.p_to_mw + 1j * net.res_impedance.q_to_mvar).to_numpy()
    assert ours.source_mva[0] == pytest.approx(given_mva, abs=2e-5)
    voltage_pu = net.res_bus.vm_pu[:12]
    assert ours.min_voltage_pu[0] == pytest.approx(voltage_pu.min(), abs=2e-6)
    assert ours.max_voltage_pu[0] == pytest.approx(voltage_pu.max(), abs=2e-6)


def test_one_source_follows_the_nose_curve_and_collapses_beyond_it():
    # With E = 1 and x = 0.25, V² − V + 0.25·Q = 0 has no root beyond 1 Mvar. For active power,
    # V⁴ − V² + (0.25·P)² = 0 has none beyond 2 MW.
    demand_mva = np.array([[0.36j], [-0.44j], [1.92], [1.01j], [2.01]])
    step = first_step(ONE_BUS, Sources((0,), (0.25,)), np.ones((5, 1), complex), demand_mva)
    assert step.min_voltage_pu == pytest.approx([0.9, 1.1, 0.8, np.nan, np.nan], nan_ok=True)
    assert step.source_mva[:3] == pytest.approx(demand_mva[:3])


def test_a_draw_does_not_depend_on_its_batch():
    rng = np.random.default_rng(0)
    feeder, sources = random_feeder(rng), Sources((3, 7), (0.1, 0.2))
    demand_mva = np.linspace(-1, 3, 9)[:, None] * (feeder.load_mw + 1j * feeder.load_mvar)
    internal_pu = np.ones((9, 2), complex)
    together = first_step(feeder, sources, internal_pu, demand_mva)
    for draw in (0, 2, 4, 8):
        alone = first_step(feeder, sources, internal_pu[[draw]], demand_mva[[draw]])
        np.testing.assert_allclose(alone.source_mva[0], together.source_mva[draw], atol=1e-13)
