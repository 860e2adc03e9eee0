"""The first screen: did the guarantee hold, on what evidence, at what cost; if not, why not."""

from collections.abc import Iterator

from reports import advice, evidence, statistics, words
from reports.blocks import Headline, Status, Tile
from reports.conclusion import NO_ENERGY_MWH, conclude
from reports.results import Results
from reports.sections import island
from reports.sections.operation import has_network, window_limits_mw
from reports.sections.timeline import timeline
from reports.units import Units
from reports.words import count, number, percent

TITLES = {"Holds": "The guarantee held", "Broken": "The guarantee was broken"}
LONGEST_NOTES = 400
"""In letters. More would crowd the first screen."""
BENCHMARKS = ("reserve-only", "fixed-loss")
NETWORK_LIMITS = ("voltage", "line", "substation")


def promise(results: Results) -> str:
    limits = results.settings["frequency"]
    return (
        f"In every period, at most a {percent(results.summary['risk'])} chance that "
        f"losing the grid takes the frequency more than {limits['deviation_limit_hz']:g} Hz from "
        f"{limits['nominal_hz']:g} Hz, changes it faster than {limits['rocof_limit_hz_per_s']:g} "
        "Hz/s, needs more reserve than there is, or leaves nothing able to carry the island."
    )


def _headline(results: Results, tiles: list[Tile], facts: list[tuple[str, str]]) -> Headline:
    tone, label, sentence = conclude(results)
    facts = [*facts, ("The promise", promise(results)), ("Caution", " ".join(_cautions(results)))]
    steps, command = advice.what_to_do(results), advice.set_options(results)
    return Headline(
        Status(tone, TITLES.get(label, label)),
        sentence,
        tiles,
        timeline(results),
        facts,
        steps,
        command,
    )


def of_run(results: Results) -> Headline:
    """For a campaign too."""
    summary = results.summary
    failures = [("When", advice.when_insecure(results)), ("Why", advice.why_insecure(results))]
    if summary["verdict"] == statistics.HOLDS:
        failures = [("Exceptions", " ".join(text for _, text in failures).strip())]
    facts = [
        ("Unfinished", _unfinished(results)),
        ("No guarantee", advice.without_guarantee(results)),
        ("Load shed", advice.load_not_served(results)),
        *failures,
        ("Evidence", f"{_probing(results)} {summary['verdict_reason']}".strip()),
        ("In the run", _real_islandings(results)),
        ("Other limits", other_limits(results)),
        ("Outages", island.outage_sentence(results)),
        ("Dynamics", island.model_sentence(results)),
    ]
    tiles = [*_evidence_tiles(results), _cost_tile(results), _guarantee_tile(results)]
    return _headline(results, tiles, facts)


def of_schedule(results: Results) -> Headline:
    summary, money = results.summary, Units.of(results).money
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
        ("No guarantee", advice.without_guarantee(results)),
        ("Load shed", advice.load_not_served(results)),
        ("Evidence", untested),
        ("Solver", _schedule_status(results)),
    ]
    return _headline(results, tiles, facts)


def stopped_early(results: Results) -> Headline:
    step = "Run the same command again" + ("." if results.kind == "study" else " with --resume.")
    text = f"The {results.kind} stopped before it had any result to judge. {step}"
    return Headline(
        Status("unsure", "Unfinished"), text, facts=[("Failed runs", failed_runs(results))]
    )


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
    limits_mw, amount = window_limits_mw(results.periods, way), Units.of(results).amount
    least = f"{amount(limits_mw.min(), 'MW')} in the tightest period"
    return Tile(f"Largest secure {way}", amount(limits_mw.max(), "MW"), least)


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
    shed = "no load shed"
    if shed_mwh > NO_ENERGY_MWH:
        shed = f"{Units.of(results).amount(shed_mwh, 'MWh')}{each} not served"
    lacking = summary.get("periods_without_guarantee", 0)
    return Tile("Periods without guarantee", f"{lacking:,} of {total:,}", shed)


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


def other_limits(results: Results) -> str:
    """A utility cares for these too, though the guarantee is about frequency alone."""
    rates = evidence.limit_rates(results)
    often = rates[rates["limit"].isin(NETWORK_LIMITS) & (rates["low"] > results.summary["risk"])]
    return " ".join(
        f"{words.limit_name(limit)} passed its limit somewhere in {percent(share)} of the draws."
        for limit, share in zip(often["limit"], often["rate"], strict=True)
    )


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
    if (
        results.kind != "schedule"
        and summary.get("power_flow") == "linear"
        and has_network(results)
    ):
        yield "The plant was lossless. A real feeder's losses would add to the import that is lost."
    if results.kind == "schedule" and summary.get("formulation") == "paper":
        yield "The paper formulation leaves out losses, which add to the import that is lost."
    if (security := results.settings["scheduler"].get("security")) in BENCHMARKS:
        yield f"The scheduler ran the benchmark “{security}”, which does not aim at the guarantee."
    yield from see_notes(results)


def see_notes(results: Results) -> Iterator[str]:
    notes = results.summary.get("notes") or []
    if sum(map(len, notes)) <= LONGEST_NOTES:
        yield from (f"{note.rstrip('.')}." for note in notes)
    else:
        yield f"See {count(len(notes), 'note')} at the end of this page."
