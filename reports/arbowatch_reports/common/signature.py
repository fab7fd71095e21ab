"""An area's weather signature as a heat map: which weeks' weather has foretold its epidemics."""

import hashlib
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.colors import LinearSegmentedColormap

from arbowatch.files import slug, write_atomic
from arbowatch_reports.common import palette
from arbowatch_reports.common.charts import chart, png
from arbowatch_reports.common.i18n import plain, translator

MOST_PICTURES = 100
_LONGEST_TITLE = 60


def signature_png(cells: pl.DataFrame, name: str, language: str = "en", note: str = "") -> bytes:
    """The picture of one area's `start, length, accuracy, years, chosen`."""
    t = translator(language)
    cells = cells.sort("length", "start")
    starts, lengths = (cells[column].unique().sort().to_list() for column in ("start", "length"))
    accuracy = cells["accuracy"].to_numpy().reshape(len(lengths), len(starts))
    rows, columns = np.nonzero(cells["chosen"].to_numpy().reshape(accuracy.shape))
    with chart(6.4, 4.4) as axes:
        colours = LinearSegmentedColormap.from_list("accuracy", palette.SEQUENTIAL)
        image = axes.imshow(accuracy, colours, vmin=0, vmax=1, origin="lower", aspect="auto")
        axes.scatter(columns, rows, s=30, color="white", edgecolor=palette.INK, linewidth=0.8)
        axes.grid(visible=False)
        axes.set_xticks(range(0, len(starts), 3), [t.date(day, "MMMd") for day in starts[::3]])
        axes.set_yticks(range(0, len(lengths), 2), [str(days) for days in lengths[::2]])
        axes.set(xlabel=t("First day of the window"), ylabel=t("Days in the window"))
        title = t("Weather signature: {name}", name=plain(name)[:_LONGEST_TITLE])
        axes.set_title(title, loc="left", fontsize=12, fontweight=600, pad=20)
        caption = t("Seasons tested: {n}. Dots mark the windows that vote.", n=cells["years"][0])
        axes.text(0, 1.02, f"{caption} {note}", color=palette.MUTED, transform=axes.transAxes)
        bar = axes.figure.colorbar(image, label=t("Seasons called correctly"))
        bar.set_ticks([0, 0.5, 1], labels=[t.percent(share) for share in (0, 0.5, 1)])
        bar.outline.set(visible=False)
        return png(axes, dpi=130)


def write_signatures(
    signature: pl.DataFrame,
    folder: Path,
    *,
    areas: pl.DataFrame | None = None,
    language: str = "en",
    simulated: bool = False,
) -> list[Path]:
    """Write ``signature-AREA.png`` for the `MOST_PICTURES` most populous areas of the table."""
    t = translator(language)
    shown = signature.select("area").unique()
    if areas is not None:
        shown = shown.join(areas, on="area", how="left")
    if "population" not in shown.columns:
        shown = shown.with_columns(population=0)
    shown = shown.sort("population", "area", descending=[True, False], nulls_last=True)
    note = t("Simulated data: not for public health decisions") if simulated else ""
    paths = []
    for row in shown.head(MOST_PICTURES).iter_rows(named=True):
        area = row["area"]
        path = folder / f"signature-{slug(area)}.png"
        if path in paths:
            path = path.with_stem(f"{path.stem}-{hashlib.sha256(area.encode()).hexdigest()[:8]}")
        cells = signature.filter(area=area)
        write_atomic(path, signature_png(cells, row.get("name") or area, language, note))
        paths.append(path)
    return paths
