"""From a results folder to `report.html`, `figures/` and `tables/`."""

import base64
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count, groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from reports import blocks, canvas, safe_csv, sections, words
from reports.cores import map_on_cores
from reports.results import Results, load_results
from reports.units import Units
from scenarios.atomic import replace_together, write_whole

Files = dict[str, bytes]
View = dict[str, Any]
Pictures = dict[blocks.Figure, canvas.Picture | None]

LEAST_COLUMN, NARROW_TABLE = 9, 62
"""In letters: the room that a header needs, and the most that fits half a page."""


def build_report(folder: str | Path) -> Path:
    """Write the page, and each figure and table beside it. Returns the page's path.

    Nothing is replaced unless all of it could be made and written.
    """
    results = load_results(folder)
    files = make_files(results)

    def fill(staged: Path) -> None:
        for name, content in files.items():
            (staged / name).parent.mkdir(exist_ok=True)
            write_whole(staged / name, content, sync=False)

    replace_together(results.folder, list(files), fill, "report")
    return results.folder / "report.html"


def make_files(results: Results) -> Files:
    """By path within the folder; the page comes last."""
    headline, contents = sections.compose(results)
    files: Files = {}
    pictures = _pictures(results, contents)
    units = Units.of(results)
    shown = [(part.title, list(_rows(part.blocks, pictures, units, files))) for part in contents]
    environment = Environment(
        loader=PackageLoader("reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        summary=results.summary,
        subtitle=sections.subtitle(results),
        headline=headline,
        headline_table=headline.table and _table(headline.table, units, files),
        sections=[(title, rows) for title, rows in shown if rows],
    )
    return files | {"report.html": page.encode("utf-8", "replace")}


def _pictures(results: Results, contents: Sequence[blocks.Section]) -> Pictures:
    """Drawing is nearly all of the work."""
    figures = [item for part in contents for item in part.blocks if isinstance(item, blocks.Figure)]
    with canvas.house_style():
        drawn = map_on_cores(canvas.render, [partial(figure.draw, results) for figure in figures])
    return dict(zip(figures, drawn, strict=True))


def _rows(
    content: Sequence[blocks.Block], pictures: Pictures, units: Units, files: Files
) -> Iterator[list[View]]:
    """Neighbouring figures and narrow tables go two to a row."""
    views = filter(None, (_view(block, pictures, units, files) for block in content))
    for narrow, neighbours in groupby(views, lambda view: view.get("narrow", False)):
        group, across = list(neighbours), 2 if narrow else 1
        yield from (group[at : at + across] for at in range(0, len(group), across))


def _view(block: blocks.Block, pictures: Pictures, units: Units, files: Files) -> View | None:
    if isinstance(block, blocks.Figure):
        return _figure(block, pictures[block], files)
    if isinstance(block, blocks.Table):
        return _table(block, units, files)
    return {"type": type(block).__name__.lower(), "block": block} if block else None


def _figure(figure: blocks.Figure, picture: canvas.Picture | None, files: Files) -> View | None:
    if picture is None:
        return None
    stem = _free_stem(files, "figures", figure.name or figure.draw.__name__, "png")
    files[f"{stem}.png"], files[f"{stem}.pdf"] = picture.png, picture.pdf
    return {
        "type": "figure",
        "narrow": True,
        "title": figure.title,
        "caption": figure.caption,
        "png": base64.b64encode(picture.png).decode(),
        "size": picture.size,
    }


def _table(table: blocks.Table, units: Units, files: Files) -> View | None:
    frame = table.frame()
    if frame.empty:
        return None
    path = f"{_free_stem(files, 'tables', table.name, 'csv')}.csv"
    files[path] = safe_csv.to_csv_text(frame).encode("utf-8", "replace")
    if not table.most_rows:
        return None
    headers, factors = zip(*map(units.label, frame.columns), strict=True)
    columns = [frame.iloc[: table.most_rows, at] for at in range(frame.shape[1])]
    cells = [
        [blocks.cell(value, decimals, factor) for value in values]
        for values, decimals, factor in zip(columns, table.decimals(frame), factors, strict=True)
    ]
    return {
        "type": "table",
        "narrow": sum(max(*map(len, text), LEAST_COLUMN) for text in cells) <= NARROW_TABLE,
        "title": table.title,
        "caption": table.caption,
        "path": path,
        "total": len(frame),
        "headers": [words.name_and_unit(header) for header in headers],
        "styles": [
            _style(values.dtype.kind, text) for values, text in zip(columns, cells, strict=True)
        ],
        "rows": list(zip(*cells, strict=True)),
    }


def _style(dtype_kind: str, cells: list[str]) -> str:
    return "number" if dtype_kind in "if" else "prose" if max(map(len, cells)) > 28 else "word"


def _free_stem(files: Files, folder: str, name: str, suffix: str) -> str:
    """A study names its own figures and tables, so a name is never trusted as a path."""
    safe = re.sub(r"[^a-z0-9]+", "_", name.lower())[:60].strip("_") or "unnamed"
    stems = (f"{folder}/{safe}{f'_{copy}' if copy > 1 else ''}" for copy in count(1))
    return next(stem for stem in stems if f"{stem}.{suffix}" not in files)
