"""Counts from a known distribution, and models that know it more or less well."""

from datetime import date

import numpy as np
import polars as pl

from arbowatch import Calendar, Model, Prediction, Snapshot
from arbowatch.quantiles import NORMAL_SCORES

START = date(2020, 1, 5)
NOISE = 0.2


def snapshot(counts, step="week", **others):
    calendar = Calendar(step)
    periods = calendar.range(START, calendar.shift(START, counts.shape[1] - 1))
    cases = pl.DataFrame(
        {
            "area": np.repeat([f"a{i:03}" for i in range(len(counts))], len(periods)),
            "period_start": periods * len(counts),
            "cases": pl.Series(counts.ravel().astype(float), nan_to_null=True).cast(pl.Int64),
        }
    )
    return Snapshot.of(cases, step=step, **others)


def level(areas, periods):
    """The true mean of log(1 + cases): a wave, at another phase in each area."""
    return 4.5 + np.sin(np.arange(areas)[:, None] + np.asarray(periods) / 4)


def waves(areas=12, periods=70, step="week"):
    noise = np.random.default_rng(1).normal(0, NOISE, (areas, periods))
    return snapshot(np.expm1(level(areas, range(periods)) + noise).round(), step)


def knowing(name, *, shift=0.0, width=1.0, prior=1.0, bad_from=0):
    """A model of `waves` that is off by `shift` in logs from the origin `bad_from` on."""

    class Knowing(Model):
        prior_weight = prior

        def predict(self, task, state):
            now = len(task.data.periods)
            centre = level(len(task.data.area_ids), range(now, now + task.horizon))
            centre += shift * (now > bad_from)
            logs = centre[..., None] + width * NOISE * NORMAL_SCORES
            return Prediction(forecasts=task.forecasts(np.expm1(logs)))

    Knowing.name = name
    return Knowing()


def named(*models):
    return {model.name: model for model in models}
