"""The feeder's constraints: sections III-D1 and III-D5 to 7, and IV-D1, of Yang et al."""

from dataclasses import dataclass

import numpy as np

from scheduler import algebra as cp
from scheduler.distflow import LinearFeeder, Tangent
from scheduler.model.chance import spread_of, transform
from scheduler.model.controls import Controls
from scheduler.model.core import Affine, ScheduleModel, flat
from scheduler.model.penalties import hard_limit_price

_MANY_AT_A_NODE = 2
ROOT = np.array([0])
LIMITS = ("voltage_min", "voltage_max", "apparent_power")


@dataclass(frozen=True, eq=False)
class Allowance:
    """What `secure` sets aside in each period for all that the tangents miss."""

    error_loss_mw: np.ndarray
    """The most by which errors within the risk raise the losses above their tangent."""
    exchange_mw: np.ndarray
    network_share: np.ndarray
    """Of a squared voltage; five times as much of a line's rating."""

    @classmethod
    def none(cls, periods: int) -> "Allowance":
        return cls(*np.zeros((3, periods)))


def add_power_balance(model: ScheduleModel, controls: Controls, feeder: LinearFeeder) -> None:
    """The grid takes whatever the devices and loads leave, in the mean and in each error."""
    residual = model.spread.errors == len(model.settings.renewable) + 1
    slope = controls.slope_of(feeder.flow_mw, ROOT) + np.tile(residual, (model.periods, 1))
    model.require("balance", model.variables["import_mw"] == controls.mean_of(feeder.flow_mw, ROOT))
    missed = model.variables["import_per_error"] - slope
    model.require("balance.errors", missed @ _differences(model.spread.signals) == 0)
    if model.secure:
        flow_mvar = controls.mean_of(feeder.flow_mvar, ROOT)
        model.require("balance.reactive", model.variables["import_mvar"] == flow_mvar)


def _differences(signals: np.ndarray) -> np.ndarray:
    """[error, error]: takes the first error of each signal from the others. The recourse cancels
    there, which leaves one dense row where there would be one for every site."""
    first = signals.argmax(axis=1)[signals.argmax(axis=0)]
    differences = np.eye(len(first))
    differences[first, np.arange(len(first))] -= first != np.arange(len(first))
    return differences


def add_reactive_participation(
    model: ScheduleModel, controls: Controls, feeder: LinearFeeder
) -> None:
    """The paper's γ^Q ≥ 0: the diesels together answer no more reactive error than there is."""
    if model.settings.diesel and model.settings.renewable:
        model.require("balance.reactive_errors", controls.slope_of(feeder.flow_mvar, ROOT) <= 0)


def add_loss_curvature(
    model: ScheduleModel, controls: Controls, feeder: LinearFeeder, allowance: Allowance
) -> None:
    """Losses are convex: no less than their tangent, and no more than it plus a square.

    The export side of the window counts on the first, and the import side allows for the second.
    """
    margin_mw = np.stack([allowance.exchange_mw, allowance.exchange_mw + allowance.error_loss_mw])
    model.require("loss.margin", model.variables["loss.margin_mw"] == margin_mw)
    root = controls.feeder.loss_curvature
    if not len(root):
        return
    distinct, like = controls.feeder.distinct, controls.feeder.like
    members = 1.0 * (like == np.arange(len(distinct))[:, None])
    injected = controls.weighted(np.broadcast_to(members, (model.periods, *members.shape)))
    injected = cp.reshape(injected, (model.periods, -1), order="C")
    if len(like) > _MANY_AT_A_NODE * len(distinct):
        # With their sums as variables, the cone's rows are no longer dense in the devices.
        sums = model.variable("loss.injection", injected.shape, -np.inf)
        model.require("loss.injection", sums == injected)
        injected = sums
    moved = injected @ root[:, distinct].T - feeder.point @ root.T
    # ‖moved‖² ≤ curvature as a rotated cone, whose other side is of the size of a typical loss.
    typical = np.sqrt(2e-3 * model.size_mw)
    scaled = model.variables["loss.curvature_mw"] / typical
    vectors = cp.hstack([2 * moved, cp.reshape(scaled - typical, (-1, 1), order="C")])
    model.require("loss.curvature", cp.SOC(scaled + typical, vectors, axis=1))


def add_network_limit(
    model: ScheduleModel,
    controls: Controls,
    feeder: LinearFeeder,
    allowance: Allowance,
    limit: str,
    nodes: np.ndarray,
) -> None:
    share = np.repeat(allowance.network_share, len(nodes))
    if limit == "apparent_power":
        add_apparent_power_limit(model, controls, feeder, nodes, 5 * share)
    else:
        add_voltage_limit(model, controls, feeder.squared_voltage, nodes, share, limit)


def add_voltage_limit(
    model: ScheduleModel,
    controls: Controls,
    voltage: Tangent,
    nodes: np.ndarray,
    allowance: np.ndarray,
    limit: str,
) -> None:
    """One side of the band, on the squared voltage at each of `nodes`."""
    sign = 1 if limit == "voltage_max" else -1
    bound = np.tile(getattr(model.scenario.feeder, f"{limit}_pu")[nodes] ** 2, model.periods)
    room = sign * (bound - controls.mean_of(voltage, nodes)) - allowance
    if model.supply_yields:
        room = room + _for_each(model.variables[f"slack.{limit}"], nodes)
    spread = transform(model.spread.root, controls.slope_of(voltage, nodes))
    model.require(limit, cp.SOC(room, model.spread.voltage_margin * spread, axis=1))


def add_apparent_power_limit(
    model: ScheduleModel,
    controls: Controls,
    feeder: LinearFeeder,
    nodes: np.ndarray,
    allowance: np.ndarray,
) -> None:
    """A box inside the rating's circle, each of whose four sides holds with risk ε/2.

    The branch into node 0 is the substation.
    """
    sides = []
    for unit, flow in (("mw", feeder.flow_mw), ("mvar", feeder.flow_mvar)):
        spread = spread_of(model, f"apparent_power.{unit}_spread", controls.slope_of(flow, nodes))
        margin, mean = (
            model.spread.apparent_power_margin * flat(spread),
            controls.mean_of(flow, nodes),
        )
        side = model.variable(f"apparent_power.{unit}", spread.size)
        model.require("apparent_power", mean + margin <= side)
        model.require("apparent_power", margin - mean <= side)
        sides.append(side)
    rating: Affine = np.tile(ratings_mva(model)[nodes], model.periods) * (1 - allowance)
    if model.supply_yields:
        slacks = cp.vstack([model.variables[f"slack.{x}"] for x in ("substation", "line")]).T
        rating = rating + flat(slacks @ np.stack([nodes == 0, nodes != 0]).astype(float))
    model.require("apparent_power", cp.SOC(rating, cp.vstack(sides), axis=0))


def add_network_slack(model: ScheduleModel) -> None:
    """One slack a period serves each kind of limit, whichever nodes are being watched."""
    if not model.supply_yields:
        return
    price = hard_limit_price(model)
    # A squared voltage moves by some 0.1 when the whole load does.
    for limit in ("voltage_min", "voltage_max"):
        model.give_way(limit, model.periods, price * 10 * model.size_mw, "pu", 0.5)
    for limit in ("substation", "line"):
        model.give_way(limit, model.periods, price, "MVA")


def ratings_mva(model: ScheduleModel) -> np.ndarray:
    ratings = model.scenario.feeder.limit_mva.copy()
    ratings[0] = model.settings.grid.limit_mva or np.inf
    return ratings


def limit_excess(
    model: ScheduleModel,
    feeder: LinearFeeder,
    solved: tuple[np.ndarray, np.ndarray],
    allowance: Allowance,
) -> dict[str, np.ndarray]:
    """By how much a solution passes each limit at every node, as [period, node].

    Voltages are squared and per unit; apparent power is a share of the rating.
    """
    mean, slope = solved
    network, share = model.scenario.feeder, allowance.network_share[:, None]
    voltage = feeder.squared_voltage.at(mean)
    margin = model.spread.voltage_margin * model.spread.of(feeder.squared_voltage.gradient @ slope)
    sides = [
        np.abs(flow.at(mean))
        + model.spread.apparent_power_margin * model.spread.of(flow.gradient @ slope)
        for flow in (feeder.flow_mw, feeder.flow_mvar)
    ]
    given = {name: _slack(model, name) for name in (*LIMITS[:2], "substation", "line")}
    extra_mva = np.where(np.arange(network.nodes) == 0, given["substation"], given["line"])
    excess = {
        "voltage_min": network.voltage_min_pu**2 - voltage + margin + share - given["voltage_min"],
        "voltage_max": voltage + margin + share - network.voltage_max_pu**2 - given["voltage_max"],
        "apparent_power": (np.hypot(*sides) - extra_mva) / ratings_mva(model) - 1 + 5 * share,
    }
    excess["apparent_power"][:, np.isinf(ratings_mva(model))] = -np.inf  # whatever the allowance
    for limit in LIMITS[:2]:
        excess[limit][:, 0] = -np.inf  # the grid sets the source's voltage
    return excess


def _slack(model: ScheduleModel, limit: str) -> np.ndarray:
    slack = model.variables.get(f"slack.{limit}")
    return np.zeros((model.periods, 1)) if slack is None else slack.value[:, None]


def _for_each(per_period: Affine, nodes: np.ndarray) -> Affine:
    return flat(cp.reshape(per_period, (-1, 1), order="C") @ np.ones((1, len(nodes))))
