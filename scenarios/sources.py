"""A scenario's files as read, kept so that changing or saving it needs no disk."""

from dataclasses import dataclass, field
from pathlib import Path

from scenarios import files, limits
from scenarios.errors import Findings
from scenarios.feeder import Feeder
from scenarios.networks.circuit import Circuit
from scenarios.networks.read import cut_feeder, read_network
from scenarios.schema.inputs import Network
from scenarios.schema.series import SeriesTable
from scenarios.series.column import Column
from scenarios.series.read import Reader
from scenarios.series.units import Quantity
from scenarios.tariffs.urdb import Rates, read_rates


@dataclass
class Sources:
    folder: Path
    """What relative paths start from."""
    network: Circuit | Feeder | None = None
    origin: str = ""
    """The case or file that `network` came from; empty if the caller passed it in."""
    columns: dict[tuple[str, str, str, bool], Column] = field(default_factory=dict)
    tariffs: dict[str, str] = field(default_factory=dict)
    """The text of each tariff file, by the name that the scenario gives it."""

    def copy(self) -> "Sources":
        return Sources(
            self.folder, self.network, self.origin, dict(self.columns), dict(self.tariffs)
        )

    def feeder(self, table: Network, found: Findings) -> Feeder | None:
        """With the file's own limits. None if there were problems."""
        named = table.case or table.file
        origin = repr((table.case, table.case_options, table.file)) if named else ""
        where = f"network {named}" if named else "network"
        with found.gather(where):
            if self.network is None or origin != self.origin:
                self.network, self.origin = read_network(table, self.folder), origin
            feeder, notes = cut_feeder(self.network, table)
            found.notes += [f"{where}: {note}" for note in notes]
            return feeder
        return None

    def tariff(self, file: str) -> Rates:
        if file not in self.tariffs:
            content = files.read_bytes(files.locate(file, self.folder), limits.SCENARIO_BYTES)
            self.tariffs[file] = files.decode(content)[0]
        return read_rates(self.tariffs[file])

    def column(self, table: SeriesTable, quantity: Quantity, reader: Reader) -> Column:
        """Before `scale`."""
        key = (table.model_dump_json(exclude={"scale"}), quantity, str(reader.site_zone))
        # Whether there is a scale matters only to a file that names its unit.
        other = self.columns.get((*key, not table.has_scale))
        if other and other.reading and not (other.reading.unit or other.reading.file_unit):
            return other
        if (*key, table.has_scale) not in self.columns:
            self.columns[*key, table.has_scale] = reader.read(table, quantity)
        return self.columns[*key, table.has_scale]
