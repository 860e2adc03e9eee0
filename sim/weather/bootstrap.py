"""Errors drawn in blocks from the measured past: `distribution = "bootstrap"`.

A site has two errors: the update (latest minus day-ahead forecast) and the surprise (actual minus
latest). Pasting blocks of them end to end would put a jump at every seam, which no forecast could
foresee and no wind makes. So the blocks are of what an autoregression leaves unexplained, and
pass back through it. That regression is the plant's own, not the scheduler's.
"""

from dataclasses import replace

import numpy as np

from scheduler.history.record import NO_OUTPUT, Record

LAGS = 2
# Donors are drawn from this share of the past that is most like the present.
SIMILAR_SHARE = 0.2
LEAST_DONORS = 5


class Bootstrap:
    """One drawn future of `periods`, and other draws about it. It draws period means."""

    def __init__(
        self, record: Record, block_hours: float, periods: int, rng: np.random.Generator
    ) -> None:
        now = -record.first_period
        past = record.seen_at(0, behind=now)
        self._past, self._block = past, max(round(block_hours / record.step_h), 1)
        self._most = record.most
        series = [_windows(values) for values in (past.day_ahead, past.latest, past.actual)]
        update, surprise = self._errors(*series)
        resting = past.rests & (past.day_ahead[LAGS:] < NO_OUTPUT)
        terms = _update_terms(series[0], update)
        self._update_weights, update_shocks = _regress(terms, update[..., -1], resting)
        terms = self._surprise_terms(series[0], update, surprise)
        self._surprise_weights, surprise_shocks = _regress(terms, surprise[..., -1], resting)
        # [row after the first LAGS, update or surprise, site]
        self._shocks = np.stack([update_shocks, surprise_shocks], axis=1)
        self._usable = np.isfinite(self._shocks).all(axis=(1, 2))
        self._situations = _situation(series[1], surprise)

        self.record = record.seen_at(0, behind=now, ahead=len(record.actual) - now)
        """With the drawn future in place of the real one."""
        latest, actual = self.record.latest, self.record.actual
        drawn = self.paths(periods, 1, rng)
        latest[now : now + periods], actual[now : now + periods] = (part[:, 0] for part in drawn)
        self.record = replace(self.record, readings=actual[:, None], newest=actual)

    def paths(
        self, periods: int, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Latest forecasts and actuals, [period, draw, site], given the start of the run."""
        now = -self.record.first_period
        blocks = [
            self._shocks[self._donor_rows(self.record.day_ahead, row, count, rng)]
            for row in range(now, now + periods, self._block)
        ]
        return self._follow(self.record, now, np.concatenate(blocks)[:periods])

    def probes(self, period: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """[draw, site]: actuals under the shocks of past periods that began like this one."""
        record = self.record
        seen = record.seen_at(period, behind=LAGS, ahead=1)
        series = [_windows(values) for values in (seen.day_ahead, seen.latest, seen.actual)]
        present = np.nan_to_num(_situation(series[1], self._errors(*series)[1]))
        rows = np.flatnonzero(self._usable)
        situations = self._situations[rows]
        gaps = (situations - present) / np.maximum(situations.std(axis=0), 1e-9)
        donors = rng.choice(_nearest(rows, np.square(gaps).sum(axis=1)), count)
        return self._follow(record, period - record.first_period, self._shocks[donors][None])[1][0]

    def _donor_rows(
        self, day_ahead: np.ndarray, row: int, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """[period, draw]: blocks whose day-ahead forecast was like the one from `row` on."""
        starts = np.arange(len(self._shocks) - self._block + 1)
        if self._past.rests.any():
            starts = starts[(starts + LAGS - row) % round(24 / self._past.step_h) == 0]
        gaps = np.concatenate([[0], np.cumsum(~self._usable)])
        missing = gaps[starts + self._block] - gaps[starts]
        starts = starts[missing == missing.min()]
        distance = np.zeros(len(starts))
        for offset, level in enumerate(day_ahead[row : row + self._block]):
            gap = np.sqrt(self._past.day_ahead[starts + LAGS + offset]) - np.sqrt(level)
            distance += np.nansum(gap**2, axis=1)
        return rng.choice(_nearest(starts, distance), count) + np.arange(self._block)[:, None]

    def _follow(
        self, record: Record, now: int, shocks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The latest forecast of the first period is already issued, and is kept."""
        periods, count, _, sites = shocks.shape
        latest, actual = np.full((2, count, sites, LAGS + periods), np.nan)
        latest[..., : LAGS + 1] = record.latest[now - LAGS : now + 1].T
        actual[..., :LAGS] = record.actual[now - LAGS : now].T
        for k, shock in enumerate(np.nan_to_num(shocks)):
            day_ahead = record.day_ahead[now + k - LAGS : now + k + 1].T
            issued, measured = latest[..., k : k + LAGS + 1], actual[..., k : k + LAGS + 1]
            resting = self._past.rests & (day_ahead[:, -1] < NO_OUTPUT)
            if k:
                terms = _update_terms(day_ahead, self._errors(day_ahead, issued, measured)[0])
                update = (np.nan_to_num(terms) * self._update_weights).sum(axis=-1) + shock[:, 0]
                issued[..., -1] = self._moved(day_ahead[:, -1], update, resting)
            terms = self._surprise_terms(day_ahead, *self._errors(day_ahead, issued, measured))
            surprise = (np.nan_to_num(terms) * self._surprise_weights).sum(axis=-1) + shock[:, 1]
            measured[..., -1] = self._moved(issued[..., -1], surprise, resting)
        return np.moveaxis(latest[..., LAGS:], -1, 0), np.moveaxis(actual[..., LAGS:], -1, 0)

    def _size(self, level: np.ndarray) -> np.ndarray:
        """The unit of an error, so that one from a nearby level fits this [..., site, time] one."""
        return np.sqrt(level * (1 - level / self._most[:, None])) + 0.02

    def _moved(self, level: np.ndarray, error: np.ndarray, resting: np.ndarray) -> np.ndarray:
        size = self._size(level[..., None])[..., 0]
        return np.clip(level + np.where(resting, 0, error) * size, 0, self._most)

    def _errors(
        self, day_ahead: np.ndarray, latest: np.ndarray, actual: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return (latest - day_ahead) / self._size(day_ahead), (actual - latest) / self._size(latest)

    def _surprise_terms(
        self, day_ahead: np.ndarray, update: np.ndarray, surprise: np.ndarray
    ) -> np.ndarray:
        ramp = (day_ahead[..., -1:] - day_ahead[..., -2:-1]) / self._size(day_ahead[..., -1:])
        ramp = np.broadcast_to(ramp, update[..., :1].shape)
        terms = [_update_terms(day_ahead, update), update[..., -1:], surprise[..., :-1], ramp]
        return np.concatenate(terms, axis=-1)


def _windows(values: np.ndarray) -> np.ndarray:
    """[row, site, time]: each row after the first LAGS, with those just before it."""
    return np.lib.stride_tricks.sliding_window_view(values, LAGS + 1, axis=0)


def _update_terms(day_ahead: np.ndarray, update: np.ndarray) -> np.ndarray:
    level = np.broadcast_to(day_ahead[..., -1], update.shape[:-1])
    return np.stack([np.ones_like(level), level, update[..., -2]], axis=-1)


def _situation(latest: np.ndarray, surprise: np.ndarray) -> np.ndarray:
    """[row, feature]: each site's level, and how sharply the errors last moved."""
    jump = np.abs(surprise[..., -2] - surprise[..., -3]).mean(axis=1)
    return np.sqrt(np.column_stack([latest[..., -1], jump]))


def _regress(
    terms: np.ndarray, target: np.ndarray, resting: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Weights [site, term] and what they leave, [row, site]."""
    known = np.isfinite(target) & np.isfinite(terms).all(axis=-1) & ~resting
    weights = np.array(
        [np.linalg.lstsq(terms[r, k], target[r, k], rcond=1e-4)[0] for k, r in enumerate(known.T)]
    )
    return weights, np.where(resting, 0, target - (terms * weights).sum(axis=-1))


def _nearest(rows: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Ties are all kept: under a flat forecast every block is as good as another."""
    kept = min(max(round(SIMILAR_SHARE * len(rows)), LEAST_DONORS), len(rows))
    return rows[distance <= np.sort(distance)[kept - 1]]
