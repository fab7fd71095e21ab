"""A task as Chap's tables, and a Chap model's samples as our quantiles."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

import numpy as np
import polars as pl

from arbowatch import QUANTILE_LEVELS, ArbowatchError, Skip, Task

# Chap's names for our columns. Other covariates keep ours.
_OURS = {
    "rainfall": "precipitation",
    "mean_temperature": "temp_mean",
    "mean_relative_humidity": "humidity_mean",
}
_USUAL = ("population", *_OURS)
# Models read ids with pandas or R, which would turn 007 into 7 and NA into nothing.
_PREFIX = "A"


@dataclass(frozen=True)
class Requirements:
    """What a Chap model declares of itself, in either contract."""

    step: str | None = None
    covariates: Sequence[str] = ()
    needs_geo: bool = False
    target: str = "disease_cases"
    fewest_periods: int = 1
    most_periods: int | None = None

    @classmethod
    def of(cls, declared: Mapping[str, Any], period_key: str) -> "Requirements":
        """From an ``MLproject`` file or a service's info."""
        period = str(declared.get(period_key) or "any").removesuffix("ly")
        return cls(
            step=None if period == "any" else period,
            covariates=tuple(declared.get("required_covariates") or ()),
            needs_geo=bool(declared.get("requires_geo")),
            target=declared.get("target") or "disease_cases",
            fewest_periods=int(declared.get("min_prediction_periods") or 1),
            most_periods=declared.get("max_prediction_periods"),
        )


class Exchange:
    """The tables that one model is given for one task.

    Chap misdates weeks that start on Sunday, so a model always sees Monday weeks, one day later.
    Future weather is each area's mean for that time of year, as in Chap's own evaluation.

    Args:
        spelling: Weeks are date ranges in an MLproject's files, and ISO weeks over HTTP.
    """

    def __init__(
        self,
        task: Task,
        needs: Requirements,
        extra: Sequence[str],
        spelling: Literal["range", "iso"],
    ) -> None:
        data = task.data
        self._task, self._spelling = task, spelling
        if needs.step == "week" != data.calendar.step:
            raise Skip("It needs weekly counts, and these are monthly.")
        if needs.step == "month" != data.calendar.step:
            raise Skip("It needs monthly counts, and these are weekly.")
        wanted = [*needs.covariates, *extra]
        lacking = [_OURS.get(name, name) for name in wanted if not data.has(_OURS.get(name, name))]
        if needs.needs_geo and not self._has_shapes:
            lacking.append("geometry")
        if lacking:
            raise Skip("It needs data that was not given: {columns}.", columns=", ".join(lacking))
        self.horizon = max(needs.fewest_periods, min(task.horizon, needs.most_periods or 10**6))
        self._targets = [data.calendar.shift(data.as_of, h + 1) for h in range(self.horizon)]
        usual = [name for name in _USUAL if data.has(_OURS.get(name, name))]
        table = self._completed(list(dict.fromkeys([*wanted, *usual])), wanted, needs)
        is_future = pl.col("period_start") > data.as_of
        self.historic = table.filter(~is_future).drop("period_start")
        self.future = table.filter(is_future).drop("period_start", needs.target)

    def geo(self) -> dict[str, Any] | None:
        """The boundaries as a FeatureCollection whose ids are the tables' locations."""
        if not self._has_shapes:
            return None
        import shapely

        sent = set(self.future["location"])
        features = [
            {
                "type": "Feature",
                "id": _PREFIX + area,
                "properties": {"id": _PREFIX + area},
                "geometry": json.loads(shapely.to_geojson(shapely.from_wkb(shape))),
            }
            for area, shape in self._task.data.areas.select("area", "geometry").rows()
            if shape and _PREFIX + area in sent
        ]
        return {"type": "FeatureCollection", "features": features}

    def forecasts(self, output: pl.DataFrame) -> pl.DataFrame:
        """The forecasts table from a model's samples. Rows for other periods are ignored."""
        names = [name for name in output.columns if name.startswith("sample_")]
        if not names or not {"time_period", "location"} <= set(output.columns):
            raise ArbowatchError("its output lacks time_period, location or sample_0")
        ids, targets = self._task.data.area_ids, self._targets[: self._task.horizon]
        horizons = {text: h for h, day in enumerate(targets) for text in self._spellings(day)}
        positions = {_PREFIX + area: i for i, area in enumerate(ids)}
        output = output.select(
            pl.col("location").cast(pl.String).replace_strict(positions, default=None),
            pl.col("time_period").cast(pl.String).replace_strict(horizons, default=None),
            pl.col(names).cast(pl.Float64, strict=False),
        ).drop_nulls(["location", "time_period"])
        if output.is_empty():
            raise ArbowatchError("its output has no row for the areas and periods asked for")
        if output.select("location", "time_period").is_duplicated().any():
            raise ArbowatchError("its output has two rows for one area and period")
        samples = output.select(names).to_numpy()
        if not np.isfinite(samples).all():
            raise ArbowatchError("some of its samples are not finite numbers")
        values = np.full((len(ids), len(targets), len(QUANTILE_LEVELS)), np.nan)
        quantiles = np.quantile(samples.clip(0), QUANTILE_LEVELS, axis=1).T
        values[output["location"].to_numpy(), output["time_period"].to_numpy()] = quantiles
        return self._task.forecasts(values)

    @property
    def _has_shapes(self) -> bool:
        areas = self._task.data.areas
        return "geometry" in areas.columns and areas["geometry"].count() > 0

    def _completed(
        self, covariates: list[str], required: Sequence[str], needs: Requirements
    ) -> pl.DataFrame:
        """Past and future rows with no covariate missing, of the areas that have what is needed."""
        data = self._task.data
        past = data.cases.select(
            "area",
            "period_start",
            # Corrected counts are fractional, and count models refuse those.
            pl.col("cases").round().cast(pl.Int64).alias(needs.target),
            *(pl.col(_OURS.get(n, n)).cast(pl.Float64).fill_nan(None).alias(n) for n in covariates),
        )
        ahead = data.areas.select("area").join(
            pl.DataFrame({"period_start": self._targets}), how="cross"
        )
        table = pl.concat([past, ahead], how="diagonal").sort("area", "period_start")
        number = data.calendar.number_expr(pl.col("period_start")).clip(upper_bound=52)
        table = table.with_columns(
            pl.col(name).forward_fill().backward_fill().over("area")
            if name == "population"
            else pl.coalesce(name, pl.mean(name).over("area", number), pl.mean(name).over("area"))
            for name in covariates
        )
        table = table.filter(pl.col(n).count().over("area") > 0 for n in (needs.target, *required))
        if needs.needs_geo:
            table = table.join(data.areas.drop_nulls("geometry"), on="area", how="semi")
        labels = {day: self._spellings(day)[0] for day in table["period_start"].unique()}
        return table.select(
            pl.col("period_start").replace_strict(labels).alias("time_period"),
            (_PREFIX + pl.col("area")).alias("location"),
            needs.target,
            *(name for name in covariates if not table[name].has_nulls()),
            "period_start",
        )

    def _spellings(self, day: date) -> list[str]:
        """The label that is sent, and then the others with which a model may answer."""
        if self._task.data.calendar.step == "month":
            return [f"{day:%Y-%m}", f"{day:%Y%m}", str(day)]
        monday = day + timedelta(-day.weekday() % 7)
        year, week, _ = monday.isocalendar()
        span, iso = f"{monday}/{monday + timedelta(6)}", f"{year}-W{week:02}"
        sent = span if self._spelling == "range" else iso
        return [sent, span, iso, f"{year}W{week}", f"{year}W{week:02}", str(monday)]
