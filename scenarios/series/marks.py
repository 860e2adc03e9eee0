"""Which point of its interval a stamp marks: by the header, the source or the pattern."""

from typing import NamedTuple

import numpy as np

from scenarios.series import remarks, titles
from scenarios.series.layout import Body
from scenarios.series.times import DAY_S, HOUR_S, Times, clock_text

_SHARES = {"start": 0.0, "middle": 0.5, "end": 1.0}
_SUN_COLUMNS = frozenset(("ghi", "dni", "dhi"))


class Mark(NamedTuple):
    point: str = "start"
    why: str = "nothing in the file says otherwise"
    doubt: str = ""
    """A warning, where it is a guess."""

    def after_start_s(self, step_s: int) -> int:
        return round(_SHARES[self.point] * step_s)


def usual_step_s(clock_s: np.ndarray) -> int:
    spacings = np.diff(np.unique(clock_s))
    return int(np.quantile(spacings, 0.5, method="lower")) if len(spacings) else HOUR_S


def labelled_mark(times: Times, title: str, stamp: str | None) -> Mark | None:
    """What the table, the header or the way of writing says."""
    if not np.isnan(times.length_s).any():
        return Mark("start", "each row gives its range")
    if stamp:
        return Mark(stamp, "from stamp")
    if titles.is_end(title) or (titles.is_market_end(title) and (times.clock_s % DAY_S).any()):
        return Mark("end", "from its header")
    if times.runs_to_24:
        return Mark("end", "its days end at 24:00")
    if titles.is_middle(title):
        return Mark("middle", "from its header")
    return Mark("start", "from its header") if titles.is_start(title) else None


def mark_from_pattern(times: Times, body: Body, in_parts: bool) -> Mark:
    """`in_parts` if the hour and the minute have columns of their own, as in weather files."""
    clock_s, step_s = times.clock_s, usual_step_s(times.clock_s)
    has_offsets = not np.isnan(times.offset_s).any()
    if len(clock_s) < 3 or step_s > HOUR_S:
        return Mark()
    if step_s >= 600 and (clock_s % step_s * 2 == step_s).all():
        return _half_way(body, in_parts, has_offsets)
    if any(titles.plain(name).startswith("consumo registado") for name in body.header):
        return Mark("end", "being from E-REDES")
    first_s, last_s = int(clock_s.min()), int(clock_s.max())
    on_utc_days = has_offsets and (first_s - times.offset_s[clock_s.argmin()]) % DAY_S == 0
    if first_s % DAY_S != step_s or on_utc_days or last_s - first_s < DAY_S - step_s:
        return Mark()
    seen = f"its stamps begin at {clock_text(step_s)}"
    if last_s % DAY_S == 0:
        return _guess("end", f"{seen} and end at midnight", "start")
    return _guess("start", f"{seen}, as they would if they marked ends, but nothing says so", "end")


def _half_way(body: Body, in_parts: bool, has_offsets: bool) -> Mark:
    seen = "its stamps lie half a step after the round times"
    sunny = _SUN_COLUMNS & {titles.plain(name).split(" ")[0] for name in body.header}
    if sunny and in_parts:
        return Mark("middle", f"{seen}, as in NREL's weather files")
    if sunny or in_parts:
        return _guess("middle", seen, "start")
    # In India and South Australia, local hours do begin at half past in UTC.
    return Mark() if has_offsets else _guess("start", seen, "middle")


def _guess(point: str, why: str, other: str) -> Mark:
    doubt = (
        f"{why}; each is taken as the {point} of its interval, which is a guess. Set stamp = "
        f'"{point}" to confirm it, or stamp = "{other}"'
    )
    return Mark(point, f"a guess, since {why}", doubt)


def is_sampled_in_its_hour(times: Times, body: Body) -> bool:
    """PVGIS stamps each hour with the minute of its satellite image, such as 00:10."""
    minutes = times.clock_s % HOUR_S
    return remarks.is_pvgis(body) and bool(minutes[0]) and not np.ptp(minutes)
