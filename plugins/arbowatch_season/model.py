"""The `season` model."""

from dataclasses import replace

import numpy as np

from arbowatch import Message, Model, Needs, Prediction, State, Task
from arbowatch.periods import Step
from arbowatch.quantiles import NORMAL_SCORES
from arbowatch_season.options import SeasonOptions


class Season(Model):
    """The usual course of the year, moved by today's level, recent seasons and El Niño."""

    name = "season"
    description = "The whole coming season, from past seasons, immunity and El Niño"
    needs = Needs(years=3)
    gives = ("forecasts", "season_totals", "season_peaks", "past_totals", "past_peaks")
    preferred_for = ("season_totals", "season_peaks")
    options_type = SeasonOptions

    def weight(self, horizon: int, step: Step) -> float:
        """The near weeks belong to the models that follow the current trend."""
        return self.prior_weight if horizon > (8 if step == "week" else 3) else 0.0

    def predict(self, task: Task, state: State) -> Prediction:
        """The regression is cheap, so it is solved anew each time."""
        from arbowatch_season import tables
        from arbowatch_season.course import forecast
        from arbowatch_season.history import History

        data, options = task.data, self.options
        history = History.of(data, options.enso)
        spans, awaited = tables.spans_of(data, history, task.horizon)
        course = forecast(history, max(task.horizon, spans[-1].stop))
        rows, described = np.flatnonzero(course.known), Prediction()
        if not task.forecasts_only:
            areas = data.areas["area"].gather(rows).to_list()
            known = history.take(rows), course.take(rows)
            described = tables.describe(areas, *known, spans, awaited, data.calendar, options)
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
        values = course.until(task.horizon).cases(NORMAL_SCORES)
        values[~course.known] = np.nan
        return replace(
            described,
            forecasts=task.forecasts(values) if task.horizon else None,
            notes=tuple(note for note in notes if note.values["n"]),
        )
