"""The `peak-week` model."""

from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from arbowatch import Message, Model, Needs, Prediction, Skip, Snapshot, State, Task, seasonal
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.peak_week import boosting, features
from arbowatch_richards.peak_week.boosting import POOLED, Forest
from arbowatch_richards.peak_week.labels import LABELS
from arbowatch_richards.scanner import describe_finished
from arbowatch_richards.seasons import find_seasons, second_start_week, week_date

_EXPLAINED_A_REGION = 300
_MAX_HINDCASTS = 600
_COVERAGE = 0.8


class PeakWeekOptions(ScanOptions):
    """The scanner's options, which define the peaks to learn from, and three more.

    Attributes:
        form: ``paper`` keeps to Table S1 and scikit-learn's defaults.
        month: The month whose data the prediction waits for; see `features.usual_month`.
        explain_past: Predict nothing, and give the SHAP values of past epidemics.
    """

    form: Literal["default", "paper"] = "default"
    month: int | None = Field(default=None, ge=1, le=12)
    explain_past: bool = False


class PeakWeek(Model):
    """The week in which each area's epidemic will peak, if it has one this season.

    It gives no forecasts of cases. Its extras are `peak_weeks`, `peak_drivers`, `peak_importance`
    and `skill`.
    """

    name = "peak-week"
    description = "The week of this season's peak, with its drivers; no forecasts of cases"
    needs = Needs(steps=("week",), years=3)
    gives = ("season_peaks", "past_peaks")
    labels = LABELS
    refit = "season"
    version = 2
    prior_weight = 0.0
    weather_weeks = 80
    options_type = PeakWeekOptions

    def fit(self, task: Task, previous: State | None) -> State:
        data, form = task.data, self.options.form
        self._check_applicable(data)
        season = data.calendar.season_of(data.as_of)
        # The first season is left out: nobody knows whether the one before it was epidemic.
        earlier = list(range(data.calendar.season_of(data.periods[0]) + 1, season))
        examples = self._features(data, earlier).drop_nulls("peak_week")
        if examples.height < boosting.MIN_EPIDEMICS:
            raise Skip(
                "It needs {needed} past epidemics to learn from, and there are {count}.",
                needed=boosting.MIN_EPIDEMICS,
                count=examples.height,
            )
        record = boosting.forward(examples, form)
        own = boosting.own_regions(examples)
        state: State = {"regions": [], "skill": boosting.skill(record)}
        state["past_peaks"] = self._past_peaks(data, record, examples)
        explained = []
        for index, region in enumerate([*own, POOLED]):
            forest = Forest.fit(examples, region, form)
            state[f"nodes_{index}"] = forest.nodes
            state["regions"].append(
                {
                    "region": region,
                    "predictors": forest.predictors,
                    "offset": forest.offset,
                    "margin": boosting.margin(record, region, examples),
                }
            )
            rows = boosting.rows_of(examples, region, own)
            if rows.height:
                sample = np.random.default_rng(0).permutation(rows.height)[:_EXPLAINED_A_REGION]
                explained.append(forest.explain(rows[sample], region)[1])
        return state | {"past_drivers": pl.concat(explained)}

    def predict(self, task: Task, state: State) -> Prediction:
        data = task.data
        self._check_applicable(data)
        importance = (
            state["past_drivers"]
            .group_by("region", "feature")
            .agg(importance=pl.col("contribution").abs().mean().round(6))
            .sort("region", "importance", "feature", descending=[False, True, False])
        )
        of_the_past = {"peak_importance": importance, "skill": state["skill"]}
        if self.options.explain_past:
            return Prediction(extras={"peak_drivers": state["past_drivers"], **of_the_past})
        asked = self._features(data, [data.calendar.season_of(data.as_of)])
        if asked.is_empty():
            raise Skip("No area has counts for the month that it predicts from.")
        weeks, drivers = self._answer(asked, state)
        weeks = _dated(data, weeks)
        notes = []
        if silent := data.areas.height - asked.height:
            notes.append(
                Message("Areas with no predicted peak, for lack of counts: {count}.", count=silent)
            )
        extras = {"peak_weeks": weeks, "peak_drivers": drivers, **of_the_past}
        return Prediction(
            season_peaks=seasonal.peaks_from_intervals(weeks, data.calendar, _COVERAGE),
            past_peaks=state.get("past_peaks"),
            extras=extras,
            notes=tuple(notes),
        )

    def _past_peaks(
        self, data: Snapshot, record: pl.DataFrame, examples: pl.DataFrame
    ) -> pl.DataFrame:
        """A sample of the forward record, each season with the margin that it would have had."""
        sample = record[np.random.default_rng(0).permutation(record.height)[:_MAX_HINDCASTS]]
        seasons, season = sample["season"].unique().to_list(), pl.col("season")
        issued = {s: features.last_week(data.calendar, self._month(data), s) for s in seasons}
        margins = {
            s: boosting.margin(record.filter(season < s), POOLED, examples.filter(season < s))
            for s in seasons
        }
        margin = season.replace_strict(margins, default=None, return_dtype=pl.Float64)
        predicted, bounds = pl.col("predicted"), self.options.box.peak
        weeks = sample.select(
            "area",
            "season",
            issued=season.replace_strict(issued, default=None, return_dtype=pl.Date),
            peak_week=predicted.clip(*bounds),
            peak_week_low=(predicted - margin).clip(*bounds),
            peak_week_high=(predicted + margin).clip(*bounds),
        )
        return seasonal.peaks_from_intervals(_dated(data, weeks), data.calendar, _COVERAGE)

    def _answer(self, asked: pl.DataFrame, state: State) -> tuple[pl.DataFrame, pl.DataFrame]:
        own = [fit["region"] for fit in state["regions"] if fit["region"] != POOLED]
        weeks, drivers = [], []
        for index, fit in enumerate(state["regions"]):
            rows = boosting.rows_of(asked, fit["region"], own)
            if rows.is_empty():
                continue
            forest = Forest(fit["predictors"], fit["offset"], state[f"nodes_{index}"])
            predicted, explained = forest.explain(rows, fit["region"])
            ends = predicted + np.array([[0], [-1], [1]]) * fit["margin"]
            middle, low, high = ends.clip(*self.options.box.peak)
            weeks.append(
                rows.select(
                    "area", "season", peak_week=middle, peak_week_low=low, peak_week_high=high
                )
            )
            drivers.append(explained)
        return pl.concat(weeks).sort("area"), pl.concat(drivers).sort("area", "feature")

    def _features(self, data: Snapshot, seasons: list[int]) -> pl.DataFrame:
        found = find_seasons(data, self.options)
        needed = np.isin(found.season, [*seasons, *(season - 1 for season in seasons)])
        epidemics = describe_finished(data, found[needed], self.options)
        return features.build(data, epidemics, self._month(data), seasons)

    def _month(self, data: Snapshot) -> int:
        return self.options.month or features.usual_month(data.calendar)

    def _check_applicable(self, data: Snapshot) -> None:
        if second_start_week(data):
            raise Skip("It predicts one peak a year, and the counts show two.")
        calendar = data.calendar
        week = features.last_week(calendar, self._month(data), calendar.season_of(data.as_of))
        if data.as_of < week and not self.options.explain_past:
            raise Skip("It needs this season's counts up to {day}.", day=calendar.last_day(week))


def _dated(data: Snapshot, weeks: pl.DataFrame) -> pl.DataFrame:
    """Add the dates `peak`, `peak_low` and `peak_high` of the weeks of the season."""
    return weeks.with_columns(
        week_date(data, pl.col(f"peak_week{end}")).alias(f"peak{end}")
        for end in ("", "_low", "_high")
    )
