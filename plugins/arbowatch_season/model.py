"""The `season` model."""

from dataclasses import replace

import numpy as np

from arbowatch import Message, Model, Needs, Prediction, State, Task
from arbowatch.periods import Step
from arbowatch_season.options import SeasonOptions


class Season(Model):
    """A quantile regression on climatology, recent cases, immunity and El Niño."""

    name = "season"
    description = "The whole coming season, from past seasons, immunity and El Niño"
    needs = Needs(years=3)
    gives = ("forecasts", "season_totals", "season_peaks", "past_totals", "past_peaks")
    preferred_for = ("season_totals", "season_peaks")
    weather_weeks = 0
    options_type = SeasonOptions

    def weight(self, horizon: int, step: Step) -> float:
        """The near weeks belong to the models that follow the current trend."""
        return self.prior_weight if horizon > (8 if step == "week" else 3) else 0.0

    def predict(self, task: Task, state: State) -> Prediction:
        """Apply the fitted coefficients to the watch's own history; nothing is fitted here."""
        from arbowatch_season import regression, tables
        from arbowatch_season.course import forecast
        from arbowatch_season.history import History

        data, options = task.data, self.options
        history = History.of(data, options.enso)
        spans, awaited = tables.spans_of(data, history, task.horizon)
        fit = regression.Coefficients.read(options.coefficients or regression.BUNDLED)
        course = forecast(history, max(task.horizon, spans[-1].stop), fit)
        rows, described = np.flatnonzero(course.known), Prediction()
        if not task.forecasts_only:
            areas = data.areas["area"].gather(rows).to_list()
            known = history.take(rows), course.take(rows)
            described = tables.describe(areas, *known, spans, awaited, data.calendar, options, fit)
        notes = (
            Message(
                "Areas with too little data for a season forecast: {n}.",
                n=len(data.area_ids) - len(rows),
            ),
            Message(
                "Areas with no population, whose season forecast leaves out immunity: {n}.",
                n=int(np.isnan(history.population[rows]).sum()),
            ),
        )
        return replace(
            described,
            forecasts=task.forecasts(course.until(task.horizon).quantiles)
            if task.horizon
            else None,
            notes=tuple(note for note in notes if note.values["n"]),
        )
