"""The `richards` model."""

from collections.abc import Iterator
from dataclasses import asdict

import polars as pl

from arbowatch import Calendar, Message, Model, Needs, Prediction, State, Task, seasonal
from arbowatch_richards import forecast, scanner
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.projection import Calibration
from arbowatch_richards.seasons import second_start_week


class Richards(Model):
    """Episcanner (Araujo et al. 2025), with projections of running epidemics and forecasts."""

    name = "richards"
    description = "Richards curves: each epidemic's R0, peak and size, and short-term forecasts"
    needs = Needs(steps=("week",))
    gives = ("epidemics", "forecasts", "season_totals", "season_peaks", "past_totals", "past_peaks")
    preferred_for = ("epidemics",)
    explainer = ("peak-week", {"engine": "compiled", "explain_past": True})
    refit = "quarter"
    # Its short-term forecasts add nothing to the ensemble.
    prior_weight = 0.0
    weather_weeks = 0
    options_type = ScanOptions

    def fit(self, task: Task, previous: State | None) -> State:
        state = forecast.learn(task.data)
        if not task.forecasts_only:
            state |= asdict(scanner.learn(task.data, self.options))
        return state

    def predict(self, task: Task, state: State) -> Prediction:
        forecasts = task.forecasts(forecast.forecast(task.data, state, task.horizon))
        if task.forecasts_only:
            return Prediction(forecasts=forecasts)
        if "stretch" in state:
            calibration = Calibration(state["usual_peak"], state["stretch"])
        else:
            calibration = scanner.learn(task.data, self.options)
        found = scanner.scan(task.data, self.options, calibration)
        running = found.epidemics.filter(~pl.col("complete"))
        # The projection of one wave is no forecast of a year that has two.
        totals, peaks = _seasonal_tables(
            running.clear() if second_start_week(task.data) else running, task.data.calendar
        )
        past_totals, past_peaks = _seasonal_tables(found.hindcasts, task.data.calendar)
        return Prediction(
            epidemics=found.epidemics,
            season_totals=totals,
            season_peaks=peaks,
            past_totals=past_totals,
            past_peaks=past_peaks,
            forecasts=forecasts,
            extras={"unfitted_seasons": found.unfitted, "other_waves": found.other_waves},
            notes=tuple(_notes(found, task)),
        )


def _seasonal_tables(
    projections: pl.DataFrame, calendar: Calendar
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The totals and the peaks of the projections that did not end at a bound."""
    rows = projections.filter(~pl.col("at_bound"))
    sizes = rows.with_columns(
        so_far="observed_cases",
        low="total_cases_low",
        median="total_cases",
        high="total_cases_high",
    )
    return seasonal.totals_from_intervals(sizes), seasonal.peaks_from_intervals(rows, calendar)


def _notes(found: scanner.Scan, task: Task) -> Iterator[Message]:
    if found.unfitted.height:
        yield Message(
            "Possible epidemics left out because too many weeks have no count: {count}.",
            count=found.unfitted.height,
        )
    this_season = found.epidemics.filter(season=task.data.calendar.season_of(task.data.as_of))
    if count := int(this_season["at_bound"].sum()):
        yield Message(
            "Epidemics of this season that no single curve describes, so that their start and R₀ "
            "are not given: {count}.",
            count=count,
        )
    if task.horizon > forecast.HORIZONS:
        yield Message("Forecasts stop at {weeks} weeks.", weeks=forecast.HORIZONS)
