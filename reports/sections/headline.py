"""The first screen: did the guarantee hold, on what evidence, at what cost; if not, why not."""

from collections.abc import Iterator

from reports import evidence, statistics, words
from reports.blocks import Headline, Status, Tile
from reports.results import Results
from reports.sections import island
from reports.sections.operation import window_limits_mw
from reports.sections.timeline import timeline
from reports.units import Units
from reports.words import count, number, percent

VERDICTS = {
    statistics.HOLDS: Status("good", "The guarantee held"),
    statistics.BROKEN: Status("bad", "The guarantee was broken"),
    statistics.UNDECIDED: Status("unsure", "Not enough evidence to decide"),
}
NETWORK_LIMITS = ("voltage", "line", "substation")
MOST_MENDS = 3
NO_ENERGY_MWH = 1e-6


def _promise(results: Results) -> str:
    limits = results.settings["frequency"]
    return (
        f"The guarantee: in every period, at most a {percent(results.summary['risk'])} chance that "
        f"losing the grid takes the frequency more than {limits['deviation_limit_hz']:g} Hz from "
        f"{limits['nominal_hz']:g} Hz, changes it faster than {limits['rocof_limit_hz_per_s']:g} "
        "Hz/s, or needs more reserve than there is."
    )


def of_run(results: Results) -> Headline:
    """For a campaign too."""
    summary, failures = results.summary, [("When", _when(results)), ("Why", _why(results))]
    if summary["verdict"] == statistics.HOLDS:
        failures = [("Exceptions", " ".join(text for _, text in failures).strip())]
    facts = [
        ("Unfinished", _unfinished(results)),
        ("Evidence", f"{_probing(results)} {summary['verdict_reason']}".strip()),
        *failures,
        ("No guarantee", without_guarantee(results)),
        ("Load shed", _load_shed(results)),
        ("In the run", _real_islandings(results)),
        ("Other limits", _other_limits(results)),
        ("Outages", island.outage_sentence(results)),
        ("Dynamics", island.model_sentence(results)),
        ("Caution", " ".join(_cautions(results))),
    ]
    status = VERDICTS.get(summary["verdict"], Status("unsure", summary["verdict"]))
    tiles = [*_evidence_tiles(results), _cost_tile(results), _guarantee_tile(results)]
    return Headline(status, _promise(results), tiles, timeline(results), facts)


def of_schedule(results: Results) -> Headline:
    summary, periods, money = results.summary, results.periods, Units.of(results).money
    lacking = int((~periods["guaranteed"].astype(bool)).sum())
    status = Status("good", "The plan keeps every limit in its own model")
    if lacking:
        status = Status("bad", f"No guarantee in {lacking:,} of {count(len(periods), 'period')}")
    bound = f"lower bound {money(summary.get('bound'))}"
    cost = Tile("Planned cost", money(summary.get("cost")), bound)
    if summary.get("cost") is None:
        cost = Tile(
            "Planned cost", money(summary.get("planned_cost")), "of a plan that breaks limits"
        )
    tiles = [
        cost,
        *(_window_tile(results, way) for way in ("import", "export")),
        _guarantee_tile(results),
    ]
    untested = (
        "This is the scheduler's own claim: no islanding was simulated. A run or a campaign tests "
        "it on the plant."
    )
    facts = [
        ("Evidence", untested),
        ("No guarantee", without_guarantee(results)),
        ("Load shed", _load_shed(results)),
        ("Solver", _schedule_status(results)),
        ("Caution", " ".join(_cautions(results))),
    ]
    return Headline(status, _promise(results), tiles, timeline(results), facts)


def stopped_early(results: Results) -> Headline:
    advice = "Run the same command again" + ("." if results.kind == "study" else " with --resume.")
    text = f"The {results.kind} stopped before it had any result to judge. {advice}"
    return Headline(
        Status("unsure", "Unfinished"), text, facts=[("Failed runs", failed_runs(results))]
    )


def _lower(text: str) -> str:
    return text[:1].lower() + text[1:]


def _evidence_tiles(results: Results) -> Iterator[Tile]:
    summary, found = results.summary, evidence.overall(results)
    counted = f"{found['failures']:,} of {found['events']:,} simulated"
    yield Tile("Insecure islandings", percent(found["share"]), counted)
    share, allowed = summary.get("worst_period_insecure_share"), percent(summary["risk"])
    if evidence.design(results).replayed:
        yield Tile("Upper bound on that share", percent(found["high"]), f"{allowed} allowed")
    else:
        yield Tile("In the worst period", percent(share), f"{allowed} allowed")


def _window_tile(results: Results, way: str) -> Tile:
    limits_mw = window_limits_mw(results.periods, way)
    least = f"{number(limits_mw.min())} MW in the tightest period"
    return Tile(f"Largest secure {way}", f"{number(limits_mw.max())} MW", least)


def _cost_tile(results: Results) -> Tile:
    summary, money = results.summary, Units.of(results).money
    label = "Realised cost" if results.kind == "run" else "Mean cost of a run"
    planned = summary.get("planned_cost")
    return Tile(
        label,
        money(summary.get("realised_cost")),
        f"{money(planned)} planned" * (planned is not None),
    )


def _guarantee_tile(results: Results) -> Tile:
    summary = results.summary
    total = len(results.periods) * summary.get("runs_done", 1)
    shed_mwh, each = summary.get("shed_mwh") or 0, " a run" * (results.kind == "campaign")
    shed = (
        f"{number(shed_mwh)} MWh{each} not served" if shed_mwh > NO_ENERGY_MWH else "no load shed"
    )
    lacking = summary.get("periods_without_guarantee", 0)
    return Tile("Periods without guarantee", f"{lacking:,} of {total:,}", shed)


def _load_shed(results: Results) -> str:
    """A guarantee may be bought by leaving load unserved, and the reader must not miss that."""
    summary = results.summary
    money = Units.of(results).money
    shed_mwh, load_mwh = (summary.get(key) or 0 for key in ("shed_mwh", "load_mwh"))
    if min(shed_mwh, load_mwh) <= NO_ENERGY_MWH:
        return ""
    each = " a run" * (results.kind == "campaign")
    text = f"{percent(shed_mwh / load_mwh)} of the load goes unserved: {number(shed_mwh)} MWh{each}"
    cost = (summary.get("costs") or {}).get("shedding")
    return f"{text}, which makes up {money(cost)} of the cost." if cost else f"{text}."


def _unfinished(results: Results) -> str:
    summary = results.summary
    if summary.get("complete", True):
        return ""
    if results.kind == "run":
        done = f"{summary['periods_done']:,} of {count(summary['periods'], 'period')}"
        return f"The run stopped after {done}. Everything below covers those alone."
    done = f"{summary['runs_done']:,} of {count(summary['runs'], 'run')}"
    return f"Only {done} finished; --resume does the rest. {failed_runs(results)}".strip()


def failed_runs(results: Results) -> str:
    failed = results.summary.get("failed_runs")
    if not failed:
        return ""
    return f"{count(len(failed), 'run')} failed; they are listed at the end of this page."


def _probing(results: Results) -> str:
    each = results.summary.get("events_per_period", 0)
    if results.kind == "run":
        each = results.periods["probes"].max()
    runs = "Each run" if results.kind == "campaign" else "The run"
    return f"{runs} was probed with {count(each, 'simulated islanding')} a period." * bool(each)


def _real_islandings(results: Results) -> str:
    if results.kind != "run":
        return ""
    if (events := results.events).empty:
        return "The grid never dropped, so the evidence is from probes alone."
    times = {1: "once", 2: "twice"}.get(len(events), f"{len(events):,} times")
    failed = events[~events["secure"].astype(bool)]
    if failed.empty:
        return f"The grid dropped {times}, and the frequency kept its limits."
    when = words.listing([words.Clock.of(results).at(time_h) for time_h in failed["time_h"]])
    return f"The grid dropped {times}, and the frequency broke a limit at {when}."


def _when(results: Results) -> str:
    summary, rates = results.summary, evidence.period_rates(results)
    if not rates["violations"].any():
        return ""
    clock, worst = words.Clock.of(results), rates.loc[rates["rate"].idxmax()]
    period = int(worst["period"])
    peak = f"The share peaked at {percent(worst['rate'])}"
    if (ties := int((rates["rate"] == worst["rate"]).sum())) > 1:
        peak += f" in {ties} periods, the first at {clock.span(period, period + 1)}."
    else:
        peak += f" at {clock.span(period, period + 1)}."
    if broken := summary.get("broken_periods"):
        return f"Above the risk at {clock.spans(broken)}. {peak}"
    if len(over := rates[rates["rate"] > summary["risk"]]):
        spans = clock.spans(over["period"])
        return f"Over {percent(summary['risk'])} of events failed at {spans}. {peak}"
    return peak


def _why(results: Results) -> str:
    causes = evidence.causes(results)
    if not causes:
        return ""
    total = sum(events for _, events in causes)
    parts = [f"{_lower(words.cause_name(cause))} ({percent(n / total)})" for cause, n in causes]
    if len(causes) == 1:
        parts = [_lower(words.cause_name(causes[0][0]))]
    text = f"Recomputing the failures traces them to {words.listing(parts)}."
    if results.summary["verdict"] != statistics.BROKEN:
        return text
    if causes[0][0] == "losses" and results.summary.get("formulation") == "paper":
        return f"{text} The paper formulation leaves losses out; the secure one allows for them."
    if causes[0][0] == "dynamics" and not results.summary.get("calibration"):
        return f"{text} Setting dynamics.calibrate fits the scheduler's timing to the devices."
    return text


def _other_limits(results: Results) -> str:
    """A utility cares for these too, though the guarantee is about frequency alone."""
    rates = evidence.limit_rates(results)
    often = rates[rates["limit"].isin(NETWORK_LIMITS) & (rates["low"] > results.summary["risk"])]
    return " ".join(
        f"{words.limit_name(limit)} passed its limit somewhere in {percent(share)} of the draws."
        for limit, share in zip(often["limit"], often["rate"], strict=True)
    )


def without_guarantee(results: Results) -> str:
    """In which periods, which limit gave way, and how much would mend it."""
    summary, periods, clock = results.summary, results.periods, words.Clock.of(results)
    if not summary.get("periods_without_guarantee"):
        return ""
    lacking = periods[~periods["guaranteed"].astype(bool)]
    if results.kind == "campaign":
        sentences = [f"{count(summary['periods_without_guarantee'], 'period')} over all runs."]
        if len(results.shortfalls):
            sentences.append(f"Limits gave way at {clock.spans(results.shortfalls['period'])}.")
    else:
        sentences = [f"{words.capital(clock.spans(lacking['period']))}."]
    gaps = results.shortfalls.groupby(["limit", "unit"])["amount"].agg(["size", "max"])
    mends = [
        f"{number(most)} {unit} for {words.shortfall_name(limit)}"
        for (limit, unit), most in gaps.sort_values("size", ascending=False, kind="stable")[
            "max"
        ].items()
    ]
    if mends:
        sentences.append(f"Mending it would take up to {words.listing(mends, MOST_MENDS + 1)}.")
    if fallen := int(lacking["plan_source"].isin(["previous_plan", "hold"]).sum()):
        sentences.append(
            f"{count(fallen, 'period')} ran on a fallback, as the solver gave no plan."
        )
    if dark := int((lacking.get("blackout_h", lacking["period"] * 0) > 0).sum()):
        sentences.append(f"{count(dark, 'period')} had a blackout.")
    return " ".join(sentences)


def _schedule_status(results: Results) -> str:
    summary = results.summary
    status = words.capital(words.STATUSES.get(summary["status"], summary["status"]))
    gap = (
        ""
        if summary.get("gap") is None
        else f", within {percent(summary['gap'])} of the lower bound"
    )
    shown = "" if summary.get("cost") is not None else " No plan was found that keeps every limit."
    return f"{status}{gap}, in {number(summary['solve_seconds'])} s.{shown}"


def _cautions(results: Results) -> Iterator[str]:
    summary = results.summary
    if results.kind != "schedule" and summary.get("power_flow") == "linear":
        yield "The plant was lossless. A real feeder's losses would add to the import that is lost."
    if results.kind == "schedule" and summary.get("formulation") == "paper":
        yield "The paper formulation leaves out losses, which add to the import that is lost."
    if (security := results.settings["scheduler"].get("security", "full")) != "full":
        yield f"The scheduler ran the benchmark “{security}”, which does not aim at the guarantee."
    yield from see_notes(results)


def see_notes(results: Results) -> Iterator[str]:
    if notes := results.summary.get("notes"):
        yield f"See {count(len(notes), 'note')} at the end of this page."
