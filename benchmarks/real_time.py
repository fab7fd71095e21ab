"""Runs the ordinary week on each of a year's real municipal downloads, and scores what it said.

Each state is a watch with a store of its own. At each download the week sees the downloads made
by then. Only the released interface is used, so an older release can be run for comparison.
"""

import argparse
import tempfile
from datetime import date
from pathlib import Path

import polars as pl

from arbowatch import Snapshot, Store
from arbowatch.pipeline import compute_week
from arbowatch.registry import installed
from arbowatch.settings import Settings
from common import reference, timed
from real_time_scores import FIRST, KEY, LAST, STATES, WEEKS, downloads, infodengue, report

HORIZON = 4


def areas_of(state: str) -> pl.DataFrame:
    return (
        pl.read_csv(reference("brazil/municipalities.csv"), schema_overrides={"area": pl.String})
        .filter(pl.col("area").str.starts_with(STATES[state]))
        .select("area", "name", "latitude", "longitude", region="health_region")
    )


def counts_of(state: str, with_estimate: bool) -> pl.DataFrame:
    """The state's downloads; a live run also has Infodengue's estimate in each."""
    if not with_estimate:
        return downloads(state)
    estimates = infodengue(state).select(
        *KEY,
        cases_estimated="estimate",
        cases_estimated_low=pl.col("low").cast(pl.Float64),
        cases_estimated_high="high",
    )
    return downloads(state).join(estimates, on=KEY, how="left")


def short_term_models() -> list[str]:
    """The default models that bear on the next four weeks. The others would only add time."""
    return [
        name
        for name, model in installed().models.items()
        if model.weekly
        and "forecasts" in model.gives
        and (model.baseline or model().weight(HORIZON, "week") > 0)
    ]


def run_state(state: str, options: argparse.Namespace) -> None:
    """Write the nowcasts, forecasts and alerts of every week of one state."""
    counts, areas = counts_of(state, options.with_estimate), areas_of(state)
    areas = areas.join(counts, on="area", how="semi")
    days: list[date] = counts["reported_as_of"].unique().sort().to_list()
    weights = {"weights": options.folds / f"without_{state}.npz"} if options.folds else {}
    settings = Settings.model_validate({"nowcast": weights})
    said: dict[str, list[pl.DataFrame]] = {"nowcast": [], "forecasts": [], "alerts": []}
    with tempfile.TemporaryDirectory() as folder:
        for day in (day for day in days if FIRST <= day <= LAST):
            data = Snapshot.of(
                counts.filter(pl.col("reported_as_of") <= day),
                country=installed().country("brazil"),
                as_of=day,
                areas=areas,
            )
            models = options.model or short_term_models()
            week = compute_week(data, models, settings=settings, store=Store(Path(folder)))
            tables = {
                "nowcast": week.nowcast.filter(pl.col("period_start") > WEEKS.shift(day, -4)),
                "forecasts": week.table("forecasts"),
                "alerts": week.alerts,
            }
            for name, table in tables.items():
                said[name].append(table.with_columns(reported_as_of=day))
    for name, tables in said.items():
        pl.concat(tables, how="diagonal").write_parquet(options.out / f"{state}_{name}.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="Keeps each state's results; a finished one stays.")
    parser.add_argument("--state", action="append", choices=list(STATES), help="By default all.")
    parser.add_argument("--model", action="append", help="By default the short-term ones.")
    parser.add_argument(
        "--with-estimate", action="store_true", help="Give it Infodengue's estimate."
    )
    parser.add_argument(
        "--folds", type=Path, help="The nowcast's weights, fitted without each state."
    )
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    states = options.state or list(STATES)
    for state in states:
        if not (options.out / f"{state}_alerts.parquet").exists():
            with timed() as timing:
                run_state(state, options)
            print(f"Ran {state} in {timing}", flush=True)
    report(options.out, states)


if __name__ == "__main__":
    main()
