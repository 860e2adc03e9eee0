"""The keys of a scenario file, typed and validated."""

from pydantic import Field

from scenarios.schema.base import Name, Table
from scenarios.schema.devices import Battery, Device, Diesel, Fuel, Renewable
from scenarios.schema.dynamics import Dynamics, Protection
from scenarios.schema.grid import Grid
from scenarios.schema.inputs import Network, Time
from scenarios.schema.islanding import Islanding
from scenarios.schema.load import Load
from scenarios.schema.scheduling import Frequency, Scheduling
from scenarios.schema.sizing import Finance
from scenarios.schema.uncertainty import Plant, Uncertainty

__all__ = ["Battery", "Device", "Diesel", "Frequency", "Renewable", "Settings"]


class Settings(Table):
    """A whole scenario file."""

    format: int = Field(1, ge=1, le=1)
    """Version of the file format."""
    name: Name = "scenario"
    """Shown in results. When left out, the file's name."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Fixes every random draw."""
    currency: Name | None = None
    """Shown beside money, such as `USD` or `€`. Nothing is converted."""
    time: Time = Time()
    network: Network = Network()
    grid: Grid = Grid()
    load: Load = Load()
    frequency: Frequency = Frequency()
    uncertainty: Uncertainty = Uncertainty()
    scheduler: Scheduling = Scheduling()
    plant: Plant = Plant()
    islanding: Islanding = Islanding()
    dynamics: Dynamics = Dynamics()
    protection: Protection = Protection()
    fuel: Fuel = Fuel()
    finance: Finance = Finance()
    diesel: tuple[Diesel, ...] = ()
    battery: tuple[Battery, ...] = ()
    renewable: tuple[Renewable, ...] = ()

    @property
    def devices(self) -> tuple[Diesel | Battery | Renewable, ...]:
        return (*self.diesel, *self.battery, *self.renewable)
