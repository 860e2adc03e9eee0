"""Whether the exchange that a schedule states is the one that its load and devices leave."""

import numpy as np

from sim.audit.conditions import PLAUSIBLE_STDS, Backdrop
from sim.audit.findings import RowFindings
from sim.audit.reading import Schedule
from sim.plant.outcome import Outcome
from sim.plant.site import site_of

TOLERANCE = 0.005
"""Of the power that flows in a period. A smaller gap is put down to rounding or a meter."""


def check_exchange(
    schedule: Schedule, backdrop: Backdrop, stated: Outcome, found: RowFindings
) -> list[str]:
    """Reports the rows that do not balance or that pass a limit of the grid, and gives notes."""
    grid, names = schedule.scenario.settings.grid, site_of(schedule.scenario).fleet.names
    asked_mw = schedule.of_each(names, "mw")
    # From the outputs as stated, so that a row that a device cannot follow is reported only once.
    import_mw = stated.import_mw + (stated.device_mw - asked_mw).sum(axis=1)
    slack_mw = TOLERANCE * np.maximum(stated.load_mw, abs(asked_mw).sum(axis=1)) + 1e-6
    slack_mw += PLAUSIBLE_STDS * backdrop.sources[-1].std_mw
    if grid.export_limit_mw is not None:
        least_mw = stated.residual_mw - grid.export_limit_mw
        beyond = import_mw < least_mw - slack_mw
        found.add(beyond, "import_mw", "export_limit", import_mw, -grid.export_limit_mw)
    if grid.limit_mva is not None:
        mva = np.hypot(stated.import_mw - stated.residual_mw, stated.import_mvar)
        found.add(
            mva > grid.limit_mva + slack_mw, "import_mw", "grid_limit", mva, grid.limit_mva, "MVA"
        )
    if (said_mw := schedule.columns.get("import_mw")) is None:
        return []
    if "residual_mw" not in schedule.columns:
        slack_mw += PLAUSIBLE_STDS * grid.residual_std_mw
    # The losses depend on reactive flows, which the file may not state.
    loss_known = any(f"{name}_mvar" in schedule.columns for name in names)
    lacking_mw, doubt_mw = import_mw - said_mw, stated.loss_mw.clip(0) * (not loss_known)
    wrong = (lacking_mw < -slack_mw - doubt_mw) | (lacking_mw > stated.loss_mw.clip(0) + slack_mw)
    found.add(wrong, "import_mw", "import_balance", said_mw, import_mw)

    notes, wrong = [], wrong & schedule.on_grid
    if (lossless := schedule.on_grid & ~wrong & (lacking_mw > slack_mw)).any():
        notes.append(
            f"{schedule.file}: import_mw leaves out the feeder's losses, of up to "
            f"{lacking_mw[lossless].max():.3g} MW; the audit adds them to the power that is lost"
        )
    reversed_mw = abs(import_mw + said_mw)[wrong]
    if wrong.mean() > 0.5 and (reversed_mw <= (slack_mw + abs(stated.loss_mw))[wrong]).all():
        notes.append(
            f"{schedule.file}: import_mw would balance with its sign reversed; import is positive, "
            "so map it with scale = -1"
        )
    elif wrong.mean() > 0.5:
        load = "" if "load_mw" in schedule.columns else ", and map load_mw if the file has the load"
        notes.append(
            f"{schedule.file}: most rows do not balance; check each column's unit and sign (a "
            f"battery's discharge is positive){load}"
        )
    return notes
