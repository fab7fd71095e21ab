"""Forecasts in the forms that the hubverse and Mosqlimate take."""

import io
from datetime import timedelta

import polars as pl

from arbowatch.files import slug
from arbowatch.registry import installed
from arbowatch.results import Week
from arbowatch_reports.exports.common import Files, Job, Unsuited, as_json, by_level
from arbowatch_reports.exports.text_tables import safe_csv

_ICD_10 = {"dengue": "A90", "chikungunya": "A92.0"}
_INTERVALS = {
    "lower_95": 0.025,
    "lower_90": 0.05,
    "lower_80": 0.1,
    "lower_50": 0.25,
    "pred": 0.5,
    "upper_50": 0.75,
    "upper_80": 0.9,
    "upper_90": 0.95,
    "upper_95": 0.975,
}


def hubverse(job: Job) -> Files:
    """A model-output file with FluSight's task columns; a period is named by its last day."""
    data, calendar = job.week.data, job.week.data.calendar
    # FluSight's reference date ends the period in which the forecast is made, which is horizon 0.
    ahead = int(job.settings.hubverse_reference == "submission")
    reference = calendar.last_day(calendar.shift(data.as_of, ahead))
    team = "simulated" if data.country.simulated else job.settings.team
    # A dash separates the team from the model, so neither may hold one.
    model = f"{team}-{slug(job.settings.model).replace('-', '_')}"
    table = job.required_forecasts().select(
        reference_date=pl.lit(reference),
        target=pl.lit(f"{'wk' if calendar.step == 'week' else 'month'} inc {data.disease} case"),
        horizon=pl.col("horizon") - ahead,
        target_end_date=calendar.shift_expr(pl.col("period_start"), 1) - timedelta(1),
        location="area",
        output_type=pl.lit("quantile"),
        output_type_id=pl.col("quantile").round(3),
        value=pl.col("value").round(3),
    )
    name = f"model-output/{model}/{reference}-{model}"
    if not job.compact:
        return {f"{name}.csv": safe_csv(table)}
    # A hub takes Parquet, and no compressed CSV.
    file = io.BytesIO()
    table.write_parquet(file, row_group_size=1_000_000)
    return {f"{name}.parquet": file.getvalue()}


def suits_mosqlimate(week: Week) -> bool:
    """Whether the country declares the format. Its codes cannot tell: 15 is both Lima and Pará."""
    country = week.data.country
    # A profile may stand in for the plugin of its name, and has no key for this.
    declared = country.exports or installed().countries.get(country.name, country).exports
    return "mosqlimate" in declared and not country.simulated


def mosqlimate(job: Job) -> Files:
    """The predictions as a table and, for a registered model, as one request body a line."""
    data, registered = job.week.data, job.settings.mosqlimate
    if not suits_mosqlimate(job.week):
        raise Unsuited("Mosqlimate takes forecasts for Brazil")
    if (data.calendar.step, data.calendar.week_start) != ("week", "sunday"):
        raise Unsuited("Mosqlimate takes weeks that start on Sunday")
    if data.disease not in _ICD_10:
        raise Unsuited(f"Mosqlimate takes {' and '.join(_ICD_10)}")
    table, area = by_level(job.required_forecasts(), _INTERVALS), pl.col("area")
    strangers = table.filter(~area.str.contains(r"^[1-5][0-9]([0-9]{5})?$"))["area"]
    if len(strangers):
        raise Unsuited(f"{strangers[0]!r} is not the IBGE code of a state or a municipality")
    municipal = area.str.len_chars() > 2
    table = table.select(
        (municipal + 1).alias("adm_level"),
        area.str.head(2).cast(pl.Int64).alias("adm_1"),
        pl.when(municipal).then(area.cast(pl.Int64)).alias("adm_2"),
        pl.col("period_start").alias("date"),
        *_INTERVALS,
    )
    files: Files = {"mosqlimate/predictions.csv": safe_csv(table)}
    if registered is not None:
        about = f"Arbowatch {job.settings.model}, from data to {data.calendar.label(data.as_of)}"
        shared = registered.model_dump() | {"disease": _ICD_10[data.disease], "adm_0": "BRA"}
        shared["description"] = about[:500]
        places = table.group_by("adm_level", "adm_1", "adm_2", maintain_order=True).agg(
            prediction=pl.struct("date", *_INTERVALS)
        )
        files["mosqlimate/predictions.jsonl"] = "".join(
            as_json(shared | {key: value for key, value in place.items() if value is not None})
            for place in places.iter_rows(named=True)
        )
    return files
