"""Rolling-origin evaluation of the forecasts and warnings that past periods would have given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from arbowatch.errors import InputError
from arbowatch.evaluation.replay import replay
from arbowatch.forecasting import ensemble
from arbowatch.model import Model
from arbowatch.pipeline.stages import Plan, Stages
from arbowatch.registry import ENSEMBLE
from arbowatch.results import ModelRun
from arbowatch.scoring import packed_forecasts, scores, track_record, warning_scores
from arbowatch.scoring.baseline import baseline_at
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.nowcast import NowcastSettings
from arbowatch.surveillance.thresholds import thresholds

GROUPS = ("horizon", "season", "area")
_DEFAULT_ORIGINS = {"week": 52, "month": 36}
_ALL = "all"


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """The results of `backtest`.

    Attributes:
        data: Today's inputs.
        wanted: The models that were asked for; the others are members or baselines.
        replayed: The origins that saw the counts of the time. The others saw revised counts.
        settled: The last period whose counts were complete enough to score against.
        scored: One row a forecast, from `scores.with_baseline`, with its target's `season`.
        calibration: `model, quantile, share`: how often the count was below each quantile, for
            forecasts with a median of at least `scores.SIZABLE`.
        judged: `warning_scores.judge` for the wanted models and the baseline, with `season`.
        weights: The ensemble's `weights` at each `origin`.
        gaps: `model, reason, origins`: where a model gave no forecast.
    """

    data: Snapshot
    wanted: tuple[str, ...]
    baseline: str | None
    origins: list[date]
    replayed: list[date]
    settled: date
    horizon: int
    rules: AlertRules
    scored: pl.DataFrame
    calibration: pl.DataFrame
    judged: pl.DataFrame
    weights: pl.DataFrame | None
    gaps: pl.DataFrame

    def summary(self, by: str | None = None) -> pl.DataFrame:
        """Forecast and warning scores by model, and by one of `GROUPS`."""
        keys = [by] if by else []
        table = scores.summarise(self.scored, keys)
        # A warning covers several horizons at once, so it has no score by horizon.
        judged = self.judged.clear().with_columns(horizon=0) if by == "horizon" else self.judged
        warned = warning_scores.summarise(judged, keys).cast(
            {key: table[key].dtype for key in keys}
        )
        return table.join(warned, on=["model", *keys], how="left", maintain_order="left")

    def tradeoff(self) -> pl.DataFrame:
        """What each `warning_probability` would have given, by model."""
        return warning_scores.tradeoff(self.judged)

    def table(self, groups: Sequence[str] = GROUPS) -> pl.DataFrame:
        """The overall `summary`, then one for each of `groups`; ``all`` fills the other keys."""
        stacked = pl.concat(
            (self.summary(by) for by in (None, *dict.fromkeys(groups))), how="diagonal_relaxed"
        )
        keys = [
            (pl.col(key).cast(pl.String).fill_null(_ALL) if key in groups else pl.lit(_ALL)).alias(
                key
            )
            for key in GROUPS
        ]
        counts = {0: "revised", len(self.origins): "as_reported"}.get(len(self.replayed), "mixed")
        return stacked.select(
            "model",
            *keys,
            pl.exclude("model", *GROUPS),
            baseline=pl.lit(self.baseline, pl.String),
            counts=pl.lit(counts),
        )

    def caveats(self) -> list[str]:
        """What a reader must know before trusting the scores."""
        calendar, step = self.data.calendar, self.data.calendar.step
        total, revised = len(self.origins), len(self.origins) - len(self.replayed)
        caveats = ["The data is simulated."] if self.data.country.simulated else []
        if self.replayed:
            caveats.append(
                f"{len(self.replayed)} of {total} origins saw the counts as reported then."
            )
        if revised:
            caveats.append(
                f"{revised} of {total} origins saw revised counts, because no download of the time "
                "was kept. Forecasts made in real time, on incomplete counts, do worse."
            )
        if self.settled < min(self.data.as_of, calendar.shift(self.origins[-1], self.horizon)):
            caveats.append(
                f"Counts after {calendar.label(self.settled)} are incomplete, and are not scored."
            )
        if corrected := self.scored.filter("corrected").select("area", "period_start").n_unique():
            caveats.append(
                f"{corrected} recent counts were corrected for late reports, then scored."
            )
        if self.horizon < calendar.periods_in(self.rules.warning_weeks):
            caveats.append("The horizon is too short for warnings, so none is scored.")
        elif total > 1 and calendar.between(*self.origins[:2]) > 1:
            caveats.append(f"Origins are over a {step} apart, which lowers the warnings' hit rate.")
        return caveats + [
            f"{model} gave no forecast at {count} of {total} origins. {reason}".strip()
            for model, reason, count in self.gaps.iter_rows()
        ]


def choose_origins(
    data: Snapshot, first: date | None = None, last: date | None = None, every: int = 1
) -> list[date]:
    """Every `every`th period from `first` to `last`; by default the last year, or 36 months."""
    calendar, start = data.calendar, data.periods[0]
    latest = calendar.shift(data.as_of, -1)
    span = f"The counts run from {calendar.label(start)} to {calendar.label(data.as_of)}."
    if every < 1:
        raise InputError("origins must be at least one period apart", remedy="Give 1 or more.")
    if first and last and first > last:
        raise InputError("the first origin is after the last", remedy="Swap them.")
    last = min(calendar.floor(last or latest), latest)
    if first is None:
        # Leave a short file its first half to learn from.
        back = min(_DEFAULT_ORIGINS[calendar.step] - 1, calendar.between(start, last) // 2)
        first = calendar.shift(last, -max(back, 0))
    first = max(calendar.floor(first), start)
    if first > last:
        raise InputError("no origin there has counts both before and after it", remedy=span)
    return calendar.range(first, last)[::every]


def backtest(
    data: Snapshot,
    models: Mapping[str, Model],
    wanted: Sequence[str],
    origins: Sequence[date],
    *,
    horizon: int = 4,
    baseline: str | None = None,
    members: Sequence[str] | None = None,
    rules: AlertRules | None = None,
    nowcasting: NowcastSettings | None = None,
    progress: Callable[[date], None] = lambda origin: None,
    hindcast_weeks: int | None = None,
) -> Backtest:
    """Forecast and warn at each origin as the weekly run does, and score against `data`.

    Args:
        models: Every model to run: the wanted ones, the baseline and the ensemble's members.
        wanted: Names among `models`, or ``ensemble``.
        baseline: What `relative_wis` compares with; by default `baseline_at` horizon 1.
        members: The models that the ensemble may use; by default as in the weekly run.
        progress: Called with each origin once it is done.
        hindcast_weeks: The record that the ensemble has at the first origin, as a new watch does.
    """
    rules = rules or AlertRules.model_validate(data.country.alerts)
    nowcasting = nowcasting or NowcastSettings()
    calendar, origins = data.calendar, sorted(origins)
    baseline = baseline or baseline_at(models, 1, calendar.step)
    today = Stages(data, Plan(models={}, horizon=0, rules=rules, nowcasting=nowcasting))
    outcomes = track_record.settled(today.trusted, today.nowcast)
    known = np.flatnonzero(np.isfinite(outcomes.observed).any(axis=0))
    origins = [day for day in origins if known.size and day < data.periods[known[-1]]]
    if not origins:
        raise InputError(
            "the counts after these origins are still incomplete, so nothing can be scored",
            remedy="Choose earlier origins.",
        )
    plan = Plan(
        models=models,
        horizon=horizon,
        rules=rules,
        nowcasting=nowcasting,
        members=(tuple(members) if members else None) if ENSEMBLE in wanted else (),
        forecasts_only=True,
        hindcast_weeks=hindcast_weeks,
    )
    warning_models = [*wanted, *filter(None, [baseline])]
    if horizon < calendar.periods_in(rules.warning_weeks):
        warning_models = []

    scored, below, issued, weights, gaps, replayed = [], [], [], [], [], []
    for stages in replay(data, plan, origins):
        day, runs = stages.data.as_of, {name: stages.run(name) for name in models}
        if ENSEMBLE in wanted:
            runs[ENSEMBLE] = stages.ensemble
        given = [name for name, run in runs.items() if run.prediction.forecasts is not None]
        observed = outcomes.observe(packed_forecasts.pack(ensemble.stacked(runs.values()), day))
        scored.append(scores.with_baseline(scores.score_cells(observed), baseline))
        below.append(scores.calibration(observed))
        issued.append(_warnings(stages, [runs[name] for name in given if name in warning_models]))
        gaps += [(name, str(run.reason or "")) for name, run in runs.items() if name not in given]
        if ENSEMBLE in given:
            weights.append(stages.ensemble.prediction.extras["weights"].with_columns(origin=day))
        if stages.data.is_replayed:
            replayed.append(day)
        progress(day)

    season = calendar.season_expr(pl.col("period_start"))
    rows = pl.concat(scored).with_columns(season=season)
    if not rows["model"].is_in(wanted).any():
        raise InputError(
            f"{' and '.join(wanted)} gave no forecast that can be scored",
            remedy=dict(gaps).get(wanted[0]) or "Choose other origins or another model.",
        )
    # A year's margin, since whether a period is an onset depends on the periods before it.
    since = calendar.shift(origins[0], -calendar.per_year)
    today.thresholds = thresholds(today.trusted, rules, 0, since=since)
    levels, warned = today.status, pl.concat(issued)
    judged = [
        outcomes.judge(warned.filter(model=name), levels, rules.warning_weeks).with_columns(
            model=pl.lit(name)
        )
        for name in dict.fromkeys(warning_models or wanted)
    ]
    return Backtest(
        data=data,
        wanted=tuple(wanted),
        baseline=baseline,
        origins=origins,
        replayed=replayed,
        settled=data.periods[known[-1]],
        horizon=horizon,
        rules=rules,
        scored=rows,
        calibration=pl.concat(below)
        .group_by("model", "quantile")
        .agg(share=pl.col("below").sum() / pl.col("forecasts").sum())
        .sort("model", "quantile"),
        judged=pl.concat(judged).with_columns(season=season),
        weights=pl.concat(weights) if weights else None,
        gaps=pl.DataFrame(gaps, schema=dict.fromkeys(("model", "reason"), pl.String), orient="row")
        .group_by("model", maintain_order=True)
        .agg(pl.col("reason").last(), origins=pl.len()),
    )


def _warnings(stages: Stages, runs: Sequence[ModelRun]) -> pl.DataFrame:
    """What the alerts table would have said, had each of these runs driven it."""
    tables = [track_record.ISSUED.to_frame().with_columns(model=pl.lit(None, pl.String))]
    for run in runs:
        is_ensemble = run.model == ENSEMBLE
        table = stages.alerts if is_ensemble else stages.alerts_from(run.prediction.forecasts)
        tables.append(table.select(*track_record.ISSUED, model=pl.lit(run.model)))
    return pl.concat(tables)
