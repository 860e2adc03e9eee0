"""A figure as PNG and PDF.

Figures are small, so that their text can be read on a phone and two fit across a printed page.
Margins are measured once here: matplotlib's layout engines would double the time.
"""

import io
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FixedLocator
from PIL import Image

from reports.figures import style

DPI = 220
WIDTH_IN, HEIGHT_IN, ROW_IN = 4.4, 2.75, 0.165
LEFT_IN, RIGHT_IN, BOTTOM_IN, COLOUR_BAR_IN = 0.62, 0.14, 0.44, 0.85
FONTS = (
    *("Arial", "Liberation Sans", "DejaVu Sans"),
    *("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"),
)
"""Later ones supply the letters that earlier ones lack."""
SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "legend.fontsize": 9,
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 9),
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), style.INK
    ),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), style.GREY),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "axes.spines.left"), False),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "grid.color": style.PALE,
    "grid.linewidth": 0.6,
    "ytick.left": False,
    "ytick.major.pad": 0.5,
    "hatch.linewidth": 0.5,
}


class Picture(NamedTuple):
    png: bytes
    pdf: bytes
    size: tuple[int, int]


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in FONTS if name in installed]


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says, and without changing it."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    log = logging.getLogger("matplotlib")
    level = log.level
    with (
        mpl.rc_context(defaults | SETTINGS | {"font.family": _fonts()[:1]}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        log.setLevel(logging.ERROR)
        try:
            yield
        finally:
            log.setLevel(level)


def render(draw: Callable[[Axes], Axes]) -> Picture | None:
    """None when there was nothing to draw."""
    figure = Figure((WIDTH_IN, HEIGHT_IN), DPI)
    canvas = FigureCanvasAgg(figure)
    ax = figure.add_axes((LEFT_IN / WIDTH_IN, 0.2, 1 - (LEFT_IN + RIGHT_IN) / WIDTH_IN, 0.7))
    if not draw(ax).axison:
        return None
    _cover_foreign_letters(ax)
    _fit(figure, ax, canvas.get_renderer())
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    png, pdf = io.BytesIO(), io.BytesIO()
    image.convert("RGB").save(png, "png", dpi=(DPI, DPI), compress_level=4)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(png.getvalue(), pdf.getvalue(), image.size)


def _cover_foreign_letters(ax: Axes) -> None:
    """Only where needed: looking through several fonts slows every label."""
    texts = [*ax.texts, ax.xaxis.label, ax.yaxis.label]
    texts += legend.get_texts() if (legend := ax.get_legend()) else []
    for axis in (ax.xaxis, ax.yaxis):
        texts += axis.get_ticklabels() if isinstance(axis.major.locator, FixedLocator) else []
    for text in texts:
        if not text.get_text().isascii():
            text.set_fontfamily(_fonts())


def _fit(figure: Figure, ax: Axes, renderer: Any) -> None:
    def extent_in(artists: Any, side: str) -> float:
        sizes = (getattr(artist.get_window_extent(renderer), side) for artist in artists)
        return max(sizes, default=0) / DPI

    names, legend = ax.get_yticklabels(), ax.get_legend()
    label_in = 0.22 if ax.get_ylabel() else 0
    left_in, right_in = max(LEFT_IN, extent_in(names, "width") + label_in + 0.1), RIGHT_IN
    if ax.child_axes:  # a colour bar
        left_in, right_in = left_in if names else RIGHT_IN, COLOUR_BAR_IN
    slanted = isinstance(ax.xaxis.get_major_locator(), FixedLocator)
    bottom_in = max(BOTTOM_IN, extent_in(ax.get_xticklabels() if slanted else (), "height") + 0.3)
    top_in = extent_in([legend] if legend else (), "height") + 0.15
    height_in = max(HEIGHT_IN, max(1.8, ROW_IN * len(names)) + bottom_in + top_in)
    figure.set_size_inches(WIDTH_IN, round(height_in * DPI) / DPI)
    width, height = 1 - (left_in + right_in) / WIDTH_IN, 1 - (bottom_in + top_in) / height_in
    ax.set_position((left_in / WIDTH_IN, bottom_in / height_in, width, height))
    ax.xaxis.set_label_coords(0.5, -(bottom_in - 0.17) / (height * height_in))
    ax.yaxis.set_label_coords(-(left_in - 0.17) / (width * WIDTH_IN), 0.5)
    if legend:
        corner = (min(left_in, LEFT_IN) / WIDTH_IN, 1 - (top_in - 0.1) / height_in)
        legend.set_bbox_to_anchor(corner, figure.transFigure)
