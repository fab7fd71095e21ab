"""The peak-week model, forward in time.

    python benchmarks/peak_week.py [product] [published]

`product` builds the predictors from weekly counts as the weekly run does, and compares them with
the authors' table. `published` runs the same learner on that table, which covers all of Brazil.
"""

import sys
from datetime import date

import polars as pl

from arbowatch import Snapshot
from arbowatch.pipeline import read_snapshot
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.peak_week import boosting, features
from arbowatch_richards.scanner import describe_finished
from arbowatch_richards.seasons import find_seasons
from common import reference

PAPER_RMSE = {"North": 2.12, "Midwest": 1.04, "Southeast": 1.59, "South": 0.58}
SCORED_SEASONS = 5
# The authors' columns that the weekly files can also give.
OUR_NAMES = {
    "cases_jan": "cases_month",
    "cases_4thQ": "cases_quarter",
    "cases_3rdQ": "cases_earlier_quarter",
}
COMPARED = OUR_NAMES | {
    "peak_week": "peak_week",
    "peak_week_1": "last_peak_week",
    "population": "population",
    "min_temp_4thQ": "temp_min_quarter",
    "enso_4thQ": "enso_quarter",
}
# Each file, and the last week in which its counts are complete.
WATCHES = {
    "Rio de Janeiro": ("infodengue/RJ_dengue.parquet", date(2023, 12, 31)),
    "Five states": ("panels/brazil_five_states_weekly.parquet", date(2022, 6, 26)),
}


def published_table() -> pl.DataFrame:
    """The authors' features, with our keys."""
    table = pl.read_csv(reference("episcanner/peak_week_features.csv.gz"))
    return table.with_columns(area=pl.col("geocode").cast(pl.String), season="year").drop("geocode")


def built_table(data: Snapshot) -> pl.DataFrame:
    """The examples that the model learns from, as its own scanner and builder make them."""
    options, calendar = ScanOptions(), data.calendar
    epidemics = describe_finished(data, find_seasons(data, options), options)
    seasons = list(range(calendar.season_of(data.periods[0]) + 1, calendar.season_of(data.as_of)))
    month = features.usual_month(calendar)
    return features.build(data, epidemics, month, seasons).drop_nulls("peak_week")


def forward(table: pl.DataFrame) -> pl.DataFrame:
    """The last seasons, each with the interval that the seasons before it would have given."""
    record, parts = boosting.forward(table, "default", 2 * SCORED_SEASONS), []
    scored = record.filter(pl.col("season") > pl.col("season").max() - SCORED_SEASONS)
    for (season, region), rows in scored.group_by("season", "region"):
        earlier = pl.col("season") < season
        margin = boosting.margin(record.filter(earlier), region, table.filter(earlier))
        error = pl.col("peak_week") - pl.col("predicted")
        parts.append(rows.with_columns(covered=error.abs() <= margin))
    return pl.concat(parts)


def report(name: str, rows: pl.DataFrame) -> None:
    """Print the forward RMSE beside the regional median's, and the coverage."""
    _, score, median, _, count = boosting.skill(rows).row(0)
    print(
        f"{name}, {rows['season'].min()}-{rows['season'].max()}: RMSE {score:.2f} weeks against "
        f"{median:.2f} for the regional median, on {count} epidemics; 80% intervals cover "
        f"{rows['covered'].mean():.1%}",
        flush=True,
    )


def product() -> None:
    """From weekly counts, through the scanner and the feature builder."""
    for name, (file, last) in WATCHES.items():
        data = read_snapshot(
            country="brazil",
            cases=reference(file),
            areas=[reference("brazil/municipalities.csv")],
            enso=reference("enso/meiv2.data"),
        ).cut(last)
        table = built_table(data)
        report(name, forward(table))
        theirs = published_table().select("area", "season", pl.col(COMPARED).name.prefix("their_"))
        both = table.join(theirs, on=["area", "season"])
        agreement = both.select(
            pl.corr(ours, f"their_{own}").round(3) for own, ours in COMPARED.items()
        )
        print(f"  correlation with the authors' {both.height} rows:", agreement.row(0, named=True))


def published() -> None:
    """Both forms on the authors' table."""
    table = published_table().rename(OUR_NAMES)
    in_sample = boosting.hindcast(table, table, "paper")
    papers, ours = boosting.forward(table, "paper", SCORED_SEASONS), forward(table)
    for region in sorted(table["region"].unique()):
        report(region, ours.filter(region=region))
        fitted, ahead = (
            boosting.skill(rows.filter(region=region))["score"][0] for rows in (in_sample, papers)
        )
        print(
            f"  the paper's form: {fitted:.2f} in sample "
            f"(the paper: {PAPER_RMSE.get(region, 'not given')}), {ahead:.2f} forward"
        )
    report("All regions", ours)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (product, published)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
