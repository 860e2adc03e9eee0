"""The instant at which the breaker opens: what is lost, and what each device can really give."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.plan import Plan
from sim.plant.outcome import Outcome
from sim.plant.requests import scheduled
from sim.plant.site import Site

Periods = int | np.ndarray
"""A period of a plan, or one for each draw."""


def periods_of(period: Periods, rows: slice | np.ndarray) -> Periods:
    return period[rows] if isinstance(period, np.ndarray) else period


@dataclass(frozen=True, eq=False)
class Opening:
    """The first axis of each array is the draw, and the second, if any, the device."""

    import_mw: np.ndarray
    load_mw: np.ndarray
    tripping_mw: np.ndarray
    """The part of the load that opens with the breaker."""
    output_mw: np.ndarray
    connected: np.ndarray
    up_mw: np.ndarray
    """Real headroom; never negative."""
    down_mw: np.ndarray
    reserve_up_mw: np.ndarray
    """As scheduled, like the next two."""
    reserve_down_mw: np.ndarray
    virtual_mws_per_hz: np.ndarray
    """Zero for a diesel, whose inertia is its own mass whatever the plan believes."""

    def as_scheduled(
        self, diesel_on: np.ndarray, up_mw: np.ndarray, down_mw: np.ndarray
    ) -> "Opening":
        """Were every committed diesel on line, and each device to have at least this headroom."""
        connected = self.connected.copy()
        connected[:, : len(diesel_on)] = diesel_on
        up_mw, down_mw = np.maximum(self.up_mw, up_mw), np.maximum(self.down_mw, down_mw)
        return replace(self, connected=connected, up_mw=up_mw, down_mw=down_mw)


def open_breaker(
    site: Site,
    plan: Plan,
    period: Periods,
    outcome: Outcome,
    elapsed_h: np.ndarray,
    duration_s: float,
) -> Opening:
    """A battery may swing from charging to discharging, as far as the energy stored `elapsed_h`
    into the period can sustain for the event's whole duration."""
    fleet, output_mw = site.fleet, outcome.device_mw
    stored_mwh = outcome.earlier_mwh + fleet.stored_mwh(
        outcome.before.battery_mwh, outcome.battery_mw, elapsed_h[:, None]
    )
    lowest_mw, highest_mw = fleet.range_mw(
        outcome.online, stored_mwh, outcome.available_mw, duration_s / 3600
    )
    connected = fleet.connected(outcome.online)
    up_mw, down_mw, inertia = (
        np.maximum(scheduled(plan, period, field), 0)
        for field in ("reserve_up_mw", "reserve_down_mw", "inertia_mws_per_hz")
    )
    inertia[..., fleet.diesels] = 0.0
    return Opening(
        import_mw=outcome.import_mw,
        load_mw=outcome.load_mw,
        tripping_mw=outcome.served_mw[:, site.group_trips].sum(axis=1),
        output_mw=output_mw,
        connected=connected,
        up_mw=np.maximum(highest_mw - output_mw, 0) * connected,
        down_mw=np.maximum(output_mw - lowest_mw, 0) * connected,
        reserve_up_mw=np.broadcast_to(up_mw, output_mw.shape),
        reserve_down_mw=np.broadcast_to(down_mw, output_mw.shape),
        virtual_mws_per_hz=np.broadcast_to(inertia, output_mw.shape),
    )
