"""What a long run remembers, as bytes: small in memory, and ready to be saved."""

import io
import math
import pickle
import zlib
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import pandas as pd

BLOCK = 128
OWN_PACKAGES = ("sim.loop.", "sim.events.", "sim.plant.", "scheduler.inputs.", "scheduler.plan.")
PLAIN_DATA = {
    *(("builtins", name) for name in ("float", "int", "frozenset", "set")),
    *(("collections", name) for name in ("Counter", "defaultdict")),
    *(("numpy", name) for name in ("dtype", "ndarray")),
    *(("numpy._core.multiarray", name) for name in ("_reconstruct", "scalar")),
    ("numpy._core.numeric", "_frombuffer"),
}

Item = TypeVar("Item")


def pack(value: Any, fixed: Sequence[object] = ()) -> bytes:
    """Objects of the same types as those in `fixed` are left out, for `unpack` to supply again."""
    if not fixed:
        return pickle.dumps(value, 5)
    places = {type(each): place for place, each in enumerate(fixed)}

    class Packer(pickle.Pickler):
        def persistent_id(self, found: object) -> int | None:
            return places.get(type(found))

    Packer(content := io.BytesIO(), 5).dump(value)
    return content.getvalue()


def unpack(content: bytes, fixed: Sequence[object] = ()) -> Any:
    return _Unpacker(content, fixed).load()


class _Unpacker(pickle.Unpickler):
    """Results folders get passed around, so it builds a run's own data and calls nothing else."""

    def __init__(self, content: bytes, fixed: Sequence[object]) -> None:
        super().__init__(io.BytesIO(content))
        self._fixed = fixed

    def persistent_load(self, place: int) -> object:
        return self._fixed[place]

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in PLAIN_DATA:
            return super().find_class(module, name)
        if f"{module}.".startswith(OWN_PACKAGES) and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a run's state")


class PackedList(Generic[Item]):
    """A list that only grows, kept compressed. A row takes about a twentieth of a dict's room."""

    def __init__(self) -> None:
        self._sealed: list[bytes] = []
        self._open: list[bytes] = []

    def append(self, item: Item) -> None:
        self._open.append(pack(item))
        if len(self._open) == BLOCK:
            self._sealed, self._open = [*self._sealed, zlib.compress(pack(self._open), 1)], []

    def __len__(self) -> int:
        return BLOCK * len(self._sealed) + len(self._open)

    def __iter__(self) -> Iterator[Item]:
        return self.since(0)

    def since(self, first: int) -> Iterator[Item]:
        block, skipped = divmod(first, BLOCK)
        for sealed in self._sealed[block:]:
            yield from map(unpack, unpack(zlib.decompress(sealed))[skipped:])
            skipped = 0
        if block <= len(self._sealed):
            yield from map(unpack, self._open[skipped:])


class TableBuilder:
    """Gives what `pandas.DataFrame(rows)` would, without holding the rows."""

    def __init__(self, rows: Iterable[Mapping[str, Any]] = ()) -> None:
        self._columns: dict[str, Any] = {}
        self._rows = 0
        for row in rows:
            self.add(row)

    def add(self, row: Mapping[str, Any]) -> None:
        columns = self._columns
        for name, value in row.items():
            if (column := columns.get(name)) is None:
                column = columns[name] = array("d", [math.nan] * self._rows)
            if not isinstance(value, float) and isinstance(column, array):
                column = columns[name] = column.tolist()
            column.append(value)
        self._rows += 1
        if len(row) < len(columns):
            for name in columns.keys() - row.keys():
                columns[name].append(math.nan)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, index=pd.RangeIndex(self._rows))
