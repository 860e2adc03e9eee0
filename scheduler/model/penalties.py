"""The order in which things give way, set as prices per MWh."""

import numpy as np

from scheduler.model.core import ScheduleModel
from scheduler.model.tariff import demand_price_per_mwh

_ISLAND_DISCOUNT_PER_H = 0.98
_FIRST_PERIOD_WEIGHT = 4.0
_MOST_LOAD_TO_ENERGY = 300.0
_PROMISE_TO_ENERGY = 100.0


def shedding_price(model: ScheduleModel) -> np.ndarray:
    """[period, load group]. Dearer with rank; in an island, which may end, dearer sooner."""
    rank = np.array([group.shed_rank for group in model.scenario.load_groups])
    price = np.tile(_load_price(model) * (1 + 2 * rank), (model.periods, 1))
    if model.state.islanded:
        # No later need is to count for less than a present one of the rank below.
        least = max(0.4, rank.max() / (rank.max() + 0.5) - 0.25 / (1 + rank.max()))
        hours = np.cumsum(model.duration_h) - model.duration_h
        price = price * np.maximum(_ISLAND_DISCOUNT_PER_H**hours, least)[:, None]
    return price


def preference_price(model: ScheduleModel) -> float:
    """For what yields before any load does, yet is worth running any device for."""
    dearest = model.dearest_per_mwh()
    return float(np.clip(_load_price(model) / 4, 3 * dearest, 40 * dearest))


def below_any_load_price(model: ScheduleModel) -> float:
    """The same, where load may be shed: even the cheapest is worth twice as much."""
    return float(min(preference_price(model), shedding_price(model).min() / 2))


def hard_limit_price(model: ScheduleModel) -> np.ndarray:
    """For what yields only after all load. The period that will be applied yields last."""
    below = [shedding_price(model).max(), preference_price(model), demand_price_per_mwh(model)]
    below += [frequency_price(model).max()] * (model.secure and model.guards)
    price = np.full(model.periods, 4 * max(below))
    price[0] *= _FIRST_PERIOD_WEIGHT
    return price


def frequency_price(model: ScheduleModel) -> np.ndarray:
    """For the limits of islanding. Under `secure`, bounds and not prices put the load first."""
    if not model.secure:
        # Against a direction binary, any more multiplies the search.
        return np.append(2, np.ones(model.periods - 1)) * _load_price(model) / 30
    price = _PROMISE_TO_ENERGY * model.dearest_per_mwh() + 8 * demand_price_per_mwh(model)
    if model.settings.load.shed_to_secure:
        price = max(price, 2 * shedding_price(model).max())
    # Equal prices would spread a shortfall over many periods, and lose them all. A larger step
    # than a battery's losses would pay it to move the shortfall from one period to the next.
    kept = max(
        (b.charge_efficiency * b.discharge_efficiency for b in model.settings.battery), default=0
    )
    return price * np.linspace(1 + min(0.04, (1 - kept) / 2), 1, model.periods)


def _load_price(model: ScheduleModel) -> float:
    """Capped in a relaxed model: the prices above it would leave the solvers' range."""
    most = _MOST_LOAD_TO_ENERGY * model.dearest_per_mwh() if model.relaxation else np.inf
    return min(model.settings.load.shed_cost_per_mwh, most)
