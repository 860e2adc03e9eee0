"""One series out of a file that holds several, each on rows of its own."""

import contextlib
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.errors import InputError, choices, listed, quoted
from scenarios.files import fold
from scenarios.schema.series import Wanted
from scenarios.series import logged
from scenarios.series.layout import NUMBER, TEXT, Body
from scenarios.series.times import DAY_S

_MOST_COLUMNS_NAMED = 3
_SENSOR = re.compile(r"entity|sensor|name|id\b|tag|meter|channel|device|point|field", re.IGNORECASE)


def selected(body: Body, where: Mapping[str, Wanted]) -> Body:
    for name, wanted in where.items():
        cells = body.cells(body.find(name))
        present = {cell: _key(cell) for cell in dict.fromkeys(cells)}
        keys = {_key(each): each for each in (wanted if isinstance(wanted, tuple) else [wanted])}
        for each in (each for key, each in keys.items() if key not in present.values()):
            mend = choices(str(each), (cell.strip() for cell in present))
            raise InputError(f"where: no row has {quoted(each)} under {quoted(name)}; {mend}")
        body = body.only(np.array([present[cell] in keys for cell in cells]))
    return body


def _key(cell: object) -> str:
    """`0042`, `42` and `="42"` are one node."""
    text = fold(cell).lstrip("='").strip('"')
    with contextlib.suppress(ValueError):
        return str(int(text.removesuffix(".0")))
    return text


def several_series(body: Body, moments: np.ndarray, used: Sequence[int]) -> str | None:
    """A message naming the columns that tell apart rows of the same time, if any do."""
    if _repeats(moments.tolist()) < len(moments) / 4:
        return _several_loggers(body, moments)
    # Beside dates alone, a column of whole numbers is more likely the hour than a node.
    kinds = (TEXT, NUMBER) if (moments % DAY_S).any() or len(set(moments)) == 1 else (TEXT,)
    keys: list[object] = moments.tolist()
    labels = {
        index: body.cells(index)
        for index, kind in enumerate(body.kinds)
        if kind in kinds and index not in used and body.title(index).strip()
    }
    labels = {i: cells for i, cells in labels.items() if _is_label(cells, body.kinds[i])}
    chosen: list[int] = []
    while labels and _repeats(keys) > len(keys) / 100 and len(chosen) < _MOST_COLUMNS_NAMED:
        left = {i: _repeats(list(zip(keys, cells, strict=True))) for i, cells in labels.items()}
        best = min(left, key=lambda index: (left[index], body.kinds[index] != TEXT))
        if left[best] == _repeats(keys):
            break
        keys = list(zip(keys, labels.pop(best), strict=True))
        chosen.append(best)
    return _message(body, chosen) if chosen and _repeats(keys) < len(keys) / 4 else None


def _several_loggers(body: Body, moments: np.ndarray) -> str | None:
    """Sensors that log on change seldom share a time, so only their names tell them apart."""
    named = [
        i for i, kind in enumerate(body.kinds) if kind == TEXT and _SENSOR.search(body.title(i))
    ]
    if not named or not logged.is_irregular(moments[~np.isnan(moments)]):
        return None
    several = [index for index in named if _overlap(body.cells(index), moments)]
    return _message(body, several[:1]) if several else None


def _overlap(names: Sequence[str], moments: np.ndarray) -> bool:
    """Whether the names take turns in time, unlike a meter and the one that replaced it."""
    in_order = np.array(names)[np.argsort(moments, kind="stable")]
    return bool((in_order[1:] != in_order[:-1]).sum() >= len(set(names)))


def _is_label(cells: Sequence[str], kind: str) -> bool:
    """Few values, and whole ones: not a second column of prices."""
    distinct = set(cells)
    whole = kind == TEXT or all(cell.strip().isdigit() for cell in distinct)
    return whole and 1 < len(distinct) <= len(cells) / (1 if kind == TEXT else 2)


def _repeats(keys: Sequence[object]) -> int:
    return len(keys) - len(set(keys))


def _message(body: Body, columns: Sequence[int]) -> str:
    found = {body.title(i).strip(): Counter(c.strip() for c in body.cells(i)) for i in columns}
    holds = "; ".join(
        f"column {quoted(name)} holds {len(values)} series ({listed(map(quoted, values), 20)})"
        for name, values in found.items()
    )
    example = ", ".join(f"{_toml(n, bare=True)} = {_toml(next(iter(v)))}" for n, v in found.items())
    return (
        f"has several series on separate rows: {holds}; choose one, as in where = {{ {example} }}"
    )


def _toml(text: str, bare: bool = False) -> str:
    return (
        text
        if bare and text.isascii() and text.isidentifier()
        else json.dumps(text[:100], ensure_ascii=False)
    )
