"""Seeded, plausible sites, from a 100 kW farm to a 12 MW campus, for benchmarks and tests.

A site has 0 to 12 diesels, like or unlike; batteries from far too small to ample; solar and wind;
one of four kinds of tariff; periods of 15 or 60 minutes; and one bus or a short feeder. Some cannot
be made secure at all, and one in eight begins as an island.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios import Scenario, load_scenario
from scenarios.feeder import Feeder
from scheduler.inputs import State, initial_state

SITES = 200
_HOURS = np.arange(24)
_ISLAND_EVERY = 8

Table = dict[str, Any]


def plausible_site(seed: int, overrides: Mapping[str, Any] | None = None) -> Scenario:
    draw = _Draw(seed)
    tables, feeder = draw.tables(), draw.feeder()
    return load_scenario(tables, overrides or {}, network=feeder)


def first_state(scenario: Scenario) -> State:
    islanded = scenario.settings.seed % _ISLAND_EVERY == _ISLAND_EVERY - 1
    return replace(initial_state(scenario), islanded=islanded)


class _Draw:
    def __init__(self, seed: int) -> None:
        self._seed, self._rng = seed, np.random.default_rng([seed, 2024])
        self._peak_mw = 10 ** self._between(-1, 1.08)
        self._price = self._between(40, 160)
        self._nodes = int(self._pick(1, 1, 1, 4, 8, 15))

    def tables(self) -> Table:
        strict = self._chance(0.25)
        return {
            "name": f"site{self._seed}",
            "seed": self._seed,
            "time": {"step_minutes": self._pick(15, 60, 60)},
            "grid": self._grid(),
            "load": self._load(),
            "frequency": {
                "nominal_hz": self._pick(50.0, 60.0),
                "rocof_limit_hz_per_s": self._pick(0.5, 1.0) if strict else self._pick(2.0, 3.0),
                "deviation_limit_hz": self._pick(0.5, 0.8) if strict else self._pick(1.0, 1.5),
                "governor_ramp_s": self._pick(3.0, 5.0, 8.0),
                "inverter_ramp_s": self._pick(0.1, 0.2, 0.5),
            },
            "diesel": self._diesels(),
            "battery": self._batteries(),
            "renewable": self._renewables(),
        }

    def feeder(self) -> Feeder | None:
        """It drops about 3% at full load."""
        if self._nodes == 1:
            return None
        nodes, rng = self._nodes, self._rng
        branch, zero = np.arange(nodes) > 0, np.zeros(nodes)
        share = rng.dirichlet(np.full(nodes, 3.0))
        impedance_pu = branch * rng.uniform(0.02, 0.06, (2, nodes)) / (self._peak_mw * nodes**0.5)
        names = tuple(map(str, range(nodes)))
        return Feeder(
            node_names=names,
            branch_names=names,
            parent=np.array([-1, *(rng.integers(max(k - 3, 0), k) for k in range(1, nodes))]),
            resistance_pu=impedance_pu[0],
            reactance_pu=impedance_pu[1],
            ratio=np.ones(nodes),
            shunt_mw=zero,
            shunt_mvar=zero,
            limit_mva=np.where(branch, self._peak_mw * rng.uniform(1.2, 2, nodes), np.inf),
            load_mw=self._peak_mw * share,
            load_mvar=0.3 * self._peak_mw * share,
            static_mw=zero,
            static_mvar=zero,
            voltage_min_pu=np.full(nodes, 0.95),
            voltage_max_pu=np.full(nodes, 1.05),
            source_voltage_pu=1.0,
        )

    def _grid(self) -> Table:
        evening, noon = _bump(self._between(17, 20), 2), _bump(13, 2.5)
        shape = self._pick(
            np.ones(24),
            np.select([(_HOURS >= 16) & (_HOURS < 21), _HOURS >= 8], [2.4, 1.2], 0.8),
            0.8 + 0.5 * _bump(8, 1.5) + 1.8 * evening + self._rng.normal(0, 0.05, 24),
            1 - 1.1 * noon + 1.5 * evening,
        )
        grid = {"price_per_mwh": (self._price * shape).tolist()}
        if self._chance(0.5):
            grid["limit_mva"] = self._between(1.2, 2) * self._peak_mw
        if self._chance(0.3):
            grid["export_limit_mw"] = self._pick(0.0, 0.3 * self._peak_mw)
        return grid

    def _load(self) -> Table:
        shape = self._pick(_bump(13, 4), 0.6 * _bump(8, 2) + _bump(19, 2.5), _bump(14, 8))
        base = self._between(0.3, 0.7)
        scale = base + (1 - base) * shape / shape.max()
        load = {
            "error_std_fraction": self._between(0.005, 0.04),
            "critical_share": self._between(0.1, 0.6),
            "shed_cost_per_mwh": self._pick(3000.0, 10000.0),
        }
        if self._nodes > 1:
            return load | {"scale": scale.tolist()}
        return load | {"mw": (self._peak_mw * scale).tolist(), "power_factor": 0.96}

    def _diesels(self) -> list[Table]:
        units = self._pick(0, 0, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 6, 8, 10, 12)
        if not units:
            return []
        kinds = min(units, self._pick(1, 1, 2, units))
        counts = 1 + self._rng.multinomial(units - kinds, np.ones(kinds) / kinds)
        sizes = self._rng.uniform(0.4, 1, kinds)
        ratings_mw = sizes * self._between(0.6, 1.6) * self._peak_mw / (sizes @ counts)
        fuel = self._pick(self._between(0.9, 1.6) * self._price, self._between(220, 340))
        return [
            self._diesel(f"gen{chr(ord('a') + kind)}", float(ratings_mw[kind]), fuel)
            | ({"count": int(count)} if count > 1 else {})
            for kind, count in enumerate(counts)
        ]

    def _diesel(self, name: str, rating_mw: float, fuel_per_mwh: float) -> Table:
        diesel = self._device(name) | {
            "p_max_mw": rating_mw,
            "p_min_mw": self._between(0.2, 0.4) * rating_mw,
            "reserve_max_mw": self._between(0.2, 0.6) * rating_mw,
            "inertia_s": self._between(1, 5),
            "min_up_hours": self._pick(0.0, 1.0, 1.0, 2.0, 3.0),
            "min_down_hours": self._pick(0.0, 0.5, 1.0),
            "start_cost": self._between(10, 80) * rating_mw,
            "no_load_cost_per_hour": self._between(0.08, 0.2) * fuel_per_mwh * rating_mw,
            "energy_cost_per_mwh": self._between(0.9, 1.1) * fuel_per_mwh,
            "initial_mw": self._pick(0.0, 0.5) * rating_mw,
        }
        if self._chance(0.2):
            diesel["ramp_mw_per_hour"] = self._between(1, 3) * rating_mw
        return diesel

    def _batteries(self) -> list[Table]:
        units = self._pick(0, 1, 1, 1, 1, 1, 1, 2)
        total_mw = self._pick(0.2, 0.5, 0.8, 1.0, 1.1, 1.3, 1.8) * self._between(0.9, 1.1)
        batteries = []
        for index in range(units):
            power_mw = total_mw * self._peak_mw / units
            energy_mwh = power_mw * self._pick(0.5, 1.0, 2.0, 4.0)
            batteries.append(
                self._device(f"bess{index + 1}")
                | {
                    "power_mw": power_mw,
                    "energy_min_mwh": 0.1 * energy_mwh,
                    "energy_max_mwh": energy_mwh,
                    "initial_mwh": self._between(0.4, 0.9) * energy_mwh,
                    "inertia_max_s": self._pick(5.0, 10.0, 20.0, 30.0),
                    "energy_cost_per_mwh": self._pick(0.0, 5.0, 20.0),
                }
            )
        return batteries

    def _renewables(self) -> list[Table]:
        sun = np.sin(np.pi * ((_HOURS - 5.5) / 13).clip(0, 1)).round(6) ** 1.5
        gusts = np.convolve(self._rng.normal(0, 0.12, 29), np.ones(6), "valid")
        profiles = {"pv": (sun * self._between(0.5, 0.9), 0.7), "wind": (0.4 + gusts, 0.3)}
        renewables = []
        for name, (profile, chance) in profiles.items():
            if self._chance(chance):
                capacity_mw = self._between(0.2, 1.2) * self._peak_mw
                renewables.append(
                    self._device(name)
                    | {
                        "capacity_mw": capacity_mw,
                        "forecast_mw": (capacity_mw * profile.clip(0, 0.95)).tolist(),
                        "error_std_fraction": self._between(0.05, 0.2),
                    }
                )
        return renewables

    def _device(self, name: str) -> Table:
        bus = int(self._rng.integers(self._nodes))
        return {"name": name} | ({"bus": bus} if self._nodes > 1 else {})

    def _between(self, low: float, high: float) -> float:
        return float(self._rng.uniform(low, high))

    def _chance(self, probability: float) -> bool:
        return bool(self._rng.random() < probability)

    def _pick(self, *options: Any) -> Any:
        return options[self._rng.integers(len(options))]


def _bump(centre_h: float, width_h: float) -> np.ndarray:
    return np.exp(-0.5 * ((_HOURS - centre_h) / width_h) ** 2)
