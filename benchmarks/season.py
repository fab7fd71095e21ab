"""The forecast of a whole season from five months before it starts, against climatology.

    python benchmarks/season.py [countries] [challenge] [chikungunya]

`countries` scores each country with coefficients that were fitted on the others. `challenge` is the
2025 Infodengue-Mosqlimate Dengue Challenge, with coefficients from the counts up to June 2022; it
takes the path of ``arbowatch forecast --model ensemble --horizon 67`` from week 25.
"""

import sys
from collections.abc import Callable
from datetime import date
from functools import cache, partial

import numpy as np
import polars as pl

from arbowatch import Model, Prediction, Snapshot, Task, quantiles
from arbowatch.pipeline import forecast, read_snapshot
from arbowatch.registry import installed
from arbowatch.scoring.scores import wis
from arbowatch.settings import Settings, Watch
from arbowatch_baselines import Climatology
from arbowatch_season import Season
from common import reference
from season_fit import SCORED, held_out
from season_panels import PANELS, active, watches

# In Brazil: issued in week 25, for weeks 41 to 40 of a season that starts in week 45.
WEEKS_BEFORE, FIRST_SCORED, HORIZON = 20, 16, 67
MIN_YEARS = 4
LEVELS = quantiles.LEVELS[SCORED]
THEIR_COLUMNS = [
    *(f"lower_{share}" for share in (95, 90, 80, 50)),
    "pred",
    *(f"upper_{share}" for share in (50, 80, 90, 95)),
]
TESTS = {2023: 1, 2024: 2}
CHALLENGE_CUTOFF = date(2022, 6, 25)
# Espírito Santo stopped reporting to the national system, and the challenge does not rank it.
UNRANKED = "32"

Forecaster = Callable[[Snapshot, int], Prediction]


@cache
def states(population: bool = True, enso: bool = True) -> Snapshot:
    """Weekly dengue by state, with or without the two optional files."""
    return read_snapshot(
        country="brazil",
        cases=reference("brazil/states_weekly_dengue.csv.gz"),
        areas=[reference("brazil/states.csv")] if population else [],
        enso=reference("enso/nino34.data") if enso else None,
    )


def alone(model: Model, data: Snapshot, horizon: int) -> Prediction:
    """The forecasts of a model that needs no fit."""
    return model.predict(Task(data=data, horizon=horizon, forecasts_only=True), {})


def origin(data: Snapshot, season: int) -> date:
    """The period from which a season is forecast."""
    calendar = data.calendar
    return calendar.shift(calendar.season_start(season), -calendar.periods_in(WEEKS_BEFORE))


def scores(data: Snapshot, forecaster: Forecaster, season: int) -> pl.DataFrame:
    """For each area, the mean WIS over the season, climatology's, and the 90% coverage."""
    calendar, issued = data.calendar, origin(data, season)
    first, horizon = calendar.periods_in(FIRST_SCORED), calendar.periods_in(HORIZON)
    periods = calendar.range(calendar.shift(issued, first), calendar.shift(issued, horizon))
    then, observed = data.cut(issued), data.spread(data.cases, "cases", periods)
    tables = [f(then, horizon).forecasts for f in (forecaster, partial(alone, Climatology()))]
    ours, theirs = (
        quantiles.to_array(table, data.area_ids, periods)[..., SCORED]
        for table in tables
        if table is not None
    )
    covered = (ours[..., 1].round() <= observed) & (observed <= ours[..., -2].round())
    return (
        data.table(
            periods,
            wis=wis(observed, ours, LEVELS),
            baseline=wis(observed, theirs, LEVELS),
            covered=covered,
        )
        .drop_nulls()
        .filter(pl.col("area").is_in(np.compress(active(data), data.area_ids)))
        .group_by("area")
        .agg(pl.mean("wis", "baseline", "covered"), season=pl.lit(season))
    )


def ratio(scored: pl.DataFrame) -> float:
    """The geometric mean over areas of the ratio of mean WIS.

    A twentieth of a case is added to both, since either can be zero in a season without cases.
    """
    ratios = scored.group_by("area").agg(
        ratio=(pl.mean("wis") + 0.05) / (pl.mean("baseline") + 0.05)
    )
    return ratios.select(pl.col("ratio").log().mean().exp()).item()


def report(name: str, scored: pl.DataFrame) -> None:
    """Print the ratio over all seasons and in single ones, and the coverage."""
    each = {s: ratio(scored.filter(season=s)) for s in scored["season"].unique().sort()}
    shown = ", ".join(f"{season} {value:.2f}" for season, value in each.items())
    print(
        f"{name}: {ratio(scored):.3f} of climatology in {scored['area'].n_unique()} areas; worst "
        f"season {max(each.values()):.2f}; 90% intervals cover {scored['covered'].mean():.0%}\n"
        f"    {shown}",
        flush=True,
    )


def countries() -> None:
    """Every panel's seasons that have four years of counts before their forecast."""
    ratios: dict[str, list[float]] = {}
    for name, panel in PANELS.items():
        model, parts = Season(coefficients=held_out(panel.country)), []
        for data in watches(name):
            calendar, earliest = data.calendar, data.periods[MIN_YEARS * data.calendar.per_year]
            parts += [
                scores(data, partial(alone, model), season)
                for season in range(earliest.year, data.as_of.year + 1)
                if earliest <= origin(data, season)
                and calendar.shift(calendar.season_end(season), -calendar.periods_in(12))
                <= data.as_of
                and not (panel.country == "Brazil" and season in TESTS)
            ]
        report(name, scored := pl.concat(parts))
        ratios.setdefault(panel.country, []).append(np.log(ratio(scored)))
    mean = np.exp(np.mean([np.mean(logs) for logs in ratios.values()]))
    print(f"Geometric mean over {len(ratios)} countries: {mean:.3f}")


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
    coefficients = held_out(until=CHALLENGE_CUTOFF)
    settings = Settings.model_validate({"models": {"season": {"coefficients": coefficients}}})

    # The other models have no weight in the weeks that are scored, and take minutes to fit.
    members = [n for n, kind in installed().models.items() if kind().weight(FIRST_SCORED, "week")]
    watch = Watch(id="states", models=members)

    def ensemble(data: Snapshot, horizon: int) -> Prediction:
        return forecast(data, "ensemble", horizon, settings=settings, watch=watch).prediction

    def both_tests(data: Snapshot, forecaster: Forecaster) -> pl.DataFrame:
        scored = pl.concat(scores(data, forecaster, season) for season in TESTS)
        return scored.filter(pl.col("area") != UNRANKED)

    ours, theirs = both_tests(states(), ensemble), their_scores(states())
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
            **{f"ratio_{s}": ratio(rows.filter(season=s)) for s in TESTS},
        }
        for (name,), rows in everyone.group_by("model")
        if rows["season"].n_unique() == len(TESTS)
    )
    print(table.sort("mean_rank").head(4), table.sort("ratio").head(3), sep="\n")
    report("ensemble", ours)
    for name, data in {
        "season alone": states(),
        "season without El Niño": states(enso=False),
        "season without population or El Niño": states(population=False, enso=False),
    }.items():
        report(name, both_tests(data, partial(alone, Season(coefficients=coefficients))))


def chikungunya() -> None:
    """Another disease, which the coefficients never saw, in Brazil's states."""
    data = read_snapshot(
        country="brazil",
        disease="chikungunya",
        cases=reference("brazil/states_weekly_chikungunya.csv.gz"),
        areas=[reference("brazil/states.csv")],
        enso=reference("enso/nino34.data"),
    )
    model = partial(alone, Season(coefficients=held_out("Brazil")))
    report("Chikungunya", pl.concat(scores(data, model, season) for season in range(2019, 2025)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (countries, challenge, chikungunya)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
