"""The rows of a schedule that cannot be what they say: `findings.csv`."""

import numpy as np
import pandas as pd

from sim.audit.reading import Schedule

COLUMNS = ["row", "period", "time_h", "column", "problem", "stated", "possible", "unit", "message"]

MESSAGES = {
    "above_rating": "is {stated:.4g} MW, and the device's rating allows {possible:.4g} MW",
    "below_minimum": "is {stated:.4g} MW, and the least that the device can give is "
    "{possible:.4g} MW",
    "output_while_off": "is {stated:.4g} MW, though the diesel is off",
    "ramp": "is {stated:.4g} MW, and the diesel's ramp limits allow {possible:.4g} MW",
    "min_up": "stops the diesel after {stated:.4g} h, and min_up_hours is {possible:.4g}",
    "min_down": "starts the diesel after {stated:.4g} h, and min_down_hours is {possible:.4g}",
    "standby": "runs a standby diesel on the grid",
    "must_run": "stops a diesel that must run",
    "reactive": "is {stated:.4g} Mvar, and the device can give {possible:.4g} Mvar",
    "battery_empty": "is {stated:.4g} MW, and the stored energy lasts for {possible:.4g} MW",
    "battery_full": "is {stated:.4g} MW, and the battery has room for {possible:.4g} MW",
    "energy_limit": "is {stated:.4g} MWh, beyond the battery's limit of {possible:.4g} MWh",
    "energy_balance": "is {stated:.4g} MWh, but the stated power leads to {possible:.4g} MWh",
    "not_available": "is {stated:.4g} MW, and only {possible:.4g} MW is available",
    "import_balance": "is {stated:.4g} MW, but the load and the devices leave {possible:.4g} MW",
    "export_limit": "comes to {stated:.4g} MW, and grid.export_limit_mw allows {possible:.4g} MW",
    "grid_limit": "comes to {stated:.4g} MVA, and grid.limit_mva is {possible:.4g}",
}


class RowFindings:
    """A row with time off the grid holds means over unlike states, so it is not checked."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._parts: list[pd.DataFrame] = []

    def add(
        self,
        where: np.ndarray,
        column: str,
        problem: str,
        stated: np.ndarray | float,
        possible: np.ndarray | float,
        unit: str = "MW",
    ) -> None:
        periods = np.flatnonzero(where & self._schedule.on_grid)
        if not periods.size:
            return
        said, could = (np.broadcast_to(x, where.shape)[periods] + 0.0 for x in (stated, possible))
        pairs = zip(said.tolist(), could.tolist(), strict=True)
        messages = [f"{column} {MESSAGES[problem].format(stated=s, possible=p)}" for s, p in pairs]
        times_h = periods * self._schedule.scenario.step_h
        values = (self._schedule.rows[periods], periods, times_h, column, problem, said, could)
        self._parts.append(pd.DataFrame(dict(zip(COLUMNS, (*values, unit, messages), strict=True))))

    def table(self) -> pd.DataFrame:
        """In order of time, and once for a row that spans several periods."""
        if not self._parts:
            return pd.DataFrame(columns=COLUMNS)
        found = pd.concat(self._parts).sort_values("period", kind="stable")
        return found.drop_duplicates(["row", "column", "problem"], ignore_index=True)
