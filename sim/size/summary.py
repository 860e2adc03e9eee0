"""`summary.json` of a sizing."""

import math
from collections.abc import Iterator
from typing import Any

from scheduler.expansion.reasons import SAVINGS
from sim.results.folder import plain
from sim.results.provenance import summary_header
from sim.size.designs import Candidate, Study
from sim.size.finance import annuity_years
from sim.size.space import Choice, Design, Space, data_hours
from sim.size.verify import Trial
from sim.size.year import HOURS

_ORDER = ("baseline", "ordinary", "outage", "secure")
_HEADLINE = ("capital_cost", "yearly_bill", "yearly_cost", "life_cycle_cost", "net_present_value")


def summarise(space: Space, study: Study) -> dict[str, Any]:
    settings, trial, optimum = space.base.settings, study.answer.trial, study.answer.optimum
    candidates = study.others | {study.name: study.answer if study.design else Candidate()}
    designs = {name: _design(space, candidates[name]) for name in _ORDER if name in candidates}
    baseline_cost = designs.get("baseline", {}).get("life_cycle_cost")
    for design in designs.values():
        known = baseline_cost is not None and design["sizes"] is not None
        design["net_present_value"] = baseline_cost - design["life_cycle_cost"] if known else None
    header = summary_header(space.base, "size")
    header["notes"] += [*_notes(space, study), *study.notes]
    return plain(
        header
        | {
            "complete": True,
            "outcome": study.outcome,
            "design": study.name,
            **{key: designs[study.name].get(key) for key in ("sizes", *_HEADLINE)},
            "planned_life_cycle_cost": optimum and optimum.life_cycle_cost,
            "finance": settings.finance.model_dump() | {"annuity": annuity_years(settings.finance)},
            "choices": [_choice(choice, study) for choice in space.choices],
            "designs": designs,
            "risks": list(_risks(space, study)),
            "trials": [_trial(space, each) for each in study.trials],
            "verification": trial and _verification(trial),
            "bill": trial and trial.summary["bill"],
            "periods": space.base.periods,
            "periods_done": space.base.periods if trial else 0,
            "days_modelled": optimum and optimum.days_modelled,
            "sizing_seconds": study.sizing_seconds,
        }
    )


def _sizes(space: Space, design: Design) -> dict[str, dict[str, float]]:
    """A battery has both of its ratings, also where only one was chosen."""
    assert space.base.stated is not None
    sizes: dict[str, dict[str, float]] = {
        each.name: {"power_mw": each.power_mw, "energy_max_mwh": each.energy_max_mwh}
        for each in space.base.stated.battery
        if any(choice.name == each.name for choice in design.sizes)
    }
    for choice, size in design.sizes.items():
        sizes.setdefault(choice.name, {})[choice.key] = (
            round(size) if choice.key == "count" else size
        )
    return {
        name: own if all(own.values()) else dict.fromkeys(own, 0) for name, own in sizes.items()
    }


def _design(space: Space, candidate: Candidate) -> dict[str, Any]:
    """Costs are those of the rolling run where there was one, and otherwise as planned."""
    design, trial, optimum = candidate.design, candidate.trial, candidate.optimum
    if design is None:
        return {"sizes": None}
    yearly_cost = (
        sum(trial.yearly_costs.values()) if trial else optimum.yearly_cost if optimum else 0
    )
    years = annuity_years(space.base.settings.finance)
    return {
        "sizes": _sizes(space, design),
        "capital_cost": design.capital,
        "yearly_bill": trial and trial.yearly_bill,
        "yearly_cost": yearly_cost,
        "yearly_costs": trial and trial.yearly_costs,
        "life_cycle_cost": design.present_cost + years * yearly_cost,
        "planned_life_cycle_cost": optimum and optimum.life_cycle_cost,
        "survived_share": trial and 1 - trial.insecure_share,
        "diesel_hours": trial and trial.diesel_hours,
    }


def _choice(choice: Choice, study: Study) -> dict[str, Any]:
    row = {"device": choice.name, "key": choice.key, "least": choice.least, "most": choice.most}
    row["unit_cost"] = choice.capital
    design, optimum = study.design, study.answer.optimum
    if design is None or optimum is None:
        return row
    size, planned = design.sizes[choice], optimum.design.sizes[choice]
    row |= {"size": size, "planned_size": planned, "set_by": SAVINGS, "periods": []}
    if reason := optimum.reasons.get(choice):
        row |= {"set_by": reason.limit, "periods": reason.periods}
    if costs := optimum.neighbours.get(choice):
        count = round(planned)
        fewer, more = (costs.get(count + step, math.nan) - costs[count] for step in (-1, 1))
        row |= {"one_fewer_costs": fewer, "one_more_costs": more}
        row["set_by"] = "needed" if fewer == math.inf else SAVINGS
    if size == choice.least or (size == choice.most and row["set_by"] == SAVINGS):
        row["set_by"] = "least" if size == choice.least else "most"
    return row


def _risks(space: Space, study: Study) -> Iterator[dict[str, Any]]:
    own = study.by_risk.get(space.base.settings.uncertainty.risk)
    for risk, optimum in study.by_risk.items() if own and study.design else ():
        row: dict[str, Any] = {"risk": risk, "sizes": None}
        if optimum and own:
            row["sizes"] = _sizes(space, optimum.design)
            row["capital_cost"] = optimum.design.capital
            row["extra_life_cycle_cost"] = optimum.life_cycle_cost - own.life_cycle_cost
        yield row


def _trial(space: Space, trial: Trial) -> dict[str, Any]:
    return {
        "sizes": _sizes(space, trial.design),
        "passed": trial.passed,
        "periods_short": trial.shortfalls["period"].nunique(),
        "shed_mwh": trial.summary["shed_mwh"],
        "insecure_share": trial.insecure_share,
    }


def _verification(trial: Trial) -> dict[str, Any]:
    keys = ("verdict", "verdict_reason", "probes", "probe_insecure_share", "realised_cost")
    return {key: trial.summary[key] for key in (*keys, "periods_without_guarantee", "shed_mwh")}


def _notes(space: Space, study: Study) -> Iterator[str]:
    base, optimum, trial = space.base, study.answer.optimum, study.answer.trial
    hours, available = base.settings.time.duration_hours, data_hours(base)
    if hours < 0.9 * min(available, HOURS):
        yield (
            f"time.duration_hours: the sizes are for these {hours:g} hours alone, though the data "
            f"go on for {available:g}; leave this key out to size for all of them"
        )
    elif base.settings.grid.tariff and hours < 0.9 * HOURS:
        yield (
            f"grid.tariff: the rates of these {hours:g} hours stand for the whole year; to meet "
            f"its weekends and seasons, give a year of data or set time.duration_hours = {HOURS}"
        )
    if optimum and optimum.set_by_unusual_radius:
        yield (
            'uncertainty.radius: a size was set by days on which "auto" chose a far wider radius '
            "than usual, as it can with little history. For the site's steady needs, start a month "
            "or two after the data begin, or give a number"
        )
    if optimum and not trial and optimum.days_modelled * 24 < hours - 1e-6:
        yield (
            "the costs were planned on a sample of the data, and may be out by a tenth; "
            "leave out --no-verify before you compare the designs by them"
        )
    if optimum and not optimum.proven:
        yield "scheduler.time_limit_s cut the sizing short, so a cheaper design may exist"
    if study.design and not optimum:
        yield "only the largest design was found to pass, so a cheaper one may exist"
    if trial:
        yield from (note for note in trial.summary["notes"] if note.startswith("grid.tariff: exp"))
