"""The bill, as each command reports it."""

import pandas as pd
import pytest

import sim
from reports.sections.bill import bill
from scenarios import override
from tests.scenarios.tariff_files import with_tariff

# Two hours of a Saturday in May and one of June, at 1 MW.
BY_MONTH = [100 + 10_000 + 310 * 2 / 744, 50 + 12_000 + 310 / 720]


@pytest.mark.parametrize(
    ("command", "options", "total"),
    [
        (sim.plan_schedule, {}, "cost"),
        (sim.run_simulation, {}, "realised_cost"),
        (sim.run_campaign, {"runs": 2, "events_per_period": 1, "workers": 1}, "realised_cost"),
    ],
)
def test_the_bill_by_month_adds_up_to_the_cost(tmp_path, command, options, total):
    site = with_tariff(tmp_path, start="2025-05-31T22:00:00", duration_hours=3, horizon_hours=3)
    site = override(site, {"scheduler.security": "none"})
    summary = command(site, tmp_path / "out", report=False, **options).summary
    months = pd.DataFrame(summary["bill"]).groupby("month")["cost"].sum()
    assert months.tolist() == pytest.approx(BY_MONTH)
    assert summary[total] == pytest.approx(sum(BY_MONTH))
    shown = bill(sim.load_results(tmp_path / "out")).blocks[1].frame()
    assert shown["Month"].tolist() == ["May 2025", "Jun 2025", "Total"]
    assert shown["Total ($)"].tolist() == pytest.approx([*BY_MONTH, sum(BY_MONTH)])
