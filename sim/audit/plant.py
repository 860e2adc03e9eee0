"""The plant under a schedule, for draws from many periods at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import initial_state
from scheduler.plan import Plan
from sim.audit.conditions import Backdrop
from sim.audit.following import Followed
from sim.plant.operation import within_export_limit
from sim.plant.outcome import Outcome, follow
from sim.plant.requests import Requests
from sim.plant.site import site_of
from sim.weather.conditions import Conditions


@dataclass(frozen=True, eq=False)
class AuditedPlant:
    """The devices hold their set points, so the grid takes every error. Only the export limit is
    held, as in a run."""

    scenario: Scenario
    backdrop: Backdrop
    followed: Followed
    response: Plan

    @cached_property
    def _commitments(self) -> np.ndarray:
        """A number for each period, the same where the same diesels run."""
        on = np.column_stack([self.followed.diesel_on, np.ones(len(self.followed.mw), dtype=bool)])
        return np.unique(on, axis=0, return_inverse=True)[1].ravel()

    def batches(self, wanted: np.ndarray, size: int) -> Iterator[np.ndarray]:
        """The `wanted` periods, in batches within which the same diesels run."""
        periods = np.flatnonzero(wanted)
        periods = periods[np.argsort(self._commitments[periods], kind="stable")]
        for alike in np.split(periods, np.flatnonzero(np.diff(self._commitments[periods])) + 1):
            yield from (alike[first : first + size] for first in range(0, len(alike), size))

    def operate(
        self,
        periods: np.ndarray,
        seen: Conditions,
        true: Conditions | None = None,
        *,
        keep_nodes: bool = False,
    ) -> Outcome:
        """A draw for each of `periods`, which are of one batch. `true` adds fast fluctuation."""
        site, followed, true = site_of(self.scenario), self.followed, true or seen
        fleet, renewables, on = site.fleet, site.fleet.renewables, followed.diesel_on[periods[0]]
        plan = replace(self.response, diesel_on=on[None])
        before = replace(
            initial_state(self.scenario), diesel_on=on, battery_mwh=followed.start_mwh[periods]
        )
        asked_mw, uncurtailed = followed.mw[periods], followed.uncurtailed[periods]
        asked_mw[:, renewables] = np.where(uncurtailed, seen.available_mw, asked_mw[:, renewables])
        limits_mw = fleet.range_mw(on, before.battery_mwh, seen.available_mw, self.scenario.step_h)
        online = followed.diesel_on[periods]
        requests = Requests(asked_mw, followed.mvar[periods], *limits_mw, online)
        requests = within_export_limit(site, plan, 0, seen, requests)
        free = uncurtailed & (requests.asked_mw[:, renewables] >= seen.available_mw)
        requests.asked_mw[:, renewables] += free * (true.available_mw - seen.available_mw)
        requests.highest_mw[:, renewables] = true.available_mw
        return follow(site, plan, 0, before, true, requests, keep_nodes)
