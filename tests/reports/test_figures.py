"""Figures on a caller's axes."""

import dataclasses
import re
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from reports import canvas, evidence, figures, load_results
from reports.figures import style
from reports.figures.network import tree_lanes
from sim import run_simulation
from sim.events import probes
from tests.reports.folders import HOSTILE, write_study
from tests.sim.loop.builders import small

pytestmark = pytest.mark.filterwarnings("error", "ignore:Glyph")

NAMES = [name for name in figures.__all__ if name != "study_figure"]


def draw(name, results, *arguments):
    ax = Figure().add_subplot()
    assert getattr(figures, name)(results, ax, *arguments) is ax
    return ax


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("folder", ["bare", "campaign", "eventless", "sweep"])
def test_every_figure_has_units_or_says_why_it_is_empty(saved, folder):
    results, before = load_results(saved(folder)), mpl.rcParams.copy()
    for name in NAMES:
        ax = draw(name, results)
        if not ax.axison:
            assert ax.texts[0].get_text(), name
            continue
        assert re.search(r"\(.+\)", ax.get_xlabel()), name
        named_rows = isinstance(ax.yaxis.get_major_locator(), mpl.ticker.FixedLocator)
        assert named_rows or re.search(r"\(.+\)", ax.get_ylabel()), name
    assert dict.__eq__(mpl.rcParams, before)


def test_names_are_drawn_as_text(saved):
    results = load_results(saved("hostile"))
    drawn = {
        name: draw(name, results) for name in ("stored_energy", "deloading", "commitment", "feeder")
    }
    assert keys(drawn["stored_energy"]) + keys(drawn["deloading"]) == list(HOSTILE[2:])
    assert [label.get_text() for label in drawn["commitment"].get_yticklabels()] == list(
        HOSTILE[:2]
    )
    for ax in drawn.values():
        FigureCanvasAgg(ax.figure).draw()  # `$x_$` is not valid mathtext, and would raise here


def test_the_exchange_is_drawn_against_its_window(saved):
    results = load_results(saved("broken"))
    ax, periods = draw("exchange", results), results.periods
    np.testing.assert_allclose(ax.lines[1].get_xydata()[::2], periods[["time_h", "import_mw"]])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == periods.import_limit_mw.max()
    assert "Outside it" in keys(ax)
    assert "Outside it" not in keys(draw("exchange", load_results(saved("held"))))


def test_the_stack_adds_up_to_the_supply(saved):
    results = load_results(saved("held"))
    top = max(
        area.get_paths()[0].vertices[:, 1].max() for area in draw("dispatch", results).collections
    )
    supply = results.periods[["dg_mw", "bess_mw", "wind_mw", "import_mw"]].clip(lower=0).sum(axis=1)
    assert top == pytest.approx(supply.max(), abs=1e-5)


def test_an_event_that_is_never_arrested_is_drawn_at_the_edge(saved):
    results = load_results(saved("bare"))
    ax = draw("deviation_by_event", results)
    assert set(ax.lines[0].get_ydata()) == {ax.get_ylim()[1]}
    assert "unbounded" in ax.texts[0].get_text()


def test_a_sample_keeps_the_exact_extremes(saved, monkeypatch):
    monkeypatch.setattr(evidence, "SAMPLE_EVENTS", 100)
    results = load_results(saved("campaign"))
    spread = evidence.hourly_spread(results, "rocof_hz_per_s")
    hours = results.events.groupby(results.events.time_h // 1).rocof_hz_per_s
    assert 60 < len(evidence.sample(results).events) < 140
    np.testing.assert_array_equal(spread[["min", "max"]], hours.agg(["min", "max"]))
    assert spread["median"].between(hours.quantile(0.1), hours.quantile(0.9)).all()


def test_the_worst_events_are_of_all_probes_and_not_of_the_sample(tmp_path, monkeypatch):
    scenario = small({"islanding.probes_per_period": 90, "load.error_std_fraction": 0.05})
    monkeypatch.setattr(probes, "SAMPLE_PER_PERIOD", 90)
    every = run_simulation(scenario).probes.set_index("event_id")
    monkeypatch.setattr(probes, "SAMPLE_PER_PERIOD", 1)
    run_simulation(scenario, tmp_path, report=False)
    results = load_results(tmp_path)
    used = every[["rocof_hz_per_s", "deviation_hz"]].abs().fillna(np.inf).max(axis=1)
    worst = evidence.worst_events(results).event_id
    assert sorted(used[worst]) == sorted(used.groupby(every.period).max())
    assert keys(draw("traces", results))[:-1] == list(worst)


def test_a_studys_figure_by_its_id(tmp_path):
    results = load_results(write_study(tmp_path / "line"))
    assert draw("study_figure", results, "../up").lines[0].get_ydata().tolist() == [1.25, 1544]
    with pytest.raises(KeyError, match="this study has"):
        draw("study_figure", results, "other")
    spiky = load_results(write_study(tmp_path / "range", kind="range", limits=[0.5]))
    assert draw("study_figure", spiky, "../up").get_yscale() == "symlog"


@given(st.lists(st.floats(0, 1, exclude_max=True), max_size=40))
def test_no_two_branches_of_the_tree_cross(picks):
    parent = np.array([0, *(int(pick * (at + 1)) for at, pick in enumerate(picks))])
    depth, lane = tree_lanes(parent)
    assert (depth[1:] == depth[parent[1:]] + 1).all()
    assert len(set(zip(depth, lane, strict=True))) == len(parent)
    for node in range(1, len(parent)):
        passed = (lane > lane[parent[node]]) & (lane <= lane[node])
        assert not (passed & (depth == depth[parent[node]])).any()


def enlarged(results, periods=672, devices=30, buses=500):
    """A week of quarter hours, with a large fleet on a large feeder."""
    table = results.periods.sample(periods, replace=True, random_state=0, ignore_index=True)
    table = table.assign(period=table.index, time_h=table.index / 4, duration_h=0.25)
    settings, copies = dict(results.settings), []
    for kind in ("diesel", "battery", "renewable"):
        (device,) = settings[kind]
        names = [f"A rather long name for the {kind} at site {at}" for at in range(devices)]
        settings[kind] = [device | {"name": name} for name in names]
        own = table.filter(regex=f"^{device['name']}_")
        copies += [
            own.set_axis(own.columns.str.replace(device["name"], name), axis=1) for name in names
        ]
    rng, node = np.random.default_rng(0), np.arange(buses)
    feeder = results.feeder.sample(buses, replace=True, random_state=0, ignore_index=True)
    feeder = feeder.assign(node=node, parent=(node - rng.geometric(0.3, buses)).clip(0))
    nodes = pd.DataFrame(
        {"period": 0, "node": node, "voltage_pu": 1 - node / 1e4, "loading": rng.random(buses)}
    )
    return dataclasses.replace(
        results,
        summary=results.summary | {"periods": periods, "step_h": 0.25},
        settings=settings,
        periods=pd.concat([table, *copies], axis=1),
        feeder=feeder,
        nodes=nodes,
    )


@pytest.mark.parametrize(
    ("large", "name"),
    [(True, name) for name in ("dispatch", "commitment", "stored_energy", "deloading", "feeder")]
    + [(False, name) for name in ("reserves", "commitment", "violation_rates", "rocof_by_event")],
)
def test_labels_stay_inside_the_figure_and_apart(saved, large, name):
    results = enlarged(load_results(saved("held"))) if large else load_results(saved("hostile"))
    drawn = []
    with canvas.house_style():
        assert canvas.render(lambda ax: drawn.append(ax) or getattr(figures, name)(results, ax))
        (ax,) = drawn
        parts = [ax.xaxis.label, ax.yaxis.label, ax.get_legend(), ax.patch]
        boxes = [part.get_window_extent() for part in parts if part is not None]
        whole = ax.get_tightbbox()
    assert ax.figure.bbox.padded(1).contains(*whole.p0)
    assert ax.figure.bbox.padded(1).contains(*whole.p1)
    assert not any(a.overlaps(b) for a, b in combinations([box for box in boxes if box.width], 2))


@pytest.mark.parametrize("names", [["WWW_MMM_WWW"] * 6, ["風力発電所の第一号機"] * 4])
def test_a_legend_of_wide_letters_stays_within_the_axes(names):
    with canvas.house_style():
        ax = Figure((canvas.WIDTH_IN, canvas.HEIGHT_IN)).add_subplot()
        style.legend(ax, [(ax.plot([0, 1])[0], name) for name in names])
        FigureCanvasAgg(ax.figure).draw()
        assert ax.get_legend().get_window_extent().width <= ax.bbox.width


def test_a_study_marks_the_periods_that_have_no_value(tmp_path):
    folder = write_study(tmp_path / "study", kind="range", missing_label="Unbounded")
    (folder / "costs.csv").write_text("Cost ($),low,high,step\n,,,0\n2,1,3,0.5\n")
    ax = draw("study_figure", load_results(folder), "../up")
    assert (keys(ax), ax.get_xlim()) == (["Unbounded"], (0, 1))
    assert ax.lines[0].get_xydata()[2:].tolist() == [[0.5, 2], [1, 2]]
