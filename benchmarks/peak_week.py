"""The peak-week model on the paper's own table of features: in sample, and forward in time."""

import polars as pl

from arbowatch_richards.peak_week import boosting
from common import reference, timed, verdict

PAPER_RMSE = {"North": 2.12, "Midwest": 1.04, "Southeast": 1.59, "South": 0.58}
SCORED = range(2019, 2024)
OUR_NAMES = {
    "cases_jan": "cases_month",
    "cases_4thQ": "cases_quarter",
    "cases_3rdQ": "cases_earlier_quarter",
}


def examples() -> pl.DataFrame:
    """The published features, with our keys."""
    table = pl.read_csv(reference("episcanner/peak_week_features.csv.gz")).rename(OUR_NAMES)
    return table.with_columns(area=pl.col("geocode").cast(pl.String), season="year").drop("geocode")


def with_intervals(table: pl.DataFrame, record: pl.DataFrame) -> pl.DataFrame:
    """The scored seasons, each with the interval that the seasons before it would have given."""
    parts = []
    scored = record.filter(pl.col("season").is_in(SCORED))
    for (season, region), rows in scored.group_by("season", "region"):
        earlier = pl.col("season") < season
        margin = boosting.margin(record.filter(earlier), region, table.filter(earlier))
        error = pl.col("peak_week") - pl.col("predicted")
        parts.append(rows.with_columns(covered=error.abs() <= margin))
    return pl.concat(parts)


def main() -> None:
    table = examples()
    with timed() as timing:
        in_sample = boosting.hindcast(table, table, "paper")
        papers = boosting.forward(table, "paper", len(SCORED))
        ours = with_intervals(table, boosting.forward(table, "default", 2 * len(SCORED)))
    for region in sorted(table["region"].unique()):
        fitted, paper, own = (rows.filter(region=region) for rows in (in_sample, papers, ours))
        fitted_rmse, paper_rmse = (boosting.skill(rows)["score"][0] for rows in (fitted, paper))
        _, score, median, skill, count = boosting.skill(own).row(0)
        print(
            f"{region}, the paper's form: RMSE {fitted_rmse:.2f} in sample "
            f"(the paper: {PAPER_RMSE.get(region, 'not given')}), {paper_rmse:.2f} forward"
        )
        verdict(
            f"{region}, forward RMSE at least 20% below the regional median's",
            f"{score:.2f} against {median:.2f} weeks, {skill:.1%} lower, on {count} epidemics",
            skill >= 0.2,
        )
        covered = own["covered"].sum() / count
        verdict(f"{region}, 80% intervals cover 75-85%", f"{covered:.1%}", 0.75 <= covered <= 0.85)
    covered = ours["covered"].sum() / ours.height
    verdict("All regions, 80% intervals cover 75-85%", f"{covered:.1%}", 0.75 <= covered <= 0.85)
    print(f"All fits: {timing}")


if __name__ == "__main__":
    main()
