"""Working through a large batch in blocks that fit the processor's cache."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

Batch = TypeVar("Batch")


def take(batch: Any, rows: slice | np.ndarray) -> Any:
    """Some draws of a dataclass whose arrays all have the draw as their first axis."""
    return replace(batch, **{name: values[rows] for name, values in _arrays(batch).items()})


def in_blocks(draws: int, size: int, compute: Callable[[slice], Batch]) -> Batch:
    """Join `compute(rows)` over blocks of draws, holding one block's work at a time.

    The result is a dataclass whose arrays all have the draw as their first axis.
    """
    first: Any = compute(slice(0, size))
    if draws <= size:
        return first
    joined = {
        name: np.empty((draws, *values.shape[1:]), values.dtype)
        for name, values in _arrays(first).items()
    }
    for start in range(0, draws, size):
        rows = slice(start, start + size)
        for name, values in _arrays(compute(rows) if start else first).items():
            joined[name][rows] = values
    return replace(first, **joined)


def by_pattern(
    flags: np.ndarray, compute: Callable[[np.ndarray, slice | np.ndarray], Batch]
) -> Batch:
    """Join `compute(pattern, rows)` over the distinct rows of [draw, k] flags, in draw order."""
    if (flags == flags[:1]).all():
        return compute(np.logical_or.reduce(flags), slice(None))
    patterns, which = np.unique(flags, axis=0, return_inverse=True)
    rows = [np.flatnonzero(which == index) for index in range(len(patterns))]
    return scattered(list(map(compute, patterns, rows)), rows)


def scattered(parts: Sequence[Any], rows: Sequence[np.ndarray]) -> Any:
    """Join batches whose draws are those `rows` of the whole."""
    order = np.argsort(np.concatenate(rows))
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])[order]
        for name in _arrays(parts[0])
    }
    return replace(parts[0], **joined)


def _arrays(batch: Any) -> dict[str, np.ndarray]:
    values = {field.name: getattr(batch, field.name) for field in fields(batch)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
