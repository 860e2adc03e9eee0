"""A simulation whose periods are probed, and which can be continued from between two periods."""

from collections.abc import Callable
from pickle import UnpicklingError

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from sim.events.packed import pack, unpack
from sim.events.probes import Prober
from sim.loop.simulation import Simulation
from sim.plant.site import site_of


class ProbedRun:
    def __init__(
        self, scenario: Scenario, saved: bytes | None, after_period: Callable[[], None]
    ) -> None:
        """`saved` is a `state` of the same scenario. `after_period` may ask for the next one."""
        site = site_of(scenario)
        self._fixed = scenario, scenario.tariff, site, site.fleet
        try:
            memory, prober = unpack(saved, self._fixed) if saved else ({}, Prober(scenario))
        except (UnpicklingError, AttributeError, ImportError) as error:
            raise InputError(
                f"--resume: the saved state of the run cannot be read ({error}); "
                "start again with --overwrite, or choose another --out"
            ) from None
        self.prober: Prober = prober
        self.simulation = Simulation(scenario, 0, self.prober.probe, after_period, memory)

    def state(self) -> bytes:
        return pack((self.simulation.memory(), self.prober), self._fixed)
