"""Present values, at today's prices. Running costs fall due at the end of each year."""

import math

from scenarios.schema.sizing import Finance, Size


def annuity_years(finance: Finance) -> float:
    """The present value of 1 a year."""
    return sum((1 + finance.discount_rate) ** -year for year in range(1, finance.years + 1))


def ownership_factor(finance: Finance, size: Size) -> float:
    """The present cost of owning equipment that costs 1: its purchases and its upkeep.

    The life that the last purchase has left at the end is credited in proportion.
    """
    life_years, discount = size.life_years or finance.years, 1 / (1 + finance.discount_rate)
    purchases = math.ceil(finance.years / life_years - 1e-9)
    bought = sum(discount ** (number * life_years) for number in range(purchases))
    left = (purchases - finance.years / life_years) * discount**finance.years
    return bought - left + size.upkeep_share_per_year * annuity_years(finance)
