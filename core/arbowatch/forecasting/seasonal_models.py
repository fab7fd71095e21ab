"""A week's seasonal models side by side: their checked tables, ranked by their records."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from arbowatch.forecasting.validation import declared_tables
from arbowatch.model import Prediction
from arbowatch.registry import installed
from arbowatch.results import ModelRun
from arbowatch.scoring.seasonal_skill import PEAK, TOTAL, Skill, SkillScorer
from arbowatch.snapshot import Snapshot


@dataclass(frozen=True)
class Answer:
    """One model's rows for one question, and its record on that question."""

    model: str
    table: pl.DataFrame
    skill: Skill


class SeasonalModels:
    """What the models of `runs` say of the season, whichever release stored them."""

    def __init__(self, runs: Mapping[str, ModelRun], data: Snapshot) -> None:
        self._data = data
        self._skills: dict[tuple[str, str], Skill] = {}
        self.predictions: dict[str, Prediction] = {
            name: declared_tables(name, run.prediction, data, again=True)
            for name, run in runs.items()
        }

    def totals(self) -> list[Answer]:
        """Each model's `season_totals`, the best first."""
        return self._ranked("season_totals", TOTAL)

    def peaks(self) -> list[Answer]:
        """Each model's `season_peaks`, the best first."""
        return self._ranked("season_peaks", PEAK)

    def outlooks(self, season: int, event: str) -> list[Answer]:
        """Each model's `outlooks` for one event of one season, the best first."""
        return self._ranked("outlooks", event, season=season, event=event)

    def questions(self) -> list[tuple[int, str]]:
        """The seasons and events that have an outlook: by season, then in the models' order."""
        found = [
            question
            for prediction in self.predictions.values()
            if prediction.outlooks is not None
            for question in prediction.outlooks["season", "event"]
            .unique(maintain_order=True)
            .iter_rows()
        ]
        return sorted(dict.fromkeys(found), key=lambda question: question[0])

    @cached_property
    def _scorer(self) -> SkillScorer:
        return SkillScorer(self._data)

    def _skill(self, model: str, target: str) -> Skill:
        if (model, target) not in self._skills:
            self._skills[model, target] = self._scorer.skill(self.predictions[model], target)
        return self._skills[model, target]

    def _ranked(self, output: str, target: str, **selection: object) -> list[Answer]:
        """Skill that core verified comes first, then skill that a model reports of itself.

        Equal records go to the model that is `preferred_for` the output, then to the longer record,
        then to the model that covers more areas, and last to the watch's order of models.
        """
        answers = []
        for name, prediction in self.predictions.items():
            table = getattr(prediction, output)
            table = table.filter(**selection) if table is not None and selection else table
            if table is not None and table.height:
                answers.append(Answer(name, table, self._skill(name, target)))
        models = installed().models

        def merit(answer: Answer) -> tuple[float, ...]:
            skill = answer.skill
            return (
                skill.gain if skill.verified else 0,
                skill.gain,
                answer.model in models and output in models[answer.model].preferred_for,
                skill.outcomes if skill.verified else 0,
                answer.table["area"].n_unique(),
            )

        return sorted(answers, key=merit, reverse=True)
