"""One window's model, kept in step with the feeder while it is being solved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from scheduler.distflow import LinearFeeder
from scheduler.model.build import add_feeder
from scheduler.model.commitment import likeness
from scheduler.model.controls import Controls
from scheduler.model.core import DOWN, UP, ScheduleModel
from scheduler.model.network import LIMITS, Allowance, add_network_limit, limit_excess
from scheduler.model.stored_energy import most_stored_mwh
from scheduler.program import Program
from scheduler.watch import FirstStepWatch, Steps

Watched = dict[str, set[int]]
"""For each kind of network limit, the nodes whose rows are in the model."""

_PRICED = ("balance", "inertia", "slow_reserve", "fast_reserve", "exchange.window")
_ROW_TOLERANCE = 1e-6
_EXCHANGE_ALLOWANCE = 5e-4
_NETWORK_ALLOWANCE = 4e-4
_ERROR_LOSS_SAFETY = 1.25
_ERROR_LOSS_ROOM = 1.1
"""For the recourse to change after the tangents are set."""


class Window:
    def __init__(
        self,
        model: ScheduleModel,
        watched: Watched | None = None,
        point: np.ndarray | None = None,
        steps: Steps | None = None,
    ) -> None:
        """The last window gives `point`, a guess at the controls and their slopes, and `steps`,
        where it needed the limits on an islanding's first step."""
        self.model = model
        self.controls = Controls(model)
        self.first_step = FirstStepWatch(model, self.controls, steps or Steps())
        self.watched = {limit: set((watched or {}).get(limit, ())) for limit in LIMITS}
        self.allowance = Allowance.none(model.periods)
        unit_mw = model.size_mw / max(len(model.scenario.device_nodes), 5)
        price = max(model.dearest_per_mwh(), model.settings.load.shed_cost_per_mwh / 1000)
        self.program = Program(unit_mw, model.reach(), price, _PRICED)
        self.program.add_block(model.columns, model.constraints, model.objective())
        self.program.likeness = likeness(model)
        if model.settings.battery:
            self.program.stored = model.variables["battery.mwh"], most_stored_mwh(model)
        self._core = len(model.columns), len(model.constraints)
        if model.secure:
            self.feeder = self._first_tangent(point)
        else:
            self.feeder = self.controls.feeder.lossless(model.periods)
        self._write_feeder()

    def add_violated_rows(self, x: np.ndarray) -> bool:
        """Checks every node, and brings in the worst one of each period that passes its limit."""
        self.program.load(x)
        excess = limit_excess(self.model, self.feeder, self.controls.solved(), self.allowance)
        new = {}
        for limit, amount in excess.items():
            amount[:, list(self.watched[limit])] = -np.inf
            new[limit] = set(amount.argmax(axis=1)[amount.max(axis=1) > _ROW_TOLERANCE].tolist())
        steps = self.first_step.missing(self.feeder)
        if not any(new.values()) and not steps:
            return False
        with self._block():
            self._watch(new)
            self.first_step.add(self.feeder, steps)
        return True

    def holds_on_ac(self, x: np.ndarray) -> bool:
        """Loads x, and checks it on the AC equations. The paper's model has none to answer to."""
        self.program.load(x)
        return not self.model.secure or not np.any(list(self.ac_excess().values()))

    def relinearise(self) -> None:
        """Moves the tangents to the loaded solution. Bounds found so far no longer apply."""
        mean, slope = self.controls.solved()
        self.feeder = self.controls.feeder.tangent_at(mean)
        self.allowance = replace(
            self.allowance, error_loss_mw=_ERROR_LOSS_ROOM * self._error_loss_mw(slope)
        )
        self._rewrite_feeder()
        self.program.revise()

    def tighten(self, most: float = np.inf) -> bool:
        """Widens the allowances by what the loaded solution lacks, unless that is over `most`
        times their usual size. The model only narrows, so a bound on it remains one."""
        missed = self._missed_by_tangents()
        exchange_mw = missed.pop("exchange", np.zeros(1))
        share = np.max(list(missed.values()), axis=0)
        usual_mw = _EXCHANGE_ALLOWANCE * self.model.size_mw
        if exchange_mw.max() > most * usual_mw or share.max() > most * _NETWORK_ALLOWANCE:
            return False
        self.allowance = Allowance(
            self.allowance.error_loss_mw,
            self.allowance.exchange_mw + (exchange_mw > 0) * (1.2 * exchange_mw + usual_mw / 2),
            self.allowance.network_share + (share > 0) * (1.2 * share + _NETWORK_ALLOWANCE / 2),
        )
        self._rewrite_feeder()
        return True

    def ac_excess(self) -> dict[str, np.ndarray]:
        """By how much the loaded solution passes each limit on the AC equations, per period."""
        model, solved = self.model, self.controls.solved()
        tangent = self.controls.feeder.tangent_at(solved[0])
        excess = limit_excess(model, tangent, solved, Allowance.none(model.periods))
        worst = {limit: amount.max(axis=1) for limit, amount in excess.items()}
        if model.settings.scheduler.security != "fixed-loss" or model.state.islanded:
            _, _, low_mw, high_mw = self.ac_exchange_mw(tangent)
            covered = {way: model.variables[f"loss_{way}_mw"].value for way in (UP, DOWN)}
            worst["exchange"] = np.maximum(high_mw - covered[UP], -low_mw - covered[DOWN])
        return {limit: np.where(x > _ROW_TOLERANCE, x, 0.0) for limit, x in worst.items()}

    def ac_exchange_mw(self, tangent: LinearFeeder) -> tuple[np.ndarray, ...]:
        """The loaded solution's import: its mean, its σ, and its least and most within the risk."""
        mean, slope = self.controls.solved()
        spread = self.model.spread
        residual = spread.errors == len(self.model.settings.renewable) + 1
        import_mw = tangent.flow_mw.at(mean)[:, 0]
        lost = tangent.flow_mw.gradient[:, :1] @ slope - self.model.tripped_error[:, None]
        std_mw = spread.of(lost + residual)[:, 0]
        margin_mw = spread.security_margin * std_mw
        high_mw = import_mw + margin_mw + self._error_loss_mw(slope)
        return import_mw, std_mw, import_mw - margin_mw, high_mw

    def regret(self, duals: np.ndarray) -> float:
        """What tangents at its own point would save the loaded solution, in margins and losses.

        `duals` are those of the inequalities.
        """
        model = self.model
        if not model.secure or model.settings.scheduler.security == "fixed-loss":
            return 0.0
        mean, slope = self.controls.solved()
        import_mw, _, low_mw, high_mw = self.ac_exchange_mw(self.controls.feeder.tangent_at(mean))
        least, most = (side.value for side in model.imbalance_range_mw)
        spare_mw = {
            UP: most - high_mw - (_ERROR_LOSS_ROOM - 1) * self._error_loss_mw(slope),
            DOWN: low_mw - least,
        }
        paid_mw = model.variables["import_mw"].value + model.variables["loss.curvature_mw"].value
        price = np.abs(model.forecast.price_per_mwh) * model.duration_h * (not model.state.islanded)
        return price @ (paid_mw - import_mw).clip(0) + sum(
            duals[self.program.rows_of("inequalities", f"exchange.window_{way}")]
            @ (mw - self.allowance.exchange_mw).clip(0)
            for way, mw in spare_mw.items()
        )

    def binding(self) -> Watched:
        """The watched nodes that the loaded solution brings near their limits."""
        excess = limit_excess(self.model, self.feeder, self.controls.solved(), self.allowance)
        return {
            limit: {node for node in nodes if excess[limit][:, node].max() > -0.01}
            for limit, nodes in self.watched.items()
        }

    def _missed_by_tangents(self) -> dict[str, np.ndarray]:
        """Where a limit fails on the AC equations, how far the tangents and allowances are out.

        That is more than the excess if the model thought the limit had room to spare.
        """
        model, solved = self.model, self.controls.solved()
        missed, tangent = self.ac_excess(), self.controls.feeder.tangent_at(solved[0])
        actual = limit_excess(model, tangent, solved, Allowance.none(model.periods))
        for limit, expected in limit_excess(model, self.feeder, solved, self.allowance).items():
            over = actual[limit] > _ROW_TOLERANCE
            spare = np.where(over, -expected, 0.0).max(axis=1)
            missed[limit] = missed[limit] + spare.clip(0)
        if "exchange" in missed:
            _, _, low_mw, high_mw = self.ac_exchange_mw(tangent)
            least, most = (side.value for side in model.imbalance_range_mw)
            beyond_mw = np.maximum(high_mw - most, least - low_mw)
            missed["exchange"] = (missed["exchange"] > 0) * np.maximum(
                beyond_mw, missed["exchange"]
            )
        return missed

    def _error_loss_mw(self, slope: np.ndarray) -> np.ndarray:
        """The largest second-order loss over the ellipsoid of errors."""
        moved = self.controls.feeder.loss_curvature @ slope @ self.model.spread.root
        if not moved.size:
            return np.zeros(self.model.periods)
        longest = np.linalg.norm(moved, ord=2, axis=(1, 2)) * self.model.spread.security_margin
        return _ERROR_LOSS_SAFETY * longest**2

    def _first_tangent(self, point: np.ndarray | None) -> LinearFeeder:
        model = self.model
        mean = np.zeros((model.periods, len(self.controls.kinds)))
        error_loss_mw = np.zeros(model.periods)
        if point is not None:
            mean = point[:, :, 0]
            error_loss_mw = _ERROR_LOSS_ROOM * self._error_loss_mw(
                point[:, :, 1:][:, :, model.spread.errors]
            )
        self.allowance = Allowance(
            error_loss_mw,
            np.full(model.periods, _EXCHANGE_ALLOWANCE * model.size_mw),
            np.full(model.periods, _NETWORK_ALLOWANCE),
        )
        return self.controls.feeder.tangent_at(mean)

    def _rewrite_feeder(self) -> None:
        self.program.truncate(1)
        del self.model.columns[self._core[0] :], self.model.constraints[self._core[1] :]
        self._write_feeder()

    def _write_feeder(self) -> None:
        with self._block():
            add_feeder(self.model, self.controls, self.feeder, self.allowance)
            self._watch(self.watched)
            self.first_step.write_again(self.feeder)

    def _watch(self, nodes: Watched) -> None:
        for limit, chosen in nodes.items():
            if chosen:
                at = np.array(sorted(chosen))
                add_network_limit(self.model, self.controls, self.feeder, self.allowance, limit, at)
                self.watched[limit] |= chosen

    @contextmanager
    def _block(self) -> Iterator[None]:
        """Compiles what is added to the model inside the `with`."""
        columns, constraints = len(self.model.columns), len(self.model.constraints)
        yield
        self.program.add_block(self.model.columns[columns:], self.model.constraints[constraints:])
