"""Fills the report's template, and writes it with the tables behind it."""

import io
from pathlib import Path
from typing import Any

import polars as pl

from arbowatch.evaluation.backtest import Backtest
from arbowatch.files import write_atomic
from arbowatch.scoring import scores, warning_scores
from arbowatch_reports.backtest.plots import Plots
from arbowatch_reports.common import pages
from arbowatch_reports.common.i18n import plain, translator
from arbowatch_reports.exports import safe_csv

_CURVES = 4
_AREAS = 200


def write_report(result: Backtest, folder: Path) -> Path:
    """Write ``backtest.html`` and its tables, and return the page's path."""
    page, parts = folder / "backtest.html", [result.table(), result.tradeoff(), result.scored]
    if result.data.country.simulated:
        parts = [part.with_columns(simulated=True) for part in parts]
    table, tradeoff, scored = parts
    write_atomic(folder / "warning_tradeoff.csv", safe_csv(tradeoff))
    write_atomic(folder / "scores.csv", safe_csv(table))
    write_atomic(folder / "scored.parquet", _parquet(scored))
    write_atomic(page, render(result).encode())
    return page


def render(result: Backtest) -> str:
    """The page. It is for analysts, and in English."""
    data = result.data
    overall = result.summary().sort(
        ~pl.col("model").is_in(result.wanted), "relative_wis", "model", nulls_last=True
    )
    models = overall["model"].to_list()
    lead, plots = models[0], Plots(result, models)
    areas = _areas(result, lead)
    ours = result.scored.filter(model=lead)
    furthest = ours["horizon"].sort()[-1]
    drawable = set(ours.filter(horizon=furthest)["area"].unique())
    largest = [area for area in areas if area["area"] in drawable][:_CURVES]
    seasons = result.summary("season")
    context = {
        "result": result,
        "data": data,
        "step": data.calendar.step,
        "lead": overall.row(0, named=True),
        "overall": overall.to_dicts(),
        "models": models,
        "warned": overall.drop_nulls("onsets").to_dicts(),
        "choices": result.tradeoff().filter(model=lead).to_dicts(),
        "horizons": _compared(result.summary("horizon"), "horizon", lead),
        "seasons": _compared(seasons, "season", lead),
        "warned_seasons": seasons.filter(model=lead).drop_nulls("onsets").to_dicts(),
        "areas": areas[:_AREAS],
        "all_areas": len(areas),
        "beaten": sum(
            area["relative_wis"] < 1 for area in areas if area["relative_wis"] is not None
        ),
        "plots": plots,
        "furthest": furthest,
        "curves": [(area["name"], plots.curve(lead, area["area"], furthest)) for area in largest],
        "sizable": scores.SIZABLE,
        "quiet_weeks": warning_scores.QUIET_WEEKS,
        "lead_weeks": result.rules.warning_weeks,
        "fonts": pages.font_faces("".join(area["name"] for area in areas[:_AREAS])),
    }
    template = pages.environment(__package__, translator("en")).get_template("backtest.html")
    return template.render(context)


def _areas(result: Backtest, model: str) -> list[dict[str, Any]]:
    """The model's scores in each area, those with most cases first."""
    listed = result.data.areas
    names = dict(listed.select("area", "name").iter_rows()) if "name" in listed.columns else {}
    cases = result.scored.filter(model=model).group_by("area").agg(pl.col("observed").mean())
    table = result.summary("area").filter(model=model).join(cases, on="area")
    return [
        row | {"name": plain(names.get(row["area"]) or row["area"])}
        for row in table.sort(-pl.col("observed"), "area").iter_rows(named=True)
    ]


def _compared(table: pl.DataFrame, key: str, model: str) -> list[dict[str, Any]]:
    """The model's rows, each with every model's relative WIS in `relative`."""
    return [
        row
        | {"relative": dict(table.filter(pl.col(key) == row[key])["model", "relative_wis"].rows())}
        for row in table.filter(model=model).iter_rows(named=True)
    ]


def _parquet(table: pl.DataFrame) -> bytes:
    table.write_parquet(file := io.BytesIO())
    return file.getvalue()
