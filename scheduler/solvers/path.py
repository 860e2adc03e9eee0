"""Points near the central path of a cone program, and the step from one to the next."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from scheduler.program import FEASIBILITY_TOLERANCE
from scheduler.solvers.jordan import Scaling
from scheduler.solvers.standard import Standard

_PRICE = 100.0
"""A large dual, where a large room is 1."""
_GIVE = 2e-9
"""Of a row, for each unit of change in its dual. It keeps the linear system within the precision of
its numbers, and vanishes as the duals settle."""
_GOOD_STEP = 0.8
_MOST_CORRECTIONS = 2


@dataclass(frozen=True, eq=False)
class Iterate:
    program: Standard
    x: np.ndarray
    y: np.ndarray
    """The duals of the equalities."""
    z: np.ndarray
    """Those of the other rows, which lie inside the cones."""
    room: np.ndarray
    """Inside the cones too, and only in the end the room that x leaves in the rows."""

    @classmethod
    def near(
        cls, program: Standard, x: np.ndarray, y: np.ndarray, z: np.ndarray, centre: float
    ) -> "Iterate":
        """With the nearest room and duals whose products are all `centre`."""
        apart = _PRICE * program.rows.room(x) - z
        together = program.cones.mapped(lambda v: np.sqrt(v**2 + 4 * _PRICE * centre), apart)
        return cls(program, x, y, (together - apart) / 2, (together + apart) / (2 * _PRICE))

    def moved_to(self, centre: float) -> "Iterate":
        return self.near(self.program, self.x, self.y, self.z, centre)

    @cached_property
    def centre(self) -> float:
        """The mean product of a room and its dual."""
        return float(self.room @ self.z) / max(self.program.cones.degree, 1)

    @property
    def slackness(self) -> float:
        """In money. It is the gap, once the rows and the costs balance."""
        return self.centre * self.program.cones.degree * self.program.worth

    @cached_property
    def cost(self) -> float:
        return self.program.form.offset + self.program.worth * float(
            self.program.objective @ self.x
        )

    @cached_property
    def urges(self) -> np.ndarray:
        """What the duals of the rows charge for each column."""
        return self.program.urges(self.y, self.z)

    @property
    def promise(self) -> float:
        """What the bound would be if the costs balanced."""
        program = self.program
        earned = self.z @ program.rows.bound + self.y @ program.equalities.bound
        return program.form.offset - program.worth * float(earned)

    @property
    def bound(self) -> float:
        program = self.program
        least = program.least(program.objective + self.urges, self.y, self.z)
        return program.form.offset + program.worth * least

    @property
    def refutes(self) -> bool:
        """Whether the duals prove that no point meets the rows."""
        size = np.abs(self.y).sum() + np.abs(self.z).sum()
        return self.program.least(self.urges, self.y, self.z) > FEASIBILITY_TOLERANCE / 10 * size

    def risen_from(self, before: "Iterate") -> "Iterate":
        """With the change in the duals. If there is no solution, they run off along the proof."""
        rise = self.program.cones.mapped(lambda v: v.clip(0), self.z - before.z)
        return replace(self, y=self.y - before.y, z=rise)

    @cached_property
    def residuals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the rows, the equalities and the costs."""
        program = self.program
        rows, equalities = program.rows.room(self.x) - self.room, program.equalities.room(self.x)
        return rows, equalities, -program.objective - self.urges

    @property
    def miss(self) -> float:
        return max(np.abs(each).max(initial=0) for each in self.residuals[:2])

    @property
    def error(self) -> float:
        """The mean square of the residuals, in the unit of `centre`."""
        rows, equalities, costs = self.residuals
        squares = _PRICE * (rows @ rows + equalities @ equalities) + costs @ costs / _PRICE
        return float(squares) / max(len(rows) + len(equalities) + len(costs), 1)


@dataclass(frozen=True, eq=False)
class _Direction:
    unknowns: np.ndarray
    """The changes in x and in y."""
    room: np.ndarray
    scaled: tuple[np.ndarray, np.ndarray]
    """The changes in the room and in z, as the scaling sees them."""
    lengths: tuple[float, float]
    """How far each of those two can go."""

    @property
    def shares(self) -> tuple[float, float]:
        return min(self.lengths[0], 1.0), min(self.lengths[1], 1.0)


class Step:
    """Mehrotra's predictor and corrector, then Gondzio's corrections while the step is short."""

    def __init__(self, point: Iterate, give: float) -> None:
        """Factors the linear system. `give` is a share of the usual."""
        self._point, self._cones, self._give = point, point.program.cones, give * _GIVE
        self._scaling = Scaling(self._cones, point.room, point.z)
        stretch = self._scaling.stretch
        damping = 1 / (1 + self._give * stretch.factors**2)
        self._damp, self._damped = stretch.like(damping), stretch.like(damping * stretch.factors)
        self._off_rows = stretch(point.residuals[0])
        point.program.newton.factor(stretch.like(damping * stretch.factors**2), give)

    def taken(self) -> tuple[Iterate, list[float]]:
        """The next point, and the shares of the primal and of the dual direction that reach it."""
        point, best = self._point, self._corrected()
        lengths = [min((0.9 + 0.09 * min(best.shares)) * each, 1.0) for each in best.lengths]
        (primal, dual), change = lengths, self._scaling.stretch(best.scaled[1])
        x = point.x + primal * best.unknowns[: len(point.x)]
        y, z = point.y + dual * best.unknowns[len(point.x) :], point.z + dual * change
        room = point.room + primal * (best.room + self._give * change)
        return Iterate(point.program, x, y, z, room), lengths

    def _corrected(self) -> _Direction:
        cones, scaling, centre = self._cones, self._scaling, self._point.centre
        bold = self._direction(-scaling.middle, 1.0)
        left = np.dot(*self._reached(bold)) / max(cones.degree * centre, 1e-300)
        kept, trust = min(left, 1.0) ** 3, min(2 * prod(bold.shares) ** 0.5, 1.0)
        aim = -trust * cones.times(*bold.scaled)
        aim[: cones.degree] += kept * centre
        wanted = scaling.divided(aim) - scaling.middle
        best = self._direction(wanted, 1 - kept)
        low, high = (share * max(kept, 0.05) * centre for share in (0.1, 10))
        for _ in range(_MOST_CORRECTIONS):
            if min(best.shares) > _GOOD_STEP:
                break
            products = cones.times(*self._reached(best, 1.5, 0.15))
            push = cones.mapped(lambda v: np.maximum(v.clip(low, high) - v, -high), products)
            wanted = wanted + scaling.divided(push)
            other = self._direction(wanted, 1 - kept)
            if not sum(other.shares) > sum(best.shares):
                break
            best = other
        return best

    def _reached(
        self, direction: _Direction, times: float = 1, plus: float = 0
    ) -> list[np.ndarray]:
        """The scaled room and duals after the longest step, or after one beyond that."""
        pairs = zip(direction.lengths, direction.scaled, strict=True)
        return [self._scaling.middle + min(times * a + plus, 1.0) * change for a, change in pairs]

    def _direction(self, wanted: np.ndarray, mended: float) -> _Direction:
        """The scaled changes add up to `wanted`, and this share of the rows' residuals is mended.

        If those fell faster than the centre, the duals of rows with no interior would run away.
        """
        program, scaling = self._point.program, self._scaling
        rows, equalities, costs = self._point.residuals
        costs = costs - program.transposed @ self._damped(wanted - mended * self._off_rows)
        unknowns = program.newton.solve(np.concatenate([costs, mended * equalities]))
        room = mended * rows - program.rows.matrix @ unknowns[: len(costs)]
        duals = self._damp(wanted - scaling.stretch(room))
        both = wanted - duals, duals
        lengths = scaling.longest_step(both[0]), scaling.longest_step(both[1])
        return _Direction(unknowns, room, both, lengths)
