"""What one window hands to the next: a guess, which never limits the search."""

from dataclasses import dataclass

import numpy as np

from scheduler.inputs import Forecast
from scheduler.model.core import ScheduleModel
from scheduler.program import Hint
from scheduler.watch import Steps
from scheduler.window import Watched, Window

_CHOICES = ("diesel.on", "importing", "battery.charging", "tariff.exporting")


@dataclass(frozen=True, eq=False)
class WarmStart:
    first_period: int
    islanded: bool
    choices: dict[str, np.ndarray]
    point: np.ndarray
    """[period, control, 1 + error]: each control's mean, then its slopes in every error."""
    watched: Watched
    steps: Steps
    lessons: dict[str, Hint]
    steady: bool
    """Whether the window kept the tangents that it began with."""

    @classmethod
    def left_by(cls, window: Window) -> "WarmStart":
        model = window.model
        mean, slope = window.controls.solved()
        point = np.zeros((*mean.shape, 1 + model.forecast.covariance.shape[1]))
        point[:, :, 0], point[:, :, 1 + model.spread.errors] = mean, slope
        choices = {
            name: model.variables[name].value for name in _CHOICES if name in model.variables
        }
        return cls(
            model.forecast.first_period,
            model.state.islanded,
            choices,
            point,
            window.binding(),
            window.first_step.binding(window.feeder),
            window.program.lessons,
            not window.program.revision,
        )

    def window_for(self, model: ScheduleModel) -> Window:
        periods = self._periods(model.forecast)
        window = Window(model, self.watched, self.point[periods], self.steps.moved(periods))
        for name, hint in self.lessons.items():
            window.program.lessons[name] = {key: self._moved(x, periods) for key, x in hint.items()}
        return window

    def binaries_for(self, window: Window) -> np.ndarray:
        x = np.zeros(window.program.width)
        periods = self._periods(window.model.forecast)
        for name, values in self.choices.items():
            if name in window.model.variables:
                x[window.program.columns_of(window.model.variables[name])] = values[periods]
        return x

    def _moved(self, values: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """Nearly every constraint runs period by period. One that does not gets a poor hint."""
        for skipped in (0, 1):  # some begin in the second period
            if (count := len(self.point) - skipped) and not len(values) % count:
                by_period = values.reshape(count, len(values) // count)
                return by_period[(periods[skipped:] - skipped).clip(0)].ravel()
        return values

    def _periods(self, forecast: Forecast) -> np.ndarray:
        """Where each period of a later window lay in this one; new ones repeat the last."""
        shift = forecast.first_period - self.first_period
        return (shift + np.arange(forecast.periods)).clip(0, len(self.point) - 1)
