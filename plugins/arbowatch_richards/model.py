"""The `richards` model."""

from dataclasses import asdict

import polars as pl

from arbowatch import Message, Model, Needs, Prediction, State, Task, seasonal
from arbowatch.periods import Step
from arbowatch_richards import forecast, scanner
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.projection import Calibration


class Richards(Model):
    """Episcanner (Araujo et al. 2025), with projections of running epidemics and forecasts."""

    name = "richards"
    description = "Richards curves: each epidemic's R0, peak and size, and short-term forecasts"
    needs = Needs(steps=("week",))
    gives = ("epidemics", "forecasts", "season_totals", "season_peaks")
    preferred_for = ("epidemics",)
    explainer = ("peak-week", {"engine": "compiled", "explain_past": True})
    refit = "quarter"
    prior_weight = 0.5
    options_type = ScanOptions

    def weight(self, horizon: int, step: Step) -> float:
        return self.prior_weight if horizon <= forecast.HORIZONS else 0.0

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
        epidemics, left_out = scanner.scan(task.data, self.options, calibration)
        notes = []
        if left_out.height:
            notes.append(
                Message(
                    "Possible epidemics left out because too many weeks have no count: {count}.",
                    count=left_out.height,
                )
            )
        if task.horizon > forecast.HORIZONS:
            notes.append(Message("Forecasts stop at {weeks} weeks.", weeks=forecast.HORIZONS))
        running = epidemics.filter(~pl.col("complete"))
        sizes = running.select(
            "area",
            "season",
            so_far="observed_cases",
            low="total_cases_low",
            median="total_cases",
            high="total_cases_high",
        )
        return Prediction(
            epidemics=epidemics,
            season_totals=seasonal.totals_from_intervals(sizes),
            season_peaks=seasonal.peaks_from_intervals(running, task.data.calendar),
            forecasts=forecasts,
            extras={"unfitted_seasons": left_out},
            notes=tuple(notes),
        )
