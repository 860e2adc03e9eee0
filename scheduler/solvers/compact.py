"""The program that the default search works on, and the way back to the model's."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from scheduler.form import Form, Start
from scheduler.program import Hint, Program
from scheduler.solvers.folding import Folded, fold
from scheduler.solvers.presolve import Reduced, presolve
from scheduler.solvers.start import filled_in


class Folding(IntEnum):
    """Which units are searched as one. Each level gives a smaller program, and a lower bound."""

    NONE = 0
    LIKE_DIESELS = 1
    NEAR_OTHERS = 2
    """Also batteries and renewables that differ in their costs alone."""
    NEAR_ALL = 3
    """Also such diesels, whose costs matter too much for more than an outline."""


@dataclass(frozen=True, eq=False)
class Compact:
    """Like units are folded, and then what is settled is taken out."""

    program: Program
    """As it stood then."""
    folded: Folded | None
    reduced: Reduced

    @classmethod
    def of(cls, program: Program, folding: Folding) -> "Compact | None":
        """None if it plainly has no solution."""
        form, likeness, folded = program.form(), program.likeness, None
        if likeness is not None:
            exact = likeness.switched if folding and likeness.binaries is not None else ()
            loose = likeness.others if folding >= Folding.NEAR_OTHERS else ()
            loose += likeness.switched if folding >= Folding.NEAR_ALL else ()
            if exact or loose:
                colours = program.colours(loose)
                is_loose = np.bincount(colours)[colours] > 1
                folded = fold(form, program.colours(exact + loose), is_loose)
        reduced = presolve(folded.form if folded else form)
        return None if reduced is None else cls(program.frozen(), folded, reduced)

    @property
    def form(self) -> Form:
        return self.reduced.form

    @cached_property
    def sources(self) -> np.ndarray:
        """For each column, one of the program's that it stands for."""
        columns = self.reduced.columns
        return (
            np.unique(self.folded.classes, return_index=True)[1][columns]
            if self.folded
            else columns
        )

    def point_of(self, x: np.ndarray) -> np.ndarray:
        """From a point of the program."""
        x = np.pad(x, (0, self.program.width))[: self.program.width]
        return (np.bincount(self.folded.classes, x) if self.folded else x)[self.reduced.columns]

    def whole_point(self, x: np.ndarray) -> np.ndarray:
        """A point of the program as it stood, with whole units running."""
        x, likeness = self.even_point(x), self.program.likeness
        if self.folded and likeness and likeness.binaries is not None:
            binaries = self.program.columns_of(likeness.binaries)
            classes = self.folded.classes[binaries]
            running = np.bincount(self.folded.classes, x)[classes]
            x[binaries] = likeness.share_out(running, classes[0])
        return x

    def even_point(self, x: np.ndarray) -> np.ndarray:
        """One in which like units have equal shares."""
        x = self.reduced.whole(x[: len(self.sources)])
        return self.folded.unfold(x) if self.folded else x

    def duals_of(self, hint: Hint) -> np.ndarray:
        duals = self.program.duals_of(hint)
        if self.folded:
            classes = self.folded.row_classes
            duals = np.bincount(classes, duals) / np.bincount(classes)
        return self.reduced.own_duals(duals)

    def start_of(self, hint: Hint) -> Start:
        return filled_in(self.form, self.point_of(self.program.point_of(hint))), self.duals_of(hint)

    def hint(self, x: np.ndarray | None, duals: np.ndarray) -> Hint:
        rows = self.folded.form.rows if self.folded else self.program.rows()
        duals = self.reduced.whole_duals(duals, len(rows))
        duals = duals[self.folded.row_classes] if self.folded else duals
        return self.program.hint(None if x is None else self.even_point(x), duals)

    def hints(self, lessons: dict[str, np.ndarray]) -> dict[str, Hint]:
        return {name: self.hint(None, duals) for name, duals in lessons.items()}
