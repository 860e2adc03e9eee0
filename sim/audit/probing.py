"""Islanding every period of a schedule many times, and counting what broke."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd

from dynamics.batches import take
from sim.audit.limits import LIMITS, NO_LIMIT, first_broken_index
from sim.audit.plant import AuditedPlant
from sim.audit.window import Windows
from sim.events import probes
from sim.events.islanding import BLOCK_DRAWS, Columns, event_columns, judge, trace
from sim.events.judgement import ISLAND_LIMITS, Judgement
from sim.events.traces import join_traces, trace_table
from sim.plant.limits import NETWORK_FAMILIES
from sim.weather.conditions import Conditions
from sim.weather.course import with_fluctuation
from sim.weather.streams import stream

_OWN_CAUSE = np.array([name if name in ISLAND_LIMITS else "" for name in (*LIMITS, "")], object)


@dataclass(frozen=True, eq=False)
class Probed:
    counts: pd.DataFrame
    """The probes' columns of `periods.csv`."""
    limit: np.ndarray
    """For each period, the limit that its probes broke most often; None if they broke none."""
    spread_mw: np.ndarray
    """[period, down or up]: how far the power lost strays from its mean, within the risk."""
    import_std_mw: np.ndarray
    sample: pd.DataFrame
    """The first probes of each period. The very first meets the period as it is stated."""
    worst: pd.DataFrame
    traces: pd.DataFrame


def probe_schedule(
    plant: AuditedPlant,
    wanted: np.ndarray,
    windows: Windows,
    causes: np.ndarray,
    advance: Callable[[int], object],
) -> Probed:
    """`causes` names, for each period, what is to blame for a frequency that does not hold."""
    total = plant.scenario.settings.islanding.probes_per_period
    tally = _Tally(plant, windows, causes)
    for periods in plant.batches(wanted, max(BLOCK_DRAWS // total, 1)):
        for first in range(0, total, BLOCK_DRAWS):
            tally.probe(periods, first, min(BLOCK_DRAWS, total - first))
        advance(len(periods))
    return tally.result()


class _Tally:
    def __init__(self, plant: AuditedPlant, windows: Windows, causes: np.ndarray) -> None:
        self._plant, self._windows, self._causes = plant, windows, causes
        self._scenario, periods = plant.scenario, len(causes)
        self._keep = probes.sample_size(periods)
        self._counts: dict[str, np.ndarray] = defaultdict(partial(np.zeros, periods, int))
        self._limits = np.zeros((periods, len(LIMITS) + 1), dtype=int)
        self._spread_mw, self._std_mw = np.zeros((periods, 2)), np.zeros(periods)
        self._samples: list[Columns] = []
        self._worst: list[probes.Worst] = []

    def probe(self, batch: np.ndarray, first: int, count: int) -> None:
        """Draws `first` to `first + count` of each period of a batch."""
        scenario, plant = self._scenario, self._plant
        periods, draws = batch.repeat(count), np.tile(np.arange(first, first + count), len(batch))
        elapsed_h, seen, true = self._instants(periods, draws)
        outcome = plant.operate(periods, seen, true)
        judged = judge(scenario, plant.response, outcome, 0, elapsed_h)
        limit = first_broken_index(judged.broken)
        measured = self._columns(judged, periods, limit)
        for name, flags in probes.counted_flags(measured).items():
            self._counts[name][batch] += flags.reshape(-1, count).sum(axis=1)
        np.add.at(self._limits, (periods, limit), 1)
        if first == 0:
            self._note_spread(batch, judged)

        def rows(which: np.ndarray) -> Columns:
            ids = (periods[which], draws[which], elapsed_h[which])
            return probes.id_columns(scenario.step_h, *ids) | {
                k: v[which] for k, v in measured.items()
            }

        if first == 0:
            self._samples.append(rows(np.flatnonzero(draws < self._keep)))
        used = probes.share_of_limits(scenario.settings.frequency, measured)
        severity = np.where(judged.secure, -1 / (1 + used), used)
        severest = severity.reshape(-1, count).argmax(axis=1) + count * np.arange(len(batch))
        for draw in severest[np.argsort(-severity[severest], kind="stable")[: probes.TRACES]]:
            rank, one = (not judged.secure[draw], float(used[draw])), np.array([draw])
            if len(self._worst) < probes.TRACES or rank > self._worst[-1].severity:
                again = (periods[one], take(seen, one), take(true, one), float(elapsed_h[draw]))
                tracer = partial(self._trace, *again)
                self._add_worst(probes.Worst(rank, int(periods[draw]), rows(one), tracer))

    def result(self) -> Probed:
        counts = pd.DataFrame(self._counts)
        counts.insert(2, "insecure_share", counts["probes_insecure"] / counts["probes"])
        broken = self._limits[:, :-1]
        names = np.array(LIMITS, dtype=object)[broken.argmax(axis=1)]
        sample = probes.stacked(self._samples)
        return Probed(
            counts=counts,
            limit=np.where(broken.any(axis=1), names, NO_LIMIT),
            spread_mw=self._spread_mw,
            import_std_mw=self._std_mw,
            sample=sample.sort_values("period", kind="stable", ignore_index=True),
            worst=probes.stacked([each.row for each in self._worst]),
            traces=join_traces(
                [trace_table(w.row["event_id"][0], *w.trace()) for w in self._worst]
            ),
        )

    def _instants(
        self, periods: np.ndarray, draws: np.ndarray
    ) -> tuple[np.ndarray, Conditions, Conditions]:
        """The time into the period, what the site's controller sees, and what is true."""
        settings, backdrop, step_h = (
            self._scenario.settings,
            self._plant.backdrop,
            self._scenario.step_h,
        )
        rng = stream(settings.seed, 0, "audit probes", int(periods[0]), int(draws[0]))
        elapsed_h = np.where(draws == 0, step_h / 2, rng.uniform(0, step_h, len(draws)))
        seen = backdrop.drawn(periods, elapsed_h, rng)
        true = with_fluctuation(settings, seen, rng)
        for name, values in vars(backdrop.stated(periods[draws == 0])).items():
            getattr(seen, name)[draws == 0] = getattr(true, name)[draws == 0] = values
        return elapsed_h, seen, true

    def _columns(self, judged: Judgement, periods: np.ndarray, limit: np.ndarray) -> Columns:
        """A schedule made elsewhere promises nothing, and holds no reserve that it could lack."""
        cause = np.where(judged.secure, "", self._causes[periods])
        if judged.detailed is not None:
            cause[~judged.secure & judged.linear_swing.secure(judged.rules.limits)] = "dynamics"
        cause = np.where(_OWN_CAUSE.astype(bool)[limit], _OWN_CAUSE[limit], cause)
        unknown = np.full(len(periods), np.nan)
        about_the_plan = {
            "guaranteed": np.zeros(len(periods), dtype=bool),
            "promised_rocof_hz_per_s": unknown,
            "promised_deviation_hz": unknown,
            "import_limit_mw": self._windows.most_mw[periods],
            "export_limit_mw": -self._windows.least_mw[periods],
            "cause": cause,
        }
        return {
            name: values
            for name, values in event_columns(judged, about_the_plan).items()
            if not name.startswith("violates_")
            or name.removeprefix("violates_") in NETWORK_FAMILIES
        }

    def _note_spread(self, batch: np.ndarray, judged: Judgement) -> None:
        import_mw, risk = judged.opening.import_mw, self._scenario.settings.uncertainty.risk
        lost_mw = (import_mw - judged.opening.tripping_mw).reshape(len(batch), -1)
        tails = np.quantile(lost_mw - lost_mw[:, :1], [risk / 2, 1 - risk / 2], axis=1)
        self._spread_mw[batch] = tails.T
        self._std_mw[batch] = import_mw.reshape(len(batch), -1).std(axis=1)

    def _add_worst(self, new: probes.Worst) -> None:
        ranked = sorted([*self._worst, new], key=attrgetter("severity"))
        by_period = {each.period: each for each in ranked}
        self._worst = heapq.nlargest(probes.TRACES, by_period.values(), key=attrgetter("severity"))

    def _trace(
        self, period: np.ndarray, seen: Conditions, true: Conditions, elapsed_h: float
    ) -> tuple[np.ndarray, np.ndarray]:
        outcome = self._plant.operate(period, seen, true)
        return trace(self._scenario, self._plant.response, outcome, elapsed_h=elapsed_h)
