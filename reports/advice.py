"""What to do about a verdict, and why it came out as it did."""

import json
import re
from collections.abc import Iterator
from typing import Any

from reports import evidence, statistics, words
from reports.conclusion import NO_ENERGY_MWH, essential_load, shed_on_grid_mwh
from reports.results import Results
from reports.units import Units
from reports.words import count, percent

MOST_LIMITS = 4
IMPLIED_BY = {"nadir": "reserve_up", "zenith": "reserve_down"}
"""With too little reserve the frequency is never arrested, so its nadir goes without saying."""


def what_to_do(results: Results) -> list[str]:
    """A paragraph or a change to each line. There is always at least one."""
    return [*_mend(results), *_steps(results)] or [_next_step(results)]


def set_options(results: Results) -> str:
    """The first mend as command-line options, quoted for any shell; empty if there is none."""
    options = (results.summary.get("mend") or {}).get("options") or [[]]
    pairs = (f"{change['key']}={_toml(change['to'], bare=True)}" for change in options[0])
    return " ".join(f"--set {_quoted(pair)}" for pair in pairs)


def _quoted(text: str) -> str:
    """Double quotes suit the Windows prompt too, but do not stop a POSIX shell's expansions."""
    if re.fullmatch(r"[\w.=+-]+", text):
        return text
    if re.fullmatch(r"[\w .,'=+\[\]{}-]+", text):
        return f'"{text}"'
    return "'" + text.replace("'", "'\"'\"'") + "'"


def _toml(value: Any, bare: bool = False) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str):
        return value if bare else json.dumps(value) if "'" in value else f"'{value}'"
    return f"{value:.6g}" if isinstance(value, float) else json.dumps(value)


def _change(change: dict[str, Any]) -> str:
    if isinstance(change["to"], list):
        keys = (f"{key} = {_toml(value)}" for key, value in change["to"][0].items())
        return f"add a [[{change['key']}]] with {', '.join(keys)}"
    return f"{change['key']}: {_toml(change['from'], True)} → {_toml(change['to'], True)}"


def _mend(results: Results) -> Iterator[str]:
    if not (mend := results.summary.get("mend")):
        return
    if not mend["options"]:
        yield _no_mend(results, mend)
        return
    first, *others = (" and ".join(map(_change, option)) for option in mend["options"])
    yield first
    yield from (f"or {other}" for other in others)
    checked, failing = len(mend["checked_periods"]), mend["failing_periods"]
    which = "failing period" if failing == 1 else count(failing, "failing period")
    which = f"the {which}" if checked == failing else f"the worst {checked:,} of the {which}"
    how = "solving and probing" if mend["on_plant"] else "solving"
    rough = " The search ran out of time, so less may do." * (not mend["complete"])
    yield f"{'Each was' if others else 'This was'} checked by {how} {which} again.{rough}"


def _no_mend(results: Results, mend: dict[str, Any]) -> str:
    if not mend["complete"]:
        return "The search for a change that mends it ran out of time. Start from the cause below."
    if mend["on_plant"]:
        return (
            "No setting that was tried mends it. Start from the cause below, and check that the "
            "scenario states the forecast errors and response times that the site really has."
        )
    network = ", or reinforce the feeder" * (len(results.feeder) > 1)
    return (
        "No larger rating or setting of these devices mends it. Start from the cause below: add a "
        f"device, let load trip with the breaker, or widen the limits if the site allows{network}."
    )


def _steps(results: Results) -> Iterator[str]:
    summary = results.summary
    if results.settings["scheduler"].get("security") == "none":
        yield 'Compare with scheduler.security = "full" to see what islanding safely would cost.'
        return
    if not summary.get("complete", True):
        yield f"Add --resume to the same command to finish the {results.kind}."
    elif summary.get("verdict") == statistics.UNDECIDED and not summary.get("exposed_periods"):
        yield _more_evidence(results)
    unexplained = summary.get("exposed_periods") and fails_where_promised(results)
    if unexplained and (mend := summary.get("mend")) and not mend["on_plant"]:
        yield "Islandings also failed in periods that had a guarantee: see the causes below."
    if _fallbacks(results) and summary.get("timed_out_windows"):
        yield "Raise scheduler.time_limit_s."
    outages = summary.get("outages") or {}
    ran_short = results.outages[results.outages["outcome"] == "shedding"]
    longest_h = ran_short.loc[~ran_short["critical_survived"].astype(bool), "observed_h"].max()
    if longest_h > results.settings["scheduler"].get("critical_hours", 0):
        yield (
            f"To carry {essential_load(results)} through an outage, set scheduler.critical_hours "
            f"to its length, here up to {words.number(longest_h)}. The plan then keeps enough "
            "energy, or says what is missing."
        )
    mended = (summary.get("mend") or {}).get("failing_periods", 0)
    exposed = len(summary.get("exposed_periods") or ())
    if "mend" in summary and outages.get("count") and exposed > mended:
        yield "Just after an outage there is no guarantee until the batteries have recharged."


def _more_evidence(results: Results) -> str:
    if evidence.design(results).replayed:
        return "Run a longer stretch of the measured data, by raising time.duration_hours."
    if results.kind == "campaign":
        return "Raise --runs or --events-per-period."
    return "Raise islanding.probes_per_period, or test more weather with islandproof campaign."


def _next_step(results: Results) -> str:
    summary = results.summary
    if summary.get("periods_without_guarantee") or shed_on_grid_mwh(summary):
        return "Start from the cause below."
    if summary.get("verdict") == statistics.BROKEN:
        return "Start from the cause below."
    return {
        "schedule": "No islanding was simulated: test the plan with islandproof run.",
        "run": "No change is needed. To test more weather, use islandproof campaign.",
    }.get(results.kind, "No change is needed.")


def without_guarantee(results: Results) -> str:
    """In which periods, and what was missing."""
    summary, periods, clock = results.summary, results.periods, words.Clock.of(results)
    if not summary.get("periods_without_guarantee"):
        return ""
    if results.settings["scheduler"].get("security") == "none" and results.shortfalls.empty:
        return ""
    lacking = periods[~periods["guaranteed"].astype(bool)]
    when = clock.spans((results.shortfalls if results.kind == "campaign" else lacking)["period"])
    sentences = []
    if missing := _missing(results):
        sentences.append(f"At {when} the plan was short of {words.listing(missing, MOST_LIMITS)}.")
    if fallen := _fallbacks(results):
        sentences.append(f"At {clock.spans(fallen)} the solver gave no plan, so a fallback ran.")
    if "blackout_h" in lacking and len(dark := lacking.loc[lacking["blackout_h"] > 0, "period"]):
        sentences.append(f"There was a blackout at {clock.spans(dark)}.")
    return " ".join(sentences) or "See runs.csv for the runs that had such periods."


def _missing(results: Results) -> list[str]:
    """The commonest first."""
    gaps = results.shortfalls.groupby(["limit", "unit"])["amount"].agg(["size", "max"])
    units, texts = Units.of(results), []
    short = set(results.shortfalls["limit"])
    for (limit, unit), most in gaps.sort_values("size", ascending=False)["max"].items():
        if IMPLIED_BY.get(limit) in short:
            continue
        amount = f" (by up to {units.amount(most, unit)})" * (limit != "grid_forming")
        texts.append(f"{words.shortfall_name(limit)}{amount}")
    return texts


def _fallbacks(results: Results) -> list[int]:
    periods = results.periods
    return periods.loc[periods["plan_source"].isin(["previous_plan", "hold"]), "period"].tolist()


def fails_where_promised(results: Results) -> bool:
    """Failures in a period without guarantee need no second explanation; any others do."""
    summary, periods = results.summary, results.periods
    if not (exposed := summary.get("exposed_periods")):
        return summary.get("verdict", statistics.HOLDS) != statistics.HOLDS
    if set(summary.get("broken_periods") or ()) - set(exposed):
        return True
    promised = periods[~periods["period"].isin(exposed)].reindex(
        columns=["probes", "probes_insecure"]
    )
    return bool(promised["probes_insecure"].sum() > summary["risk"] * promised["probes"].sum())


def when_insecure(results: Results) -> str:
    summary, rates = results.summary, evidence.period_rates(results)
    if not rates["violations"].any():
        return ""
    clock, worst = words.Clock.of(results), rates.loc[rates["rate"].idxmax()]
    period = int(worst["period"])
    peak = f"The insecure share peaked at {percent(worst['rate'])}"
    if (ties := int((rates["rate"] == worst["rate"]).sum())) > 1:
        peak += f" in {ties:,} periods, the first at {clock.span(period, period + 1)}."
    else:
        peak += f" at {clock.span(period, period + 1)}."
    if broken := summary.get("broken_periods"):
        return f"Above the risk at {clock.spans(broken)}. {peak}"
    if len(over := rates[rates["rate"] > summary["risk"]]):
        spans = clock.spans(over["period"])
        return f"Over {percent(summary['risk'])} of islandings failed at {spans}. {peak}"
    return peak


def why_insecure(results: Results) -> str:
    if not (causes := evidence.causes(results)):
        return ""
    total = sum(events for _, events in causes)
    names = [words.lower(words.cause_name(cause)) for cause, _ in causes]
    if len(causes) > 1:
        names = [
            f"{name} ({percent(n / total)})" for name, (_, n) in zip(names, causes, strict=True)
        ]
    text = f"Recomputing the failures traces them to {words.listing(names)}."
    if results.summary["verdict"] != statistics.BROKEN:
        return text
    if causes[0][0] == "losses" and results.summary.get("formulation") == "paper":
        return f"{text} The paper formulation leaves losses out; the secure one allows for them."
    if causes[0][0] == "dynamics" and not results.summary.get("calibration"):
        return f"{text} Setting dynamics.calibrate fits the scheduler's timing to the devices."
    return text


def load_not_served(results: Results) -> str:
    summary, units = results.summary, Units.of(results)
    shed_mwh, load_mwh = (summary.get(key) or 0 for key in ("shed_mwh", "load_mwh"))
    if min(shed_mwh, load_mwh) <= NO_ENERGY_MWH:
        return ""
    amount = units.amount(shed_mwh, "MWh") + " a run" * (results.kind == "campaign")
    text = f"{percent(shed_mwh / load_mwh)} of the load goes unserved: {amount}"
    shed = results.periods.loc[results.periods["shed_mw"] > NO_ENERGY_MWH, "period"]
    if results.kind != "campaign" and len(shed):
        text += f" at {words.Clock.of(results).spans(shed)}"
    cost = (summary.get("costs") or {}).get("shedding")
    return f"{text}, which makes up {units.money(cost)} of the cost." if cost else f"{text}."
