"""The strip on the first screen that shows how each period fared."""

from itertools import groupby

from reports import days, evidence, statistics, words
from reports.blocks import Timeline
from reports.results import Results

STYLES = {statistics.HOLDS: "good", statistics.BROKEN: "bad", statistics.UNDECIDED: "unsure"}
MEANINGS = {
    "good": "Within the risk",
    "bad": "Above the risk",
    "unsure": "Not enough evidence",
    "relaxed": "No guarantee",
    "islanded": "Began islanded",
    "absent": "Not tested",
}
WORST_FIRST = ("bad", "relaxed", "islanded", "absent", "unsure", "good")
REPLAYED = {"good": "Probes within the risk", "bad": "Probes above the risk"}


def timeline(results: Results) -> Timeline:
    clock, total = words.Clock.of(results), results.summary["periods"]
    styles, meanings = _styles(results), dict(MEANINGS)
    if results.kind == "schedule":
        meanings["good"] = "Guaranteed by the plan"
    elif evidence.design(results).replayed:
        meanings |= REPLAYED
    if days.is_long(results):
        styles = _worst_of_each_day(styles, total, round(24 / clock.step_h))
        meanings = {
            style: f"{text}, {'all day' if style == 'good' else 'at some time of the day'}"
            for style, text in meanings.items()
        }
    stretches = []
    for style, group in groupby(range(total), lambda period: styles.get(period, "absent")):
        periods = list(group)
        span = clock.span(periods[0], periods[-1] + 1)
        stretches.append((style, len(periods), f"{span}: {meanings[style].lower()}"))
    used = {style for style, *_ in stretches}
    parts = 4 if total % 4 == 0 and clock.length_h <= 24 and not clock.start else 2 - total % 2
    ticks = [clock.at(clock.length_h * part / parts) for part in range(parts + 1)]
    return Timeline(stretches, {k: text for k, text in meanings.items() if k in used}, ticks)


def _worst_of_each_day(styles: dict[int, str], total: int, per_day: int) -> dict[int, str]:
    """One period in thousands would be too thin to see."""
    shown: dict[int, str] = {}
    for first in range(0, total, per_day):
        day = range(first, min(first + per_day, total))
        worst = min((styles.get(period, "absent") for period in day), key=WORST_FIRST.index)
        shown |= dict.fromkeys(day, worst)
    return shown


def _styles(results: Results) -> dict[int, str]:
    periods = results.periods
    lacking = dict.fromkeys(periods["period"][~periods["guaranteed"].astype(bool)], "relaxed")
    if results.kind == "schedule":
        return dict.fromkeys(periods["period"], "good") | lacking
    rates = evidence.period_rates(results).set_index("period")
    if evidence.design(results).replayed:
        # One hour of data cannot be judged alone, so this shows what was seen in it.
        judged = (rates["rate"] > results.summary["risk"]).map({True: "bad", False: "good"})
    else:
        judged = rates["verdict"].map(STYLES).fillna("unsure")
    if results.kind == "campaign":
        lacking = dict.fromkeys(results.summary.get("exposed_periods") or (), "relaxed")
    else:
        lacking |= dict.fromkeys(periods["period"][periods["probes"] == 0], "islanded")
    return judged.to_dict() | lacking | judged[judged == "bad"].to_dict()
