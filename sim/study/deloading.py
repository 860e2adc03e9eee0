"""The paper's fourth case study: fixed against optimised deloading."""

import numpy as np
import pandas as pd

from sim.plant.site import site_of
from sim.study.experiment import Answer, Experiment, Finding, cheaper, every, gap_caveat, percent
from sim.study.lab import Lab, Variant

CASES = {"Fixed at 8%": 0.08, "Fixed at 10%": 0.1, "Optimised": None}
PAPER_COSTS = {"Fixed at 8%": 1881, "Fixed at 10%": 1905, "Optimised": 1795}
MOST = 0.1
# Deloading below this share of the forecast counts as none.
NOTICEABLE = 1e-3
CHEAPEST = "Optimised deloading is the cheapest."
ORDERED = "Deloading by 8% costs less than by 10%."
SELDOM = "Optimised deloading is used in a minority of periods, those with the least net load."
METHOD = (
    "Every renewable gives up 8% of its forecast, or 10%, or a share of up to 10% that the "
    "scheduler chooses for each period. A row's saving is what optimising takes off its cost."
)


def run(lab: Lab) -> Experiment:
    experiment = Experiment("deloading", "Fixed and optimised deloading", METHOD)
    variants = {name: lab.solve(_changes(lab, share)) for name, share in CASES.items()}
    eight, ten, optimised = variants.values()
    rows = [_row(name, variant, optimised) for name, variant in variants.items()]
    experiment.add_table("deloading", "Cost", rows)
    if optimised.plan and not optimised.plan.forecast.renewable_mw.any():
        why = "No renewable has any power to give up in this window."
        experiment.findings = [Finding(claim, None, why) for claim in (CHEAPEST, ORDERED, SELDOM)]
        return experiment

    def cheapest() -> tuple[Answer, str]:
        answer = every(cheaper([optimised], [eight]), cheaper([optimised], [ten]))
        savings = f"It saves {_saving(eight, optimised):.1%} and {_saving(ten, optimised):.1%}."
        return answer, savings + gap_caveat(answer)

    def ordered() -> tuple[Answer, str]:
        answer = cheaper([eight], [ten])
        return answer, f"They cost {eight.cost:,.2f} and {ten.cost:,.2f}." + gap_caveat(answer)

    experiment.find(CHEAPEST, [eight, ten, optimised], cheapest)
    experiment.find(ORDERED, [eight, ten], ordered)
    experiment.find(SELDOM, [optimised], lambda: _when_used(optimised))
    if optimised.plan:
        experiment.add_figure(
            "deloading_periods",
            "Optimised deloading",
            _by_site(optimised),
            kind="line",
            x="time_h",
            y="deloading_percent",
            by="renewable",
            xlabel="Time (h)",
            ylabel="Deloading (%)",
            limits=[8, 10],
            limit_label="Fixed shares",
        )
    return experiment


def _changes(lab: Lab, share: float | None) -> dict[str, float | None]:
    keys = {"deloading_max": MOST} | ({} if share is None else {"deloading_fixed": share})
    sites = (lab.base.stated or lab.base.settings).renewable
    return {f"renewable.{site.name}.{key}": value for site in sites for key, value in keys.items()}


def _row(name: str, variant: Variant, optimised: Variant) -> dict[str, object]:
    return {
        "Deloading": name,
        "Status": variant.status,
        "Cost ($)": round(variant.cost, 2),
        "Paper's cost ($)": PAPER_COSTS[name],
        "Saving (%)": percent(_saving(variant, optimised)),
        "Paper's saving (%)": percent(1 - PAPER_COSTS["Optimised"] / PAPER_COSTS[name]),
    }


def _saving(variant: Variant, optimised: Variant) -> float:
    return (variant.cost - optimised.cost) / max(abs(variant.cost), 1e-9)


def _shares(variant: Variant) -> np.ndarray:
    """[period, renewable]"""
    assert variant.plan is not None
    forecast_mw = variant.plan.forecast.renewable_mw
    return (forecast_mw - variant.plan.renewables.mw) / np.where(forecast_mw > 0, forecast_mw, 1)


def _when_used(variant: Variant) -> tuple[Answer, str]:
    assert variant.plan is not None
    forecast, used = variant.plan.forecast, (_shares(variant) > NOTICEABLE).any(axis=1)
    count = f"It is used in {used.sum()} of {forecast.periods} periods (the paper: 4 of 24)"
    if used.all() or not used.any():
        return False, f"{count}."
    load_mw = forecast.load_scale @ site_of(variant.scenario).group_mw
    net_mw = load_mw - forecast.renewable_mw.sum(axis=1)
    return used.mean() < 0.5 and net_mw[used].mean() < net_mw[~used].mean(), (
        f"{count}, whose mean net load is {net_mw[used].mean():.2f} MW against "
        f"{net_mw[~used].mean():.2f} MW in the others."
    )


def _by_site(variant: Variant) -> pd.DataFrame:
    names = [site.name for site in variant.scenario.settings.renewable]
    return pd.DataFrame(
        {"time_h": t * variant.scenario.step_h, "renewable": name, "deloading_percent": percent(x)}
        for name, shares in zip(names, _shares(variant).T, strict=True)
        for t, x in enumerate(shares)
    )
