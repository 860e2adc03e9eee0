"""What uncertainty costs: a run beside the same run with perfect foresight.

    python -m benchmarks.foresight SCENARIO [--set KEY=VALUE]...

With perfect foresight the scheduler is told the true mean of every period, and nothing varies
within one. It still plans window by window, and still secures every period.
"""

import argparse
from dataclasses import replace

import numpy as np

import sim
from scenarios.scenario import MEASURED, Scenario, Series
from sim.weather.provider import make_weather

CERTAIN = {"error_std_fraction": 0.0, "fluctuation_fraction": 0.0, "actual_mw": None}


def with_foresight(scenario: Scenario) -> Scenario:
    settings, weather = scenario.settings, make_weather(scenario)
    last = scenario.periods - 1
    future = [weather.actual(period) for period in range(last + scenario.window_periods(last))]
    values = np.array([np.r_[each.available_mw[0], each.load_scale[0]] for each in future])
    known = [Series(column, 0) for column in values[np.isfinite(values).all(axis=1)].T]

    series = {key: each for key, each in scenario.series.items() if not key.endswith(MEASURED)}
    for site in settings.renewable:
        series[f"renewable.{site.name}.forecast_mw"] = known.pop(0)
    groups = tuple(replace(group, scale=known.pop(0)) for group in scenario.load_groups)
    changes = {
        "load": CERTAIN,
        "grid": {"residual_std_mw": 0.0},
        "plant": {"control_delay_s": 0.0},
        "uncertainty": {"moments": "exact", "distribution": "gaussian", "radius": 0.0},
    }
    tables = {key: getattr(settings, key).model_copy(update=new) for key, new in changes.items()}
    tables["renewable"] = tuple(site.model_copy(update=CERTAIN) for site in settings.renewable)
    settings = settings.model_copy(update=tables)
    return replace(scenario, settings=settings, series=series, load_groups=groups)


def describe(label: str, scenario: Scenario) -> str:
    result = sim.run_simulation(scenario, report=False, mend=False)
    summary, names = result.summary, [site.name for site in scenario.settings.renewable]
    used_mw, available_mw = (
        result.periods[[f"{name}_{column}" for name in names]].to_numpy().sum()
        for column in ("mw", "available_mw")
    )
    return (
        f"{label:<18} cost {summary['realised_cost']:,.0f} "
        f"(planned {summary['planned_cost']:,.0f}), "
        f"insecure {summary['probe_insecure_share']:.2%} "
        f"(worst period {summary['worst_period_insecure_share']:.1%}), "
        f"curtailed {1 - used_mw / available_mw if available_mw else 0:.0%}, "
        f"shed {summary['shed_mwh']:.3f} MWh, "
        f"without guarantee {summary['periods_without_guarantee']} of {summary['periods']}, "
        f"solves cut short {summary['timed_out_windows']}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    scenario = sim.load_scenario(args.scenario, args.set)
    print(describe("As forecast", scenario), flush=True)
    print(describe("Perfect foresight", with_foresight(scenario)))


if __name__ == "__main__":
    main()
