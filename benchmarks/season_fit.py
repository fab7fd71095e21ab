"""Fit the `season` model's coefficients on every panel, and write them into the package.

    python benchmarks/season_fit.py [FILE]

The loss is the benchmark's own measure: the pinball loss in cases, over the area's mean score
under climatology. It is minimised by Adam (Kingma and Ba 2015) with ridge penalties.
"""

import sys
from collections.abc import Iterable
from dataclasses import fields
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from arbowatch import Snapshot
from arbowatch.quantiles import LEVELS
from arbowatch.scoring.scores import wis
from arbowatch_season import predictors, regression
from arbowatch_season.history import History
from arbowatch_season.predictors import Predictors
from arbowatch_season.regression import LEVEL_BASIS, Coefficients
from season_panels import PANELS, active, watches

ORIGINS_A_YEAR, AREAS_AN_ORIGIN, HORIZONS_AN_ORIGIN, LONGEST_LEAD = 5, 20, 8, 1.4
STEPS, BATCH, LEARNING_RATE = 800, 1024, 0.02
# Ridge penalties for each term of the lead's basis. The terms that fade are well determined.
PENALTIES = Coefficients(
    location=np.array([[0.003], [0.003], [0.015]]),
    log_scale=np.array(0.015),
    climatology=np.array(0.001),
    spread=np.array(0.0),
)
# The nine levels on which forecasts are compared with others'.
SCORED = np.isin(LEVELS, [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
_INPUTS = [field.name for field in fields(Predictors)]

Examples = dict[str, np.ndarray]
"""The fields of `Predictors`, `cases`, `area` and the `target` period, with one row an example."""


def _stack(parts: list[Examples]) -> Examples:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _sample(data: Snapshot, rng: np.random.Generator) -> Iterable[Examples]:
    """Random origins, areas and horizons of a watch; each origin sees only its own past."""
    counts, per_year, rows = data.matrix(), data.calendar.per_year, np.flatnonzero(active(data))
    days, ids = np.array(data.periods, "M8[D]"), np.array(data.area_ids)
    origins = rng.permutation(np.arange(3 * per_year, len(days) - per_year // 4))
    # A lone area has few examples at each origin, so it gets more origins.
    yearly = ORIGINS_A_YEAR * (2 if len(rows) == 1 else 1)
    for origin in origins[: len(origins) * yearly // per_year]:
        horizons = 1 + rng.permutation(int(LONGEST_LEAD * per_year))[:HORIZONS_AN_ORIGIN]
        horizons = horizons[origin + horizons < len(days)]
        if not len(horizons):
            continue
        then = data.cut(data.periods[origin])
        x, shown = predictors.build(History.of(then), horizons), np.searchsorted(ids, then.area_ids)
        cases = counts[shown][:, origin + horizons]
        chosen = np.isin(shown, rng.permutation(rows)[:AREAS_AN_ORIGIN])
        area, horizon = np.nonzero(chosen[:, None] & np.isfinite(cases + x.profile))
        yield {name: getattr(x, name)[area, horizon].astype(np.float32) for name in _INPUTS} | {
            "cases": cases[area, horizon],
            "area": ids[shown[area]],
            "target": days[origin + horizons[horizon]],
        }


@cache
def examples(name: str) -> Examples:
    """A panel's examples."""
    rng = np.random.default_rng(0)
    return _stack([part for data in watches(name) for part in _sample(data, rng)])


def _weighted(name: str, until: date) -> Examples:
    """Add each example's `scale` for the loss, and its `chance` of entering a batch."""
    rows = examples(name)
    rows = {key: values[rows["target"] <= np.datetime64(until)] for key, values in rows.items()}
    climatology = np.expm1(rows["profile"][:, None] + rows["climatologies"][:, 0])
    area = np.unique(rows["area"], return_inverse=True)[1]
    scores = wis(rows["cases"], climatology[:, SCORED], LEVELS[SCORED])
    scale = 2 * (np.bincount(area, scores) / np.bincount(area))[area]
    # Areas with a few cases a period are mostly noise.
    chance = np.sqrt(np.minimum((np.expm1(rows["profile"]).clip(0) + 0.5) / 5, 1))
    chance = (np.bincount(area, chance) / np.bincount(area))[area]
    return rows | {"scale": scale, "chance": PANELS[name].weight * chance / chance.sum()}


def gradient(batch: Examples, fit: Coefficients) -> Coefficients:
    """Of the mean scaled pinball loss."""
    x = Predictors(**{name: batch[name] for name in _INPUTS})
    location, scale, shape = regression.terms(x, fit)
    logs, truth = location + scale * shape, np.log1p(batch["cases"])[:, None]
    slope = ((logs.clip(0) > truth) - LEVELS) * ((logs > 0) | (truth > 0)) * SCORED
    # The derivative of cases by their logarithm, capped so that no example swamps a batch.
    slope *= np.exp(np.minimum(logs.clip(0) - np.log1p(batch["scale"])[:, None], 3))
    slope /= SCORED.sum() * len(slope)
    basis = regression.lead_basis(x.lead).T
    return Coefficients(
        location=basis @ (x.covariates * slope.sum(axis=1, keepdims=True)),
        log_scale=basis @ (x.covariates * (slope * scale * shape).sum(axis=1, keepdims=True)),
        climatology=basis @ np.einsum("nl,nkl->nk", slope * scale, x.climatologies),
        spread=(basis * x.volatility) @ (slope * scale) @ LEVEL_BASIS.T,
    )


def fit(without: str | None = None, until: date = date.max) -> Coefficients:
    """The coefficients from all countries but one, and from the counts up to a date."""
    names = [name for name, panel in PANELS.items() if panel.country != without]
    rows = _stack([_weighted(name, until) for name in names])
    chances = rows["chance"] / rows["chance"].sum()
    batches = np.random.default_rng(0).choice(len(chances), (STEPS, BATCH), p=chances)
    current, start = Coefficients.neutral(), Coefficients.neutral()
    moments = [np.zeros((2, *values.shape)) for values in current]
    for step, batch in enumerate(batches, 1):
        slopes = gradient({key: rows[key][batch] for key in [*_INPUTS, "cases", "scale"]}, current)
        for values, prior, penalty, slope, moment in zip(
            current, start, PENALTIES, slopes, moments, strict=True
        ):
            slope = slope + 2 * penalty * (values - prior)
            moment += np.array([0.1 * (slope - moment[0]), 0.01 * (slope**2 - moment[1])])
            mean, square = moment[0] / (1 - 0.9**step), moment[1] / (1 - 0.99**step)
            values -= LEARNING_RATE * (1 - step / STEPS) * mean / (np.sqrt(square) + 1e-8)
    return current


def held_out(country: str | None = None, until: date = date.max) -> Path:
    """A file of `fit`'s coefficients for the model's option, kept in ``out/`` until deleted."""
    path = Path("out/season_coefficients") / f"{country or 'all'}-{until}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        fit(country, until).write(path)
    return path


if __name__ == "__main__":
    fit().write(Path(sys.argv[1]) if sys.argv[1:] else regression.BUNDLED)
