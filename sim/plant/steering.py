"""The operating point as the site controller sees it, and the moves that it can make."""

from collections.abc import Iterable

import numpy as np

from dynamics.power_flow import Flow
from sim.plant.balance import Injections, solve_flow
from sim.plant.requests import Requests
from sim.plant.site import Site

NEGLIGIBLE_MW = 1e-7
ROUNDS = 4
"""Of correction for the losses, each of which leaves about a tenth of the gap."""
# An optional move stops this far short of a voltage limit, and of a branch's rating.
VOLTAGE_MARGIN_PU, LOADING_MARGIN = 0.001, 0.005

Tier = tuple[slice, np.ndarray]
"""Some devices, and the [draw, device] outputs as far as which they may be moved."""
Sink = Tier | np.ndarray


class Steering:
    """Holds set points, as [draw, device], and the exchange that the meter shows under them.

    The meter's reading leaves out the residual, which no recourse can answer.
    """

    def __init__(
        self, site: Site, requests: Requests, served_scale: np.ndarray, mw: np.ndarray
    ) -> None:
        self._site, self._requests, self._served_scale = site, requests, served_scale
        self.mw = mw.copy()
        self._flow = self._solve(np.arange(len(mw)), mw)

    @property
    def import_mw(self) -> np.ndarray:
        return self._flow.slack_mw

    def hold_import_below(self, most_mw: np.ndarray, tiers: Iterable[Tier]) -> None:
        """Raise the outputs, one tier after another, as far as that takes."""
        self._hold(most_mw, 1.0, list(tiers))

    def hold_import_above(self, least_mw: np.ndarray | float, tiers: Iterable[Tier]) -> None:
        """Lower the outputs, one tier after another, as far as that takes."""
        self._hold(least_mw, -1.0, list(tiers))

    def shift(self, source: Tier, sink: Sink) -> None:
        """Raise `source` in place of `sink`: other devices, or the import down to that level.

        It stops short of where a voltage or a branch would pass its limit.
        """
        offered_mw = _room_mw(self.mw, source, 1.0)
        if isinstance(sink, tuple):
            wanted_mw = _room_mw(self.mw, sink, -1.0).sum(axis=1)
        else:
            wanted_mw = self.import_mw - sink
        amount_mw = np.minimum(offered_mw.sum(axis=1), wanted_mw) * self._flow.converged
        if not len(rows := np.flatnonzero(amount_mw > NEGLIGIBLE_MW)):
            return
        start_mw = self.mw[rows]
        mw = _moved(start_mw, rows, amount_mw[rows], 1.0, [source])
        if isinstance(sink, tuple):
            mw = _moved(mw, rows, amount_mw[rows], -1.0, [sink])
        flow = self._solve(rows, mw)
        share = self._allowed_share(rows, flow)
        if (share < 1).any():
            mw = start_mw + share[:, None] * (mw - start_mw)
            flow = self._solve(rows, mw)
        self._accept(rows, mw, flow)

    def _hold(self, limit_mw: np.ndarray | float, sign: float, tiers: list[Tier]) -> None:
        for _ in range(ROUNDS):
            gap_mw = sign * (self.import_mw - limit_mw)
            if not len(rows := np.flatnonzero(gap_mw > NEGLIGIBLE_MW)):
                return
            mw = _moved(self.mw[rows], rows, gap_mw[rows], sign, tiers)
            changed = (mw != self.mw[rows]).any(axis=1)
            if not changed.any():
                return
            self._accept(rows[changed], mw[changed], self._solve(rows[changed], mw[changed]))

    def _allowed_share(self, rows: np.ndarray, after: Flow) -> np.ndarray:
        """How much of a move the network allows, taking its flows as linear in between."""
        was, would = self._excess(self._flow, rows), self._excess(after, slice(None))
        worse = (would > 0) & (would > was + 1e-12)
        shares = np.divide(-was, would - was, out=np.ones_like(was), where=worse)
        return shares.min(axis=1).clip(0, 1) * after.converged

    def _excess(self, flow: Flow, rows: slice | np.ndarray) -> np.ndarray:
        """[draw, limit]: positive where a limit of the network, less its margin, is passed."""
        feeder, voltage_pu = self._site.feeder, flow.voltage_pu[rows, 1:]
        exchange_mva = np.hypot(flow.slack_mw[rows], flow.slack_mvar[rows])[:, None]
        return np.hstack(
            [
                voltage_pu - feeder.voltage_max_pu[1:] + VOLTAGE_MARGIN_PU,
                feeder.voltage_min_pu[1:] - voltage_pu + VOLTAGE_MARGIN_PU,
                flow.branch_mva[rows] / feeder.limit_mva - 1 + LOADING_MARGIN,
                exchange_mva / self._site.substation_mva - 1 + LOADING_MARGIN,
            ]
        )

    def _solve(self, rows: np.ndarray, mw: np.ndarray) -> Flow:
        requests = self._requests
        mvar = self._site.fleet.reactive_mvar(requests.online[rows], requests.asked_mvar[rows], mw)
        injections = Injections(mw, mvar, self._served_scale[rows], np.zeros(len(rows)))
        return solve_flow(self._site, injections)

    def _accept(self, rows: np.ndarray, mw: np.ndarray, flow: Flow) -> None:
        self.mw[rows] = mw
        for name, values in vars(flow).items():
            getattr(self._flow, name)[rows] = values


def _room_mw(mw: np.ndarray, tier: Tier, sign: float) -> np.ndarray:
    devices, bound_mw = tier
    return np.maximum(sign * (bound_mw[:, devices] - mw[:, devices]), 0)


def _moved(
    mw: np.ndarray, rows: np.ndarray, amount_mw: np.ndarray, sign: float, tiers: list[Tier]
) -> np.ndarray:
    """The outputs of `rows` once they have moved. Within a tier, each moves by its room."""
    mw, left_mw = mw.copy(), amount_mw
    for devices, bound_mw in tiers:
        room_mw = _room_mw(mw, (devices, bound_mw[rows]), sign)
        total_mw = room_mw.sum(axis=1)
        taken_mw = np.minimum(total_mw, left_mw)
        mw[:, devices] += sign * room_mw * (taken_mw / np.maximum(total_mw, 1e-300))[:, None]
        left_mw = left_mw - taken_mw
    return mw


def hold_export_limit(site: Site, steering: Steering) -> None:
    """Curtail the renewables, and then lessen the batteries' discharge."""
    nothing_mw = np.zeros_like(steering.mw)
    tiers = [(site.fleet.renewables, nothing_mw), (site.fleet.batteries, nothing_mw)]
    steering.hold_import_above(-site.export_limit_mw, tiers)
