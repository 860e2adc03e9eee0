"""A campaign from start to finish: check the request, open the folder, make the runs, conclude."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from reports import statistics
from reports.statistics import Design
from scenarios import InputError, Scenario
from sim.campaign import resume, sweep
from sim.campaign.findings import Findings, conclude, is_precise, saved_findings
from sim.campaign.folder import begin, drop_replaced, reopen, saved_options
from sim.campaign.options import Options, with_defaults
from sim.campaign.store import Store
from sim.campaign.task_queue import TaskQueue
from sim.commands import cli
from sim.commands.progress import progress_bar
from sim.commands.reporting import try_report
from sim.results.folder import BEING_REPLACED, claim_folder, holds_results, quoted
from sim.results.lock import locked
from sim.results.resuming import latest_folder, refuse_changes
from sim.results.summary import design_of
from sim.weather.provider import make_weather
from sim.workers.pools import Pool


@dataclass(frozen=True)
class Manner:
    """How a campaign is carried out. None of it changes the events."""

    resume: bool
    redo: bool
    overwrite: bool
    report: bool
    progress: bool
    mend: bool


def conduct(
    scenario: Scenario, out: Path | None, given: dict[str, Any], manner: Manner, pool: Pool
) -> tuple[Path, Findings]:
    """Everything that can be refused is refused before the folder is changed."""
    if manner.resume:
        out = out or latest_folder(scenario, "campaign")
    resumed = resume.resumed_options(out, scenario, given) if manner.resume and out else None
    options = resumed or with_defaults(given)
    if out and resumed and not manner.redo and (releases := resume.other_releases(out)):
        resume.refuse_more_runs(out, options, releases)
        return out, saved_findings(out)
    scenarios = sweep.variants(scenario, options.sweep) or [scenario]
    designs = [design_of(each, make_weather(each).replayed) for each in scenarios]
    if options.precision and any(design.replayed for design in designs):
        raise InputError(
            "--precision: every run replays the same measured data, so more runs would not narrow "
            "the interval; lengthen time.duration_hours, or set uncertainty.distribution=bootstrap"
        )
    kind = "sweep" if options.sweep else "campaign"
    replacing = manner.overwrite or manner.resume
    folder = claim_folder(out, scenario.settings.name, kind, replacing)
    with locked(folder):
        begun = resumed is not None and not manner.redo
        try:
            _refuse_changed_values(folder, scenarios, options, begun)
            _open(folder, scenario, options, begun)
            resuming, begun = begun, True
            stores = _open_stores(folder, scenarios, options, resuming)
            findings = _Campaign(folder, scenario, options, stores, designs).finish(pool, manner)
        except BaseException as error:
            passing = isinstance(error, KeyboardInterrupt | OSError | MemoryError)
            if passing and (begun or not holds_results(folder)):
                error.add_note(
                    "the finished runs are saved; to go on, repeat the command with "
                    f"--resume --out {quoted(folder)} and no --overwrite or --redo"
                )
            if holds_results(folder / BEING_REPLACED):
                error.add_note(_kept_note(folder))
            raise
        if findings.summary["complete"]:
            drop_replaced(folder)
        elif holds_results(folder / BEING_REPLACED):
            cli.warn(_kept_note(folder))
        return folder, findings


def _kept_note(folder: Path) -> str:
    return f"the earlier results stay in {folder / BEING_REPLACED} until this campaign is complete"


def _refuse_changed_values(
    folder: Path, scenarios: list[Scenario], options: Options, resuming: bool
) -> None:
    for index, each in enumerate(scenarios if options.sweep and resuming else ()):
        if saved_options(place := sweep.value_folder(folder, index)):
            refuse_changes(place, place, each, "campaign")


def _open_stores(
    folder: Path, scenarios: list[Scenario], options: Options, resuming: bool
) -> list[Store]:
    if not options.sweep:
        return [Store(folder, scenarios[0])]
    places = {sweep.value_folder(folder, index): each for index, each in enumerate(scenarios)}
    for place, each in places.items():
        _open(place, each, replace(options, sweep=()), resuming and bool(saved_options(place)))
    return [Store(place, each) for place, each in places.items()]


def _open(folder: Path, scenario: Scenario, options: Options, resuming: bool) -> None:
    if resuming:
        reopen(folder, options)
    else:
        begin(folder, scenario, options)


@dataclass(frozen=True, eq=False)
class _Campaign:
    folder: Path
    scenario: Scenario
    options: Options
    stores: Sequence[Store]
    designs: Sequence[Design]

    def finish(self, pool: Pool, manner: Manner) -> Findings:
        most = self.options.runs
        stops = statistics.stops(most) if self.options.precision else [most]
        runs = stops[0]
        try:
            with progress_bar(runs * len(self.stores), "run", manner.progress) as bar:
                queue = TaskQueue(pool, self.stores, self.options.events_per_period, bar)
                for runs in stops:
                    queue.reach(runs)
                    if runs == most or self._may_stop(runs):
                        break
        except BaseException:
            pool.close()
            with suppress(OSError):  # on a full disk, the first error is the one to tell
                self._conclude(runs, report=False, mend=False)
            raise
        pool.close()
        return self._conclude(runs, manner.report, manner.mend and not self.options.sweep)

    def _may_stop(self, runs: int) -> bool:
        assert self.options.precision
        done = [run for each in self.stores for run in each.done]
        if not all(each.done for each in self.stores):
            return True  # every run failed, and more would too
        # Runs that were saved before a resume are not to be left uncounted.
        return max(done) < runs and all(
            is_precise(each, design, runs, self.options.precision)
            for each, design in zip(self.stores, self.designs, strict=True)
        )

    def _conclude(self, runs: int, report: bool, mend: bool) -> Findings:
        campaigns = []
        for each, design in zip(self.stores, self.designs, strict=True):
            each.tidy()
            findings = conclude(each, self.options, design, runs, mend)
            campaigns.append((each, design, findings))
            if report and findings.tables and self.options.sweep:
                try_report(each.folder)
        if self.options.sweep:
            changes = self.options.sweep
            findings = sweep.conclude_sweep(self.folder, self.scenario, changes, campaigns)
        return findings
