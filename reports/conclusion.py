"""The answer in one sentence. The terminal and the page both lead with it."""

from typing import Any, NamedTuple

import pandas as pd

from reports import audit, evidence, layout, statistics, words
from reports.results import Results
from reports.units import Units
from reports.words import count, percent

NO_ENERGY_MWH = 1e-6


class Conclusion(NamedTuple):
    tone: str
    """`good`, `bad` or `unsure`."""
    label: str
    sentence: str


def shed_on_grid_mwh(summary: dict[str, Any]) -> float:
    """Load that was cut while the grid was up; for a campaign, in the mean run."""
    in_outages = (summary.get("outages") or {}).get("energy_not_served_mwh", {}).get("total", 0)
    shed_mwh = (summary.get("shed_mwh") or 0) - in_outages / (summary.get("runs_done") or 1)
    return shed_mwh if shed_mwh > NO_ENERGY_MWH else 0.0


def conclude(results: Results) -> Conclusion:
    """Of a schedule, a run or a campaign."""
    tone, label, sentence = _promise(results)
    if outages := _outage_trouble(results):
        tone, sentence = "unsure" if tone == "good" else tone, f"{sentence}; {outages}"
    if not (shed_mwh := shed_on_grid_mwh(results.summary)):
        return Conclusion(tone, label, f"{words.capital(sentence)}.")
    amount = Units.of(results).amount(shed_mwh, "MWh") + " a run" * (results.kind == "campaign")
    shed = f"{percent(shed_mwh / results.summary['load_mwh'])} of the load ({amount}) is shed"
    if tone != "bad" and results.settings.get("load", {}).get("shed_to_secure"):
        label, shed = "Sheds load to stay secure", f"{shed} on a healthy grid to keep the promise"
    else:
        label = "Sheds load" if tone == "good" else f"{label}, and sheds load"
        shed += " while the grid is up"
    rest = words.capital(f"with that load cut, {sentence}" if tone == "good" else sentence)
    return Conclusion("bad" if tone == "bad" else "unsure", label, f"{shed}. {rest}.")


def conclude_sweep(results: Results) -> Conclusion:
    verdicts, key = swept_verdicts(results), results.summary["key"]
    groups = results.sweep["value"].groupby(verdicts, sort=False)
    ranked = sorted(groups, key=lambda group: "sheds" not in group[0])
    clauses = [f"{words.listing(list(values), 12)}: {verdict}" for verdict, values in ranked]
    held = int((verdicts == statistics.HOLDS).sum())
    broken = verdicts.str.startswith(statistics.BROKEN).any()
    label = f"Holds for {held} of {count(len(verdicts), 'value')}"
    label += ", and sheds load with some" * bool(verdicts.str.contains("sheds").any())
    tone = "good" if held == len(verdicts) else "bad" if broken else "unsure"
    return Conclusion(tone, label, f"With {key} = {'; with '.join(clauses)}.")


def swept_verdicts(results: Results) -> pd.Series:
    """Each value's verdict. It reads `holds` only with every period guaranteed and no load cut."""
    verdicts = []
    for row in results.sweep.to_dict("records"):
        verdict = row["verdict"]
        if row["periods_without_guarantee"] > 0 and verdict != statistics.BROKEN:
            verdict = "not guaranteed"
        if shed_on_grid_mwh(value_summary(results, row) or row):
            verdict = "sheds load" if verdict == statistics.HOLDS else f"{verdict}, sheds load"
        verdicts.append(verdict)
    return pd.Series(verdicts, results.sweep.index, str)


def value_summary(results: Results, row: dict[str, Any]) -> dict[str, Any]:
    """That of one swept value's own folder, which may have been left behind to save space."""
    folder = layout.inside(results.folder, row["folder"])
    return layout.read_summary(folder) if (folder / "summary.json").is_file() else {}


def _promise(results: Results) -> Conclusion:
    summary = results.summary
    if audit.is_audit(results):
        return Conclusion(*audit.verdict(results))
    if results.settings["scheduler"].get("security") == "none":
        plain = 'with scheduler.security = "none" the plan makes no provision for losing the grid'
        if results.kind != "schedule":
            plain += f", and {_insecure(results)}"
        return Conclusion("unsure", "Ordinary operation", plain)
    lacking = summary.get("periods_without_guarantee", 0)
    total = len(results.periods) * summary.get("runs_done", 1)
    some = f"{lacking:,} of {count(total, 'period')}"
    if results.kind == "schedule":
        if lacking:
            return Conclusion("bad", "Not guaranteed", f"{_no_plan(results)} in {some}")
        return Conclusion(
            "good",
            "Plan is secure",
            "by the scheduler's own model, the frequency stays within its limits if the grid drops "
            f"at any moment, at a risk of at most {percent(summary['risk'])}",
        )
    verdict, risk = summary["verdict"], percent(summary["risk"])
    if summary.get("exposed_periods") or (lacking and not summary.get("outages")):
        label = "Broken" if verdict == statistics.BROKEN else "Not guaranteed"
        seen = evidence.overall(results)["failures"]
        text = f"{_no_plan(results)} in {some}, {'and' if seen else 'though'} {_insecure(results)}"
        return Conclusion("bad", label, text)
    if verdict == statistics.BROKEN:
        where = ""
        if broken := summary.get("broken_periods"):
            where = f" in {len(broken):,} of {count(summary['periods'], 'period')}"
        text = f"losing the grid breaks a limit more often than the {risk} allowed{where}"
        return Conclusion("bad", "Broken", text)
    if not summary.get("complete", True):
        return Conclusion("unsure", "Unfinished", f"the {results.kind} did not reach its end")
    if verdict != statistics.HOLDS:
        text = f"{_insecure(results)}, but the sample cannot show that the risk is within {risk}"
        return Conclusion("unsure", "Not enough evidence", text)
    if lacking:
        text = f"the site rides through the loss of the grid, but {some} had no guarantee"
        return Conclusion("unsure", "Partly guaranteed", f"{text}, during or after an outage")
    text = "the frequency stays within its limits if the grid drops at any moment"
    scope = ", on average over the measured hours" * (summary.get("verdict_scope") == "hours")
    return Conclusion("good", "Holds", f"{text}, at a risk of at most {risk}{scope}")


def _no_plan(results: Results) -> str:
    if results.shortfalls.empty and results.summary.get("timed_out_windows"):
        return "the solver ran out of time before it had a secure plan"
    return "the site cannot be secured against losing the grid"


def _insecure(results: Results) -> str:
    if not (found := evidence.overall(results))["events"]:
        return "no islanding was simulated"
    share = percent(found["share"]) if found["failures"] else "none"
    return f"{share} of the simulated islandings broke a limit"


def essential_load(results: Results) -> str:
    """Where no load is marked critical, all of it counts."""
    return "the critical load" if has_critical_load(results) else "the load"


def has_critical_load(results: Results) -> bool:
    return bool((results.periods.filter(["critical_load_mw"]) > 0).any(axis=None))


def _outage_trouble(results: Results) -> str:
    found = results.summary.get("outages") or {}
    if not (total := found.get("count")):
        return ""
    outages = "the outage" if total == 1 else "{:,} of " + count(total, "outage")
    if dark := found["blackout"]["failures"]:
        return f"{outages.format(dark)} caused a blackout"
    if lost := total - found["critical_survived"]["failures"]:
        load = essential_load(results)
        return f"in {outages.format(lost)} the island could not carry {load} in full"
    return ""
