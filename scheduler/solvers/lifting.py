"""The relaxation that a search on the cones solves at each node."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.form import Form, Scale, Start
from scheduler.solvers.integers import Bounds, Integers


@dataclass(frozen=True, eq=False)
class Scope:
    """What is left to choose at a node."""

    bounds: Bounds
    form: Form
    is_open: np.ndarray
    """Marks the options that may still lead to a better plan."""


class Lifting:
    """The window's own relaxation. A tighter one has more columns after the window's, some of which
    weigh its *options*. An option's *floor* is the least that a plan costs which takes it."""

    is_dear = False
    """Whether a node takes many times as long as a plan does."""

    def __init__(self, form: Form, scale: Scale, integers: Integers) -> None:
        self.plain, self._scale, self._integers = form, scale, integers
        self.form, self.floors = form, np.zeros(0)

    @property
    def is_plain(self) -> bool:
        return self.form is self.plain

    def scope(self, bounds: Bounds, floors: np.ndarray, cutoff: float) -> Scope | None:
        """None if no plan within these bounds can cost less than the cutoff."""
        return Scope(bounds, self._within(bounds, np.zeros(0)), floors < cutoff)

    def floors_at(
        self, scope: Scope, duals: np.ndarray, cutoff: float, deadline: float
    ) -> np.ndarray:
        """By these duals of the scope's form."""
        return self.floors

    def point(self, x: np.ndarray) -> np.ndarray:
        """Of the window, from one of `form`."""
        return x[: len(self.plain.lower)]

    def likely(self, scope: Scope, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """That point, with a commitment that should make a good plan."""
        return self.point(x)

    def inward(self, x: np.ndarray, duals: np.ndarray) -> Start | None:
        """From a point and duals of `form` to those of the window, if there is a way."""
        return x, duals

    def _within(self, bounds: Bounds, is_usable: np.ndarray) -> Form:
        """`is_usable` has a mark for each added column. The others are zero."""
        kept = np.append(np.ones(len(self.plain.lower), dtype=bool), is_usable > 0)
        lower, upper = np.where(kept, [self.form.lower, self.form.upper], 0)
        lower[self._integers.columns], upper[self._integers.columns] = bounds
        return replace(self.form, lower=lower, upper=upper)

    def _box(self, form: Form) -> Bounds:
        """Its bounds, all finite."""
        reach = self._scale.reach
        return np.nan_to_num(form.lower, neginf=-reach), np.nan_to_num(form.upper, posinf=reach)
