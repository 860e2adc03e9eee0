"""Our own study: `paper` against `secure`, and what a lower risk costs."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from sim.study.experiment import Answer, Experiment, negate, percent
from sim.study.lab import Changes, Lab, Variant
from sim.study.security import PAPER_COSTS

FORMULATIONS = ("paper", "secure")
PLANTS = {"linear": "lossless", "ac": "AC"}


def run(lab: Lab) -> Experiment:
    method = (
        "The paper has no such study, so the claims are ours. Each day-ahead plan is islanded in "
        f"every period under {lab.test_draws:,} fresh error draws, on a lossless feeder and on the "
        "AC feeder. A paper plan's cost leaves out the losses, and a secure plan's includes them. "
        "A secure plan is made for the feeder that it runs on. "
        "The risk and the radius are then varied one at a time. The paper bounds a battery's "
        "energy at the forecast alone, so a battery that is to absorb the errors may run empty or "
        "full whatever the radius; the last column shows how often it does in the worst period."
    )
    title = "The paper's formulation against secure"
    experiment = Experiment("formulations", title, method, published=False)
    variants = {
        (name, plant): _solve(lab, name, plant) for name in FORMULATIONS for plant in PLANTS
    }
    rows = [_row(lab, name, variant, plant) for (name, plant), variant in variants.items()]
    experiment.add_table("formulations", "Cost, and the share of insecure islandings", rows)
    for name, plant, kept in (
        ("paper", "linear", True),
        ("paper", "ac", False),
        ("secure", "linear", True),
        ("secure", "ac", True),
    ):
        _add_finding(experiment, lab, variants[name, plant], plant, kept)
    _add_sweep(experiment, lab, "risk", lab.setting.risks)
    _add_sweep(experiment, lab, "radius", lab.setting.radii)
    return experiment


def _solve(lab: Lab, name: str, plant: str, changes: Changes | None = None) -> Variant:
    """The paper's plan knows nothing of losses, so one serves both feeders."""
    feeder = {"plant.power_flow": plant} if name == "secure" else {}
    return lab.solve({"scheduler.formulation": name, **feeder, **(changes or {})})


def _row(lab: Lab, name: str, variant: Variant, plant: str) -> dict[str, object]:
    row = {
        "Formulation": name,
        "Plant": PLANTS[plant],
        "Status": variant.status,
        "Cost ($)": round(variant.cost, 2),
        "Paper's cost ($)": PAPER_COSTS["M3"] if (name, plant) == ("paper", "linear") else None,
    }
    if variant.plan is None:
        return row
    test = lab.test(variant, plant)
    return row | {
        "Mean losses (kW)": round(1000 * test["loss_mw"].mean(), 1),
        "Insecure (%)": percent(test["insecure"].mean()),
        "Worst period (%)": percent(test["insecure"].max()),
        "Periods above the risk": int((test["insecure"] > variant.risk).sum()),
    }


def _add_finding(
    experiment: Experiment, lab: Lab, variant: Variant, plant: str, kept: bool
) -> None:
    def decide() -> tuple[Answer, str]:
        test = lab.test(variant, plant)
        insecure = test["insecure"]
        within = lab.within_risk(insecure, variant.risk)
        why = f" In that period a battery runs empty or full in {_exhausted(test):.2%} of draws."
        return within if kept else negate(within), (
            f"{insecure.mean():.2%} of islandings are insecure, and {insecure.max():.2%} in the "
            f"worst period, at a risk of {variant.risk:.3g}."
        ) + why * bool(_exhausted(test) > max(insecure.max() / 2, variant.risk / 2))

    name = variant.scenario.settings.scheduler.formulation
    verb = "keeps every period within" if kept else "exceeds"
    experiment.find(f"On the {PLANTS[plant]} feeder, {name} {verb} the risk.", [variant], decide)


def _exhausted(test: pd.DataFrame) -> float:
    """In the worst period, the share of draws that ask a battery for more than its energy."""
    return test["battery_energy"][test["insecure"].idxmax()]


def _add_sweep(experiment: Experiment, lab: Lab, key: str, values: Sequence[float]) -> None:
    rows, points = [], []
    for name, plant, value in product(FORMULATIONS, PLANTS, values):
        variant = _solve(lab, name, plant, {f"uncertainty.{key}": value})
        row = {"Formulation": name, "Plant": PLANTS[plant], key.capitalize(): value}
        row |= {"Status": variant.status, "Cost ($)": round(variant.cost, 2)}
        if variant.plan:
            test = lab.test(variant, plant)
            insecure = test["insecure"]
            row["Insecure (%)"] = percent(insecure.mean())
            row["Worst period (%)"] = percent(insecure.max())
            row["Battery empty or full then (%)"] = percent(_exhausted(test))
            point = {"insecure_percent": percent(insecure.mean()), "cost": variant.cost}
            points.append(point | {"case": f"{name}, {PLANTS[plant]}", key: value})
        rows.append(row)
    title = f"Cost against measured risk as the {key} varies"
    experiment.add_table(f"formulations_{key}", title, rows)
    experiment.add_figure(
        f"formulations_{key}_points",
        title,
        pd.DataFrame(points),
        kind="line",
        caption=f"Each label is a {key}; the table has them all.",
        log_x_from=100 / (lab.test_draws * lab.periods),
        x="insecure_percent",
        y="cost",
        by="case",
        label=key,
        xlabel="Insecure islandings (%)",
        ylabel="Cost ($)",
    )
