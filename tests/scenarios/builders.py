"""Small scenarios for the readers' tests."""

from datetime import UTC, timedelta

import pytest

from dynamics.power_flow import ac_flow
from scenarios import InputError, load_scenario

BARE = {"network": {"case": "case33bw"}, "grid": {"price_per_mwh": 20.0}}
KEY = "grid.price_per_mwh"


def on_network(net=None, **keys):
    return load_scenario({**BARE, "network": keys}, network=net)


def base_flow(feeder):
    return ac_flow(feeder, feeder.load_mw - feeder.static_mw, feeder.load_mvar - feeder.static_mvar)


def refusal(action, *args, **keys):
    with pytest.raises(InputError) as caught:
        action(*args, **keys)
    return str(caught.value)


def table_of(header, row, first, count, minutes=60):
    """Rows from `row(start, end, k)`. A `first` with a zone steps in real time."""
    step, zone = timedelta(minutes=minutes), first.tzinfo
    moments = [(first.astimezone(UTC) if zone else first) + k * step for k in range(count + 1)]
    moments = [moment.astimezone(zone) if zone else moment for moment in moments]
    return "\n".join([header, *(row(*moments[k : k + 2], k) for k in range(count))]) + "\n"


def run_values(scenario, key):
    return scenario.series[key].window(0, scenario.periods).tolist()
