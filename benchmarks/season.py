"""The season forecast in the 2025 Infodengue-Mosqlimate Dengue Challenge, and in earlier seasons.

    python benchmarks/season.py [design] [challenge]

`design` is the seasons up to 2021-22, on which the model was chosen. Every forecast takes the path
of ``arbowatch forecast --model ensemble --horizon 67`` from week 25.
"""

import sys
from functools import cache

import numpy as np
import polars as pl

from arbowatch import Snapshot, quantiles
from arbowatch.pipeline import forecast, read_snapshot
from arbowatch.scoring.scores import wis
from common import reference, verdict

ISSUED_WEEK, FIRST_WEEK, HORIZON = 25, 41, 67
LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
THEIR_COLUMNS = [
    *(f"lower_{share}" for share in (95, 90, 80, 50)),
    "pred",
    *(f"upper_{share}" for share in (50, 80, 90, 95)),
]
DESIGN, TESTS = range(2015, 2023), {2023: 1, 2024: 2}
# Espírito Santo stopped reporting to the national system, and the challenge does not rank it.
UNRANKED = "32"


@cache
def states(population: bool = True, enso: bool = True) -> Snapshot:
    """Weekly dengue by state, with or without the two optional files."""
    return read_snapshot(
        country="brazil",
        cases=reference("brazil/states_weekly_dengue.csv.gz"),
        areas=[reference("brazil/states.csv")] if population else [],
        enso=reference("enso/nino34.data") if enso else None,
    )


def scores(data: Snapshot, model: str, season: int) -> pl.DataFrame:
    """For each state, the mean WIS over weeks 41 to 40, and how the total and the peak fared."""
    calendar = data.calendar
    issued = calendar.start_of(season - 1, ISSUED_WEEK)
    prediction = forecast(data.cut(issued), model, HORIZON).prediction
    assert prediction.forecasts is not None
    weeks = calendar.range(
        calendar.start_of(season - 1, FIRST_WEEK), calendar.shift(issued, HORIZON)
    )
    values = quantiles.to_array(prediction.forecasts, data.area_ids, weeks)
    values = values[..., np.searchsorted(quantiles.LEVELS, LEVELS)]
    observed = data.spread(data.cases, "cases", weeks)
    counted = np.isfinite(observed).all(axis=0)
    values, observed = values[:, counted], observed[:, counted]
    table = pl.DataFrame(
        {
            "area": data.area_ids,
            "season": season,
            "wis": wis(observed, values, LEVELS).mean(axis=1),
            "covered": ((values[..., 1] <= observed) & (observed <= values[..., -2])).mean(axis=1),
        }
    ).filter(pl.col("area") != UNRANKED)
    if "season_forecast" not in prediction.extras:
        return table
    peak = pl.col("period_start").get(pl.col("cases").arg_max())
    outcome = (
        data.cases.filter(calendar.season_expr(pl.col("period_start")) == season)
        .group_by("area")
        .agg(total=pl.sum("cases"), peaked=peak)
        .join(prediction.extras["season_forecast"], on="area")
    )
    return table.join(
        outcome.select(
            "area",
            total_covered=pl.col("total").is_between("low", "high"),
            peak_covered=pl.col("peaked").is_between("peak_low", "peak_high"),
            peak_error=(pl.col("peak") - pl.col("peaked")).dt.total_days().abs() / 7,
        ),
        on="area",
    )


def against_climatology(data: Snapshot, model: str, seasons: list[int]) -> pl.DataFrame:
    """`scores` with the `baseline`'s WIS."""
    ours, theirs = (
        pl.concat(scores(data, name, season) for season in seasons)
        for name in (model, "climatology")
    )
    return ours.join(theirs.select("area", "season", baseline="wis"), on=["area", "season"])


def ratio(scored: pl.DataFrame) -> float:
    """The geometric mean over states of the ratio of mean WIS."""
    by_state = scored.group_by("area").agg(ratio=pl.mean("wis") / pl.mean("baseline"))
    return by_state.select(pl.col("ratio").log().mean().exp()).item()


def report(name: str, scored: pl.DataFrame) -> None:
    """Print the ratio in each season and in all, and the calibration."""
    each = ", ".join(
        f"{season} {ratio(scored.filter(season=season)):.2f}"
        for season in scored["season"].unique().sort()
    )
    means = scored.select(pl.exclude("area").mean()).row(0, named=True)
    print(
        f"{name}: {ratio(scored):.3f} of climatology ({each}); 90% intervals cover "
        f"{means['covered']:.0%} of weeks, {means['total_covered']:.0%} of totals and "
        f"{means['peak_covered']:.0%} of peaks; median error of the peak "
        f"{scored['peak_error'].median()} weeks",
        flush=True,
    )


def ablations(seasons: list[int]) -> None:
    """The model alone, and without the files that it can do without."""
    for name, data in {
        "season alone": states(),
        "season without El Niño": states(enso=False),
        "season without population or El Niño": states(population=False, enso=False),
    }.items():
        report(name, against_climatology(data, "season", seasons))


def design() -> None:
    """The seasons that the design has seen."""
    report("ensemble", against_climatology(states(), "ensemble", list(DESIGN)))
    ablations(list(DESIGN))


def their_scores(data: Snapshot) -> pl.DataFrame:
    """The teams' forecasts scored as ours are, beside the published scores."""
    rows = pl.read_csv(
        reference("brazil/imdc_2025_predictions.csv.gz"),
        schema_overrides={"area": pl.String, "model_id": pl.String},
        try_parse_dates=True,
        infer_schema_length=None,
    ).join(data.cases, left_on=["area", "date"], right_on=["area", "period_start"])
    published = pl.read_csv(
        reference("brazil/imdc_2025_scores.csv"), schema_overrides={"model": pl.String}
    ).select("model", "state", test="validation_test", published="WIS")
    return (
        rows.with_columns(
            wis=wis(rows["cases"].to_numpy(), rows[THEIR_COLUMNS].to_numpy(), LEVELS),
            model="model_id",
            test="valid_test",
        )
        .filter(pl.col("area") != UNRANKED)
        .group_by("model", "area", "state", "test")
        .agg(pl.mean("wis"))
        .join(published, on=["model", "state", "test"])
        .with_columns(season=pl.col("test").replace_strict(list(TESTS.values()), list(TESTS)))
    )


def challenge() -> None:
    """Tests 1 and 2, beside the 17 models that took part."""
    ours, theirs = against_climatology(states(), "ensemble", list(TESTS)), their_scores(states())
    gaps = (theirs["wis"] / theirs["published"] - 1).abs().to_numpy()
    print(f"Our scoring differs from the published by {np.median(gaps):.2%} in the median")
    key = ["area", "season"]
    everyone = pl.concat(
        [
            ours.select(*key, "wis", model=pl.lit("arbowatch")),
            theirs.select(*key, wis="published", model="model"),
        ],
        how="vertical_relaxed",
    ).join(ours.select(*key, "baseline"), on=key)
    everyone = everyone.with_columns(rank=pl.col("wis").rank().over(key))
    table = pl.DataFrame(
        {
            "model": name,
            "ratio": ratio(rows),
            "mean_rank": rows["rank"].mean(),
            **{f"rank_{s}": rows.filter(season=s)["rank"].mean() for s in TESTS},
        }
        for (name,), rows in everyone.group_by("model")
    ).sort("mean_rank")
    print(table.head(6))
    report("ensemble", ours)
    ablations(list(TESTS))
    us, rivals = table.filter(model="arbowatch"), table.filter(pl.col("model") != "arbowatch")
    verdict(
        "At most 0.90 of climatology",
        f"{us['ratio'][0]:.3f}; the best team has {rivals['ratio'].sort()[0]:.3f}",
        us["ratio"][0] <= 0.9,
    )
    verdict(
        "The best mean rank",
        f"{us['mean_rank'][0]:.2f}; the best team has {rivals['mean_rank'][0]:.2f}",
        table["model"][0] == "arbowatch",
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (design, challenge)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
